"""The user's controller, on the twin and on a served device that stands for hardware."""

import asyncio
import hashlib
import signal
import time
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from pymodbus.client import ModbusTcpClient

import portici as api
from drivers.journal import Journal
from scheduler.control.run_record import RunRecord
from tests.support import eventually, portici, read_json, read_until, started, write_config
from tests.workshop import DAY, ONE_DAY, last_commands, recorded, tutorial_file, write_workshop

pytestmark = pytest.mark.slow


def run_workshop(folder, controller, changes=None, **options):
    plant = api.load_plant(write_workshop(folder, changes))
    return api.run(plant, DAY, 1, controller=controller, out=folder / "run", **options)


def write_controller(folder, *lines):
    (folder / "mine.py").write_text("\n    ".join(["def control(time, readings, planned):", *lines]))
    return f"{folder / 'mine.py'}:control"


def test_a_controller_that_always_demands_heat_never_overheats_the_rig(tmp_path):
    def reckless(time, readings, planned):
        return {"engine.on": 1, "heater_enable": 1, "main_supply": 1, "space_heating.rig_kw": 0}

    plant = api.load_plant(write_config(tmp_path))
    run = api.run(plant, DAY, 1, controller=reckless, out=tmp_path / "run", variation=2)
    assert run.readings.filter(regex="tank_._c").max().max() < 81
    assert run.readings["heater_outlet_c"].max() < 95
    assert run.readings["heater_running"].sum() > 0
    assert run.comparison.summary["overruled_hours"]["interlock"] > 10
    assert 'id="overruled"' in (run.folder / "report.html").read_text()


def test_a_controller_that_asks_for_the_heaters_whole_power_is_limited_and_then_tripped(tmp_path):
    plant = api.load_plant(write_config(tmp_path))
    with pytest.raises(api.RigFaultError, match="stuck_contactor tripped"):
        api.run(plant, DAY, 1, controller=lambda *_: {"engine.on": 1, "heater_setpoint_c": 500}, out=tmp_path / "run")
    assert recorded(tmp_path / "run", "heater_outlet_c").values["heater_outlet_c"].max() < 95
    assert any("500 is outside its range" in event.message for event in recorded(tmp_path / "run"))


def test_the_sequencer_keeps_the_minimum_times_of_a_controller_that_switches_in_each_cycle(tmp_path):
    class Flicker:
        on = 0

        def __call__(self, time, readings, planned):
            assert time.utcoffset().total_seconds() == 3600
            assert {"top_c", "running"} <= readings.keys()
            assert "tank.level_kwh" in planned
            self.on = 1 - self.on
            return {"engine.on": self.on}

    run = run_workshop(tmp_path, Flicker)
    start = run.commands["start"]
    periods = start.groupby(start.diff().ne(0).cumsum()).agg(["first", "size"]).iloc[1:-1]
    assert len(periods) > 10
    assert periods[periods["first"] == 0]["size"].min() * 30 >= 1800
    assert run.comparison.summary["overruled_hours"]["sequencer"] > 5
    assert (run.events["kind"] == "overruled").sum() < 100


def test_a_run_from_python_works_inside_an_event_loop_and_an_empty_answer_follows_the_plan(tmp_path):
    async def notebook():
        return run_workshop(tmp_path, lambda time, readings, planned: {})

    run = asyncio.run(notebook())
    result = api.compare(run)
    assert result.passed
    assert result.days["measured_cost"].iloc[0] == pytest.approx(result.days["planned_cost"].iloc[0], rel=0.02)
    assert result.measured["engine.on"].to_numpy() == pytest.approx(result.planned["engine.on"].to_numpy(), abs=0.05)
    assert "machines.power_kw" in result.measured
    assert str(run.readings.index.tz) == "Europe/Rome"
    assert len(run.readings) == 2881
    assert run.steps is None
    with pytest.raises(api.BadInputError, match="a Python object cannot be compared"):
        run_workshop(tmp_path, lambda time, readings, planned: {})
    result.write(tmp_path / "again")
    assert read_json(tmp_path / "again" / "comparison.json")["overruled_hours"] == {}


def test_an_interrupt_from_python_ends_in_the_safe_state(tmp_path):
    def interrupting(time, readings, planned):
        if (time.hour, time.minute, time.second) == (1, 0, 0):
            signal.raise_signal(signal.SIGINT)
        return {"engine.on": 1}

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_workshop(tmp_path, interrupting)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert last_commands(tmp_path / "run", "start") == [0]
    assert recorded(tmp_path / "run")[-1].message == "stopped on request; the rig is in its safe state"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("return {'engine.of': 1}", 'returned "engine.of".*"engine.on"'),
        ("return {'engine.on': float('nan')}", "nan"),
        ("return 'on'", "dict"),
        ("__import__('time').sleep(3600)", 'has not returned within rig.controller_timeout = "1s"'),
        ("__import__('ctypes').string_at(0)", "process crashed"),
    ],
)
def test_a_failing_controller_is_named_with_its_line_and_leaves_the_safe_state(tmp_path, line, message):
    controller = write_controller(tmp_path, "if time.minute < 20: return {'engine.on': 1}", line)
    with pytest.raises(api.RigFaultError, match=f"mine.py, line 3: .*{message}"):
        run_workshop(tmp_path, controller, {"rig.controller_timeout": "1s"})
    assert recorded(tmp_path / "run", "running").values["running"].max() == 1
    assert last_commands(tmp_path / "run", "start", "setpoint_kw") == [0, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def control(:", "mine.py, line 1: this is not valid Python"),
        ("import no_such_module", "mine.py, line 1: .*no_such_module"),
        ("def contol(time, readings, planned): pass", "contol"),
        ("def control(readings): pass", "mine.py, line 1: .*time, readings"),
    ],
)
def test_a_controller_that_cannot_be_loaded_leaves_no_folder(tmp_path, text, message):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(api.BadInputError, match=message):
        run_workshop(tmp_path, f"{tmp_path / 'mine.py'}:control")
    assert not (tmp_path / "run").exists()


