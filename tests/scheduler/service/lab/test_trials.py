"""`portici compare-controllers`."""

import pytest

from tests.support import portici, read_json, read_rows
from tests.workshop import ONE_DAY, write_workshop

pytestmark = pytest.mark.slow

CONTROLLERS = """
def off(time, readings, planned):
    return {"engine.on": 0}

def broken(time, readings, planned):
    return {} if time.hour < 1 else 1 / 0
"""


def test_controllers_meet_the_same_twins_and_faults_and_a_failed_one_has_no_figures(tmp_path):
    write_workshop(tmp_path, {"boiler.boiler.heat_kw": 25, "demand.heating.power_kw": [14, 16, 34, 34, 34, 20, 28, 16]})
    (tmp_path / "mine.py").write_text(CONTROLLERS)
    flags = ("compare-controllers", *ONE_DAY, "--seeds", 1, "--fault", "engine.trips_itself@9h+2h", "--out", "out")
    controllers = ("--controller", "mine.py:off", "--controller", "mine.py:broken")
    shown = portici(*flags, *controllers, cwd=tmp_path).stdout
    summary = read_json(tmp_path / "out" / "controllers.json")["summary"]
    plan, off, broken, plan_with_fault, off_with_fault, _ = summary
    assert plan["unmet_heat_kwh"]["mean"] < 1 < 30 < off["unmet_heat_kwh"]["mean"]
    assert off["starts"]["mean"] == 0
    assert off["extra_cost"]["mean"] == pytest.approx(off["cost"]["mean"] - plan["cost"]["mean"])
    assert off_with_fault["cost"] == off["cost"]
    assert plan_with_fault["cost"]["mean"] > plan["cost"]["mean"] + 2
    assert plan_with_fault["overruled_hours"]["mean"] > 1 > plan["overruled_hours"]["mean"]
    assert broken["cost"] is None
    assert "mine.py, line 6" in shown
    assert "0 of 1" in shown
    assert len(read_rows(tmp_path / "out" / "controllers.csv")) == 6
    assert "holds a run" in portici(*flags, *controllers, "--start", "2027-01-13", cwd=tmp_path, status=2).stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "there is nothing to compare"),
        (("--strategy", "replay", "--strategy", "adaptve"), '"adaptive"'),
        (("--controller", "mine.py:of"), '"off"'),
    ],
)
def test_a_mistake_is_found_before_any_run(tmp_path, flags, message):
    write_workshop(tmp_path)
    (tmp_path / "mine.py").write_text(CONTROLLERS)
    assert message in portici("compare-controllers", *flags, "--out", "out", cwd=tmp_path, status=2).stderr
    assert not (tmp_path / "out").exists()
