"""An FMU as the plant: from Python and from Modelica, in the process and over Modbus, killed and failing."""

import shutil
import signal
import subprocess
import zipfile

import numpy as np
import pytest

import portici as api
from drivers.journal import Journal, JournalError
from scheduler.plant.loader import load_plant_file
from scheduler.service.fmu.units import conversion
from scheduler.service.run.simulators import running_simulator, simulator_issues
from scheduler.service.twin.inputs import TwinSetting
from tests.peer_access import peer
from tests.support import ROOT, eventually, portici, read_json, started
from tests.workshop import DAY, ONE_DAY, last_commands, lockstep_twin, python_fmu, recorded, write_workshop

MIDNIGHT = 1799708400.0


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu")
    return folder, python_fmu(folder)


@pytest.fixture
def twin(built, tmp_path):
    folder, table = built
    shutil.copy(folder / table["fmu"], tmp_path)
    return table


@pytest.fixture(scope="module")
def whole_day(built):
    folder, table = built
    write_workshop(folder, {"twin": table})
    portici("run", "--sim", "--protocol", "direct", *ONE_DAY, "--out", "whole", cwd=folder)
    return folder / "whole"


def simulator_of(folder, changes, variation=None):
    plant_file = load_plant_file(write_workshop(folder, changes))
    assert not simulator_issues(plant_file.plant, folder)
    return running_simulator(plant_file.plant, seed=0, variation=variation, setting=TwinSetting(plant_file, MIDNIGHT))


def heat_for(simulator, cycles):
    simulator.set("start", 1)
    simulator.set("setpoint_kw", 20)
    for _ in range(cycles):
        simulator.set("heartbeat", simulator.get("heartbeat") + 1)
        simulator.advance(30)


def totals(folder):
    (day,) = read_json(folder / "comparison.json")["days"]
    measured = day["measured"]
    return [measured["adjusted_cost"], measured["fuel"]["gas"], measured["import_kwh"], measured["heat_kwh"]["engine"]]


def kill_in_the_middle(folder):
    def has_hours():
        try:
            with Journal.open(folder / "run" / "journal.sqlite") as journal:
                return (journal.span() or (0, 0))[1] > MIDNIGHT + 2 * 3600
        except JournalError:
            return False

    flags = ("run", "--sim", "--protocol", "direct", *ONE_DAY, "--out", "run")
    with started(*flags, "--speed", 7200, cwd=folder) as process:
        eventually(has_hours)
        process.send_signal(signal.SIGKILL)
        process.wait()
    assert recorded(folder / "run", "top_c").time[-1] < MIDNIGHT + 86000
    return flags


@pytest.mark.slow
def test_the_totals_are_the_same_in_the_process_and_in_lockstep_over_modbus(twin, whole_day, tmp_path):
    with lockstep_twin(tmp_path, {"twin": twin}):
        shown = portici("run", "--yes", *ONE_DAY, "--out", "wire", cwd=tmp_path).stdout
    assert "REAL HARDWARE" not in shown
    assert read_json(tmp_path / "wire" / "comparison.json")["simulated"]
    assert totals(tmp_path / "wire") == pytest.approx(totals(whole_day), rel=1e-3)
    assert totals(whole_day)[3] > 400


@pytest.mark.slow
@pytest.mark.parametrize("saves_state", [False, True])
def test_a_killed_run_resumes_with_no_row_lost(whole_day, tmp_path, saves_state):
    write_workshop(tmp_path, {"twin": python_fmu(tmp_path, saves_state=saves_state)})
    flags = kill_in_the_middle(tmp_path)
    with Journal.open(tmp_path / "run" / "journal.sqlite") as journal:
        assert bool(journal.fact("checkpoint")["twin"]["state"]) == saves_state
    assert "resume:" in portici(*flags, cwd=tmp_path).stdout
    resumed = recorded(tmp_path / "run", "top_c")
    times, rows = np.unique(resumed.time, return_index=True)
    whole = recorded(whole_day, "top_c")
    assert times.tolist() == whole.time.tolist()
    assert resumed.values["top_c"][rows] == pytest.approx(whole.values["top_c"], abs=0.011)