def test_the_file_and_its_hash_are_recorded_and_a_run_is_not_resumed_with_another(tmp_path):
    text = tutorial_file("thermostat.py")
    (tmp_path / "mine.py").write_text(text)
    run_workshop(tmp_path, f"{tmp_path / 'mine.py'}:control")
    with Journal.open(tmp_path / "run" / "journal.sqlite") as journal:
        file = RunRecord.read(journal).user_file
    assert (file.name, file.text, file.sha256) == ("mine.py:control", text, hashlib.sha256(text.encode()).hexdigest())
    with pytest.warns(UserWarning, match="is over, so it is read and not repeated"):
        run_workshop(tmp_path, f"{tmp_path / 'mine.py'}:control")
    (tmp_path / "mine.py").write_text(text.replace("56", "58"))
    with pytest.raises(api.BadInputError, match=r"holds a run under another version of the controller mine.py:control"):
        run_workshop(tmp_path, f"{tmp_path / 'mine.py'}:control")
    with pytest.raises(api.BadInputError, match=r"holds a run under the controller mine.py:control"):
        run_workshop(tmp_path, None)


def test_a_service_may_change_its_controller(tmp_path):
    write_workshop(tmp_path)
    flags = ("serve", "--sim", "--protocol", "direct", "--no-console", "--start", DAY, "--out", "state")
    portici(*flags, "--days", 1, cwd=tmp_path)
    portici(*flags, "--days", 2, "--controller", write_controller(tmp_path, "return {'engine.on': 0}"), cwd=tmp_path)
    first, second = read_json(tmp_path / "state" / "comparison.json")["days"]
    assert first["measured"]["run_hours"]["engine"] > 10 > 1.1 > second["measured"]["run_hours"]["engine"]


def test_on_hardware_a_controller_that_sleeps_for_ever_delays_neither_the_cycles_nor_stop(tmp_path):
    """The controller's timeout is an hour, so Stop could not come within the test if it waited for the controller."""
    changes = {"rig.cycle": "200ms", "rig.controller_timeout": "1h", "twin": {"start_delay": "1s"}}
    write_workshop(tmp_path, changes)
    sleeps = "open('asleep', 'w').close(); __import__('time').sleep(1e6)"
    controller = write_controller(tmp_path, "if not readings['running']: return {'engine.on': 1}", sleeps)
    with started("sim", "--port", 0, cwd=tmp_path) as twin:
        port = int(read_until(twin, r"listens on 127\.0\.0\.1:(\d+)")[1])
        write_workshop(tmp_path, changes | {"connection.plc.port": port})
        with started(
            "serve", "--yes", "--port", 0, "--controller", controller, "--out", "run", cwd=tmp_path
        ) as service:
            url = read_until(service, r"Console: (http://\S+)")[1]
            eventually((tmp_path / "asleep").exists)
            asleep_at = time.time()
            eventually(lambda: (recorded(tmp_path / "run", "running").time > asleep_at).sum() >= 5)
            assert last_commands(tmp_path / "run", "start") == [1]
            token = (tmp_path / "run" / "console.token").read_text().strip()
            request = Request(
                f"{url.rstrip('/')}/api/stop", method="POST", headers={"Authorization": f"Bearer {token}"}
            )
            with (
                build_opener(ProxyHandler({})).open(request, timeout=60),
                ModbusTcpClient("127.0.0.1", port=port) as plc,
            ):
                assert plc.read_holding_registers(0, count=2).registers == [0, 0]
            service.send_signal(signal.SIGTERM)
            assert service.wait(120) == 0


def test_on_the_twin_a_controller_that_sleeps_for_ever_does_not_delay_an_interrupt(tmp_path):
    write_workshop(tmp_path, {"rig.controller_timeout": "1h"})
    controller = write_controller(tmp_path, "open('asleep', 'w').close()", "__import__('time').sleep(1e6)")
    with started("run", "--sim", *ONE_DAY, "--controller", controller, "--out", "run", cwd=tmp_path) as run:
        eventually((tmp_path / "asleep").exists)
        run.send_signal(signal.SIGINT)
        assert run.wait(120) == 130


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"controller": print, "sim": False}, "on real equipment, give the controller as"),
        ({"controller": 3}, "controller must be a function"),
        ({"controller": "mine.py"}, "give the file and the name in it"),
        ({"controller": print, "sequence": "a.toml"}, "--controller cannot be combined with --sequence"),
        ({"faults": ["engine.trips@1h"]}, '"engine.trips_itself"'),
        ({"faults": ["bad_status@soon"]}, "as in bad_status@9h"),
        ({"faults": ["bad_status@3d"]}, "begins after the end of the run"),
        ({"sim": "no"}, "sim must be True or False"),
        ({"days": 0}, "days must be from 1 to 732"),
        ({"strategy": "adaptve"}, "adaptive"),
    ],
)
def test_bad_arguments_are_refused(tmp_path, options, message):
    with pytest.raises(api.BadInputError, match=message):
        api.run(api.load_plant(write_workshop(tmp_path)), out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()
