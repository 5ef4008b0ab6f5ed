"""A service whose plant file is edited between its starts."""

import pytest

from drivers.journal import Journal
from tests.consoles import COARSE
from tests.support import portici, read_json, write_config

CHEAPER = {"fuel.chp_gas.price": 0.3}
BATTERY = {"storage.battery": {"bus": "electricity", "capacity_kwh": 5}}


@pytest.mark.slow
def test_each_day_is_compared_under_its_own_version(tmp_path):
    def serve(days, changes, status=0):
        write_config(tmp_path, COARSE | changes)
        flags = ["--sim", "--protocol", "direct", "--no-console", "--start", "2025-01-14", "--out", "out"]
        return portici("serve", *flags, "--days", days, cwd=tmp_path, status=status)

    def days_in(folder):
        days = read_json(tmp_path / folder / "comparison.json")["days"]
        # The stored heat at midnight is left out, because the next day's first reading refines it.
        return {day["date"]: {key: day["measured"][key] for key in ("cost", "fuel", "fuel_cost")} for day in days}

    serve(1, {})
    first_day = days_in("out")["2025-01-14"]
    serve(2, CHEAPER | {"chp.engine.electric_efficiency": 0.2})
    days = days_in("out")
    assert days["2025-01-14"] == first_day
    measured = days["2025-01-15"]
    assert measured["fuel"]["chp_gas"] > 0
    assert measured["fuel_cost"]["chp_gas"] == pytest.approx(0.3 * measured["fuel"]["chp_gas"])

    assert "--plant-version selects an earlier period" in serve(3, BATTERY).stdout
    assert list(days_in("out")) == ["2025-01-16"]
    portici("compare", "out", "--plant-version", 2, "--out", "earlier", cwd=tmp_path)
    assert days_in("earlier") == days
    assert "the last is 3" in portici("compare", "out", "--plant-version", 4, cwd=tmp_path, status=2).stderr
    assert "differs in site.timezone" in serve(4, BATTERY | {"site.timezone": "UTC"}, status=2).stderr
    with Journal.open(tmp_path / "out" / "journal.sqlite") as journal:
        assert [version["keeps_structure"] for version in journal.fact("plant_versions")] == [False, True, False]