@pytest.mark.slow
def test_a_replay_that_gives_another_state_is_refused_and_so_is_another_fmu(twin, tmp_path):
    write_workshop(tmp_path, {"twin": twin | {"parameters": {"failure": 5}}})
    flags = kill_in_the_middle(tmp_path)
    (tmp_path / "disturbed").touch()
    assert "a replay of its commands gives another state" in portici(*flags, cwd=tmp_path, status=5).stderr
    with zipfile.ZipFile(tmp_path / twin["fmu"], "a") as archive:
        archive.writestr("resources/note.txt", "changed")
    assert "holds a run on the FMU Failing.fmu (SHA-256" in portici(*flags, cwd=tmp_path, status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("failure", "message"),
    [
        (1, "its process crashed"),
        (2, 'has not answered within twin.fmu_timeout = "2s"'),
        (3, "it has diverged, because bottom_c is nan"),
        (4, "its step failed: .*the pump is missing"),
    ],
)
def test_a_failing_fmu_ends_the_run_with_the_time_and_the_cause(twin, tmp_path, failure, message):
    changes = {"twin": twin | {"parameters": {"failure": failure}, "fmu_timeout": "2s"}}
    with pytest.raises(api.RigFaultError, match=f"Failing.fmu: at 2027-01-12 00:10.* 600 s in the FMU: .*{message}"):
        api.run(api.load_plant(write_workshop(tmp_path, changes)), DAY, 1, out=tmp_path / "run")
    assert last_commands(tmp_path / "run", "start", "setpoint_kw") == [0, 0]
    assert (tmp_path / "run" / "report.html").exists()


@pytest.mark.slow
def test_fmi_3_gives_the_same_as_fmi_2_and_restores_its_state(twin, tmp_path):
    with simulator_of(tmp_path, {"twin": twin}) as second:
        heat_for(second, 40)
        expected = second.get("top_c")
    table = python_fmu(tmp_path, version=3, saves_state=True)
    with simulator_of(tmp_path, {"twin": table}) as third:
        heat_for(third, 20)
        snapshot = third.snapshot()
    with simulator_of(tmp_path, {"twin": table}) as restored:
        restored.restore(snapshot)
        heat_for(restored, 20)
        assert restored.get("top_c") == expected > 62


@pytest.mark.slow
def test_the_device_before_an_fmu_has_a_watchdog_a_lag_and_sensor_errors(twin, tmp_path):
    with simulator_of(tmp_path, {"twin": twin}) as plain:
        heat_for(plain, 40)
        true_c = plain.get("top_c")
        plain.advance(150)
        assert (plain.get("start"), plain.get("running")) == (0, 0)
    with simulator_of(tmp_path, {"twin": twin | {"sensor_lag": "5min"}}) as lagging:
        heat_for(lagging, 40)
        assert true_c - lagging.get("top_c") == pytest.approx(300 * 23 / 12558, rel=0.15)
    with simulator_of(tmp_path, {"twin": twin}, variation=1) as biased:
        heat_for(biased, 40)
        assert 0 < abs(biased.get("top_c") - true_c) <= 0.51


