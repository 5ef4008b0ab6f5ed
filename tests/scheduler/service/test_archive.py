"""The archive and the warning of a full disk, as the user meets them."""

import shutil

import pytest

from drivers.journal import Journal
from tests.consoles import COARSE, TWIN, running_console
from tests.engine_room import served_engine
from tests.support import eventually, portici, read_json, read_until, started, write_config

pytestmark = pytest.mark.slow


def compared(folder, cwd):
    portici("compare", folder, "--out", f"{folder}-report", cwd=cwd)
    return read_json(cwd / f"{folder}-report" / "comparison.json")["days"]


def test_reports_and_the_console_read_what_the_service_or_the_command_has_archived(tmp_path):
    write_config(tmp_path, COARSE)
    portici("serve", *TWIN, "--no-console", "--days", 3, "--out", "out", cwd=tmp_path)
    before = compared("out", tmp_path)
    copy = shutil.copytree(tmp_path / "out", tmp_path / "copy")
    size = (copy / "journal.sqlite").stat().st_size
    assert "no whole day" in portici("archive", "copy", cwd=tmp_path).stdout
    assert "Moved 5,880 rows" in portici("archive", "copy", "--older-than", "1h", cwd=tmp_path).stdout
    assert ((copy / "journal.sqlite").stat().st_size < size / 2, compared("copy", tmp_path)) == (True, before)

    write_config(tmp_path, COARSE | {"service.archive_after": "1h"})
    with running_console(*TWIN, "--speed", 60, cwd=tmp_path) as console:
        eventually(lambda: len(list(console.folder.glob("archive/*.npz"))) == 6)
        assert len(console.get("api/readings.csv?start=2025-01-14T00:00&end=2025-01-14T23:59").splitlines()) == 1441
        assert "2025-01-14" in console.get("api/days")
        assert "2025-01-14" in console.get("reports/2025-01-14")
        assert [alarm for alarm in console.get("api/status")["alarms"] if alarm["source"] == "archive"] == []
    with Journal.open(console.folder / "journal.sqlite") as journal:
        assert journal.rows_after("readings", 0, max_rows=1, with_archive=False)[0]["id"] == 2941


@pytest.mark.parametrize(("arguments", "message"), [(["."], "has no journal"), ([".", "--older-than", 3], "duration")])
def test_a_wrong_argument_is_refused(tmp_path, arguments, message):
    assert message in portici("archive", *arguments, cwd=tmp_path, status=2).stderr


def test_a_disk_that_is_nearly_full_gives_an_alarm_and_the_engine_runs(tmp_path):
    with served_engine(tmp_path) as engine:
        engine.write_plant({"service": {"min_free_mb": 1e9}})
        with started("serve", "--yes", "--no-console", "--out", "out", cwd=tmp_path) as service:
            read_until(service, r"alarm \(disk\).*MB left.*service.archive_after")
            eventually(lambda: engine.starts)
