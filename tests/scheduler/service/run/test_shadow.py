"""Shadow mode writes nothing to any device, and says what the plan would have saved."""

import signal
from dataclasses import replace

import pytest

from scheduler.errors import BadInputError
from scheduler.report.comparison.shadow import shadow_verdict
from tests.consoles import running_console
from tests.engine_room import served_engine
from tests.hotel import DAY, FAST, METERS, hotel
from tests.rehearsal import rehearse
from tests.support import eventually, read_json

pytestmark = pytest.mark.slow


class WriteLog:
    """Records each write that reaches the twin. In the middle of the run, a thermocouple and then the device fail."""

    def __init__(self):
        self.writes = []

    def __call__(self, twin, elapsed_h):
        if not elapsed_h:
            store = twin.set
            twin.set = lambda name, value: self.writes.append(name) or store(name, value)
        twin.set_fault("open_thermocouple", is_active=3 <= elapsed_h < 3.1)
        twin.set_fault("bad_status", is_active=4 <= elapsed_h < 4.1)


@pytest.mark.parametrize("protocol", ["modbus-tcp", "opcua"])
def test_a_shadow_day_leaves_the_write_log_empty(tmp_path, protocol):
    driving = WriteLog()
    rehearse(hotel(tmp_path / "driving", FAST), DAY, protocol=protocol, hours=0.1, script=driving)
    assert {"heartbeat", "e1_start"} <= set(driving.writes)

    watching = WriteLog()
    run = rehearse(hotel(tmp_path, FAST | METERS), DAY, protocol=protocol, script=watching, is_shadow=True)
    assert len(run.messages("trip")) == 2
    assert watching.writes == []
    assert run.comparison.days[0].run_hours.sum() == 24


def test_a_running_engine_is_left_alone_at_the_start_at_a_trip_after_an_outage_and_at_the_end(
    tmp_path, safety_state_folder
):
    with served_engine(tmp_path) as engine:
        engine.holding[:] = [1, 400, 7]
        functions = set()
        reply_to = engine.reply_to
        engine.reply_to = lambda request: functions.add(request[0]) or reply_to(request)
        with running_console("--shadow", cwd=tmp_path) as console:
            console.until(lambda status: status["mode"] == "shadow" and status["components"])
            assert console.get("api/status")["components"]["engine"]["on"] == {"value": 1, "basis": "measured"}
            assert "writes nothing" in console.act("stop", status=409)
            engine.jacket_c = 99
            console.until(lambda status: status["interlocks"]["jacket"])
            engine.is_mute = True
            console.until(lambda status: status["links"][0]["state"] == "lost")
            engine.is_mute = False
            polls = engine.polls
            eventually(lambda: engine.polls > polls + 3)
            console.process.send_signal(signal.SIGTERM)
            assert console.process.wait(60) == 0
    assert functions == {3, 4}
    assert engine.holding == [1, 400, 7]
    assert not safety_state_folder.exists()


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    changes = {"actual": {"scale": {"demand.heating.power_kw": 1.1}}, "rig.cycle": "30s"}
    plant_file = hotel(tmp_path_factory.mktemp("shadow"), FAST | METERS | changes)
    return plant_file, rehearse(plant_file, DAY, days=3, variation=1, is_shadow=True)


def test_the_plan_is_settled_on_the_measured_loads_with_its_own_commitment(watched):
    _, run = watched
    for shadow in run.comparison.shadow_days.values():
        day = shadow.day
        assert shadow.columns["heating.power_kw"] == pytest.approx(day.columns["heating.power_kw"])
        assert shadow.columns["heating.power_kw"].sum() > 1.07 * day.plan.columns["heating.power_kw"].sum()
        assert shadow.columns["engine2.on"] == pytest.approx(day.plan.columns["engine2.on"])
    record = read_json(run.folder / "comparison.json")
    saving = record["shadow_saving"]
    assert saving["saving"] == pytest.approx(sum(day["shadow"]["saving"] for day in record["days"]))
    assert saving["daily_interval"][0] < saving["saving"] / 3 < saving["daily_interval"][1]


def test_the_saving_is_what_the_same_twin_really_saves_under_control(watched, tmp_path):
    plant_file, run = watched
    controlled = rehearse(
        replace(hotel(tmp_path), plant=plant_file.plant, text=plant_file.text),
        DAY,
        days=3,
        variation=1,
        strategy="adaptive",
    )
    really_saved = sum(day.measured.adjusted_cost for day in run.comparison.days)
    really_saved -= sum(day.measured.adjusted_cost for day in controlled.comparison.days)
    claimed = run.comparison.shadow_saving
    assert really_saved > 0
    assert abs(claimed.saving - really_saved) < claimed.uncertainty < 0.05 * 3 * 800


def test_a_shadow_folder_is_never_resumed_as_one_that_drives(watched):
    plant_file, _ = watched
    with pytest.raises(BadInputError, match="holds a run in shadow mode"):
        rehearse(plant_file, DAY, days=4, variation=1)


def test_with_too_few_meters_the_saving_is_unknown(tmp_path):
    run = rehearse(hotel(tmp_path, FAST), DAY, hours=3, is_shadow=True)
    headline, detail = shadow_verdict(run.comparison)
    assert headline == "The saving is unknown."
    assert "hotel.power_kw" in detail
    assert read_json(run.folder / "comparison.json")["days"][0]["shadow"]["saving"] is None