def test_every_mismatch_is_listed_at_once(twin, tmp_path):
    table = twin | {
        "parameters": {"failur": 1},
        "inputs": {"load_kw": "demand.heat.power_kw", "start": "fuel.gas.price"},
    }
    changes = {"twin": table, "sensor.top_c.twin": "topp_c", "sensor.grid_kw.twin": "load_kw"}
    plant = load_plant_file(write_workshop(tmp_path, changes | {"actuator.setpoint_kw.twin": "power_kw"})).plant
    issues = dict(simulator_issues(plant, tmp_path))
    assert list(issues) == [
        "sensor.top_c",
        "sensor.grid_kw",
        "actuator.setpoint_kw",
        "twin.inputs.load_kw",
        "twin.inputs.start",
        "twin.parameters.failur",
    ]
    assert '"top_c"' in issues["sensor.top_c"]
    assert 'has the causality "input", and must have "output"' in issues["sensor.grid_kw"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"CoSimulation", b"ModelExchange", "export it for co-simulation"),
        (b'fmiVersion="2.0"', b'fmiVersion="4.0"', "4.0"),
        (b"<ModelVariables>", b"<ModelVariables", "cannot be read"),
    ],
)
def test_an_unusable_fmu_is_refused(twin, tmp_path, old, new, message):
    with zipfile.ZipFile(tmp_path / twin["fmu"]) as source, zipfile.ZipFile(tmp_path / "other.fmu", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new) if name.endswith(".xml") else source.read(name))
    plant = load_plant_file(write_workshop(tmp_path, {"twin": {"fmu": "other.fmu"}})).plant
    ((key, problem),) = simulator_issues(plant, tmp_path)
    assert (key, message in problem) == ("twin.fmu", True), problem


@pytest.mark.parametrize(
    ("old", "new", "value", "expected"),
    [
        ("K", "°C", 353.15, 80),
        ("degF", "degC", 212, 100),
        ("kW.h", "J", 1, 3.6e6),
        ("m³/h", "l/s", 3.6, 1),
        ("", "kW", 2, 2),
    ],
)
def test_units_are_converted(old, new, value, expected):
    assert conversion(old, new)(value) == pytest.approx(expected)


@pytest.mark.parametrize(("old", "new"), [("kW", "kWh"), ("mW", "MW"), ("kg/s", "l/s")])
def test_units_of_different_quantities_never_match(old, new):
    assert conversion(old, new) is None


@pytest.mark.slow
@pytest.mark.peer("omc")
def test_an_fmu_from_openmodelica(tmp_path):
    script = 'loadFile("Workshop.mo"); buildModelFMU(Workshop, version="2.0", fmuType="cs", platforms={"static"});'
    shutil.copy(ROOT / "tests" / "peers" / "Workshop.mo", tmp_path)
    (tmp_path / "build.mos").write_text(f"{script} getErrorString();")
    built = subprocess.run([peer("omc"), "build.mos"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert (tmp_path / "Workshop.fmu").exists(), built.stdout
    names = ("bottom_c", "top_c", "power_kw", "heat_kw", "boiler_kw", "grid_kw")
    points = {f"sensor.{name}.twin": name.rpartition("_")[0] for name in names} | {
        "actuator.setpoint_kw.twin": "setpoint"
    }
    inputs = {"load": "demand.heating.power_kw", "machines": "demand.machines.power_kw"}
    table = {"fmu": "Workshop.fmu", "inputs": inputs}

    write_workshop(tmp_path, points | {"twin": table})
    refusal = portici("run", "--sim", cwd=tmp_path, status=2).stderr
    assert refusal.count("set twin.convert_units = true") == 9
    assert """sensor.top_c: it is in °C, and the FMU's "top" is in K""" in refusal

    table["convert_units"] = True
    unstable = table | {"time_step": "30s", "parameters": {"lag": 5}}
    with (
        simulator_of(tmp_path, points | {"twin": unstable}) as coarse,
        pytest.raises(api.RigFaultError, match=r"it has diverged.*shorter twin.time_step"),
    ):
        heat_for(coarse, 20)

    write_workshop(tmp_path, points | {"twin": table})
    portici(*kill_in_the_middle(tmp_path), cwd=tmp_path)
    (day,) = read_json(tmp_path / "run" / "comparison.json")["days"]
    assert day["coverage"] == 1
    assert not day["trips"]
    assert day["measured"]["adjusted_cost"] == pytest.approx(day["planned"]["adjusted_cost"], rel=0.01)
