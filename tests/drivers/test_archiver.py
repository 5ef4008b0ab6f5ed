"""Archiving must change nothing that a reader of the journal can see."""

import math
import random
import shutil
from datetime import timedelta
from unittest.mock import Mock

import numpy as np
import pytest

from drivers import archiver
from drivers.archiver import archive_old_rows
from drivers.journal import Journal, JournalError
from drivers.points import Fault, Quality, Scan

DAY_S = 86400
POINTS = ["file", "b/1", "Temp"]
TWO_DAYS = timedelta(days=2)


@pytest.fixture
def journal(tmp_path):
    """Six days, in which the clock is once set back by an hour and once jumps ten years ahead."""
    draw = random.Random(1)
    times = [*range(0, 2 * DAY_S + 900, 300), 3650 * DAY_S, *range(2 * DAY_S - 2700, 6 * DAY_S, 300)]
    with Journal.create(tmp_path / "journal.sqlite", points=POINTS, commands=["pump"], facts={}) as created:
        for time in times:
            values = {name: draw.choice([draw.random(), 0.5, math.nan, math.inf, 1e300]) for name in POINTS}
            faults = {name: Fault(Quality.STALE, "") for name in POINTS if draw.random() < 0.1}
            created.add_readings(time, Scan(values | {"Temp": float(np.float32(draw.random()))}, faults))
            created.add_commands(time, {"pump": draw.random()}, written=draw.random() < 0.9)
        created.commit()
        yield created


def everything(journal, points=POINTS):
    periods = [(0, math.inf), (1000, DAY_S), (1.9 * DAY_S, 4.5 * DAY_S), (-5, -1)]
    return {
        "span": journal.span(),
        "counts": [journal.count_readings(*period) for period in periods],
        "readings": [vars(journal.readings(points, *period)) for period in periods],
        "rows": [
            journal.rows_after(table, row_id, max_rows=count)
            for table in ("readings", "commands")
            for row_id, count in ((0, 9999), (280, 20), (800, 200))
        ],
    }


@pytest.mark.parametrize("values_in_file", [1000, 2_000_000])
def test_every_reader_sees_the_same_after_each_file(journal, monkeypatch, values_in_file):
    monkeypatch.setattr(archiver, "_MAX_VALUES_IN_FILE", values_in_file)
    before = everything(journal)
    for _ in archive_old_rows(journal, TWO_DAYS):
        after = everything(journal)
        assert after["rows"] == before["rows"]
        np.testing.assert_equal(after["readings"], before["readings"])
        assert (after["span"], after["counts"]) == (before["span"], before["counts"])
    assert journal.rows_after("readings", 0, max_rows=1, with_archive=False)[0]["time"] == 3 * DAY_S
    assert list(archive_old_rows(journal, TWO_DAYS)) == []


def test_a_point_that_is_added_or_respelled_later(journal):
    before = journal.readings(["Temp"], 0, DAY_S).values["Temp"]
    list(archive_old_rows(journal, TWO_DAYS))
    journal.add_columns("readings", ["temp", "new"])
    values = journal.readings(["temp", "new"], 0, DAY_S).values
    np.testing.assert_equal(values, {"temp": before, "new": np.full_like(before, math.nan)})


def test_row_ids_are_never_used_twice(journal):
    last_id = journal.last_id("readings")
    list(archive_old_rows(journal, timedelta(0)))
    journal.add_readings(7 * DAY_S, Scan({}))
    assert journal.last_id("readings") == last_id + 1


@pytest.mark.parametrize("failure", ["full disk", "wrong content", "crash before the rows are deleted"])
def test_a_failure_loses_nothing_and_the_next_attempt_succeeds(journal, monkeypatch, failure):
    before = everything(journal)["rows"]
    encode = archiver.encode_segment
    with monkeypatch.context() as patch:
        if failure == "full disk":
            patch.setattr(archiver, "write_durably", Mock(side_effect=OSError(28, "No space left on device")))
        elif failure == "wrong content":
            patch.setattr(archiver, "encode_segment", lambda columns: encode(columns | {"Temp": columns["file"]}))
        else:
            patch.setattr(journal, "replace_with_archive_file", Mock(side_effect=JournalError("killed")))
        with pytest.raises(JournalError):
            list(archive_old_rows(journal, TWO_DAYS))
    assert everything(journal)["rows"] == before
    assert list(archive_old_rows(journal, TWO_DAYS))
    assert everything(journal)["rows"] == before


@pytest.mark.parametrize("damage", ["missing", "empty", "cut", "flipped"])
def test_a_lost_file_is_named_and_spoils_only_its_own_day(journal, damage):
    list(archive_old_rows(journal, TWO_DAYS))
    path = journal.path.parent / "archive" / "readings-1970-01-01-1.npz"
    content = path.read_bytes()
    flipped = content[:500] + bytes(byte ^ 1 for byte in content[500:4000]) + content[4000:]
    path.write_bytes({"cut": content[:900], "flipped": flipped}.get(damage, b""))
    if damage == "missing":
        path.unlink()
    with pytest.raises(JournalError, match=path.name):
        journal.readings(POINTS, 0, DAY_S)
    assert len(journal.readings(POINTS, DAY_S, 1.5 * DAY_S).time) == 145


def test_the_archive_can_be_on_another_disk(journal, tmp_path):
    before = everything(journal)["rows"]
    list(archive_old_rows(journal, TWO_DAYS))
    (tmp_path / "archive").symlink_to(shutil.move(tmp_path / "archive", tmp_path / "elsewhere"))
    assert everything(journal)["rows"] == before
