"""The example `workshop`, which has a long cycle and so runs quickly, and FMUs of it."""

import re
import subprocess
import sys
from contextlib import contextmanager

import tomlkit

from drivers.journal import Journal
from tests.support import ROOT, read_until, started, with_changes

DAY = "2027-01-12"
ONE_DAY = ("--start", DAY, "--days", 1)
FMU_INPUTS = {"load_kw": "demand.heating.power_kw", "machines_kw": "demand.machines.power_kw"}
TIME_SENSOR = {"table": "input", "address": 7, "type": "uint32", "scale": 1, "unit": "s", "range": [0, 4e9]}

# The tutorial's model, with a way to fail. `failure` says how, and `fails_at_s` says when.
_FAILING_MODEL = """
import ctypes, os, time

class Failing(Workshop, Fmi2Slave):
    def __init__(self, **arguments):
        super().__init__(**arguments)
        self.failure = 0.0
        self.fails_at_s = 600.0
        for name in ("failure", "fails_at_s"):
            self.register_variable(Real(name, causality=Fmi2Causality.parameter, variability=Fmi2Variability.fixed))

    def do_step(self, time_s, step_s):
        super().do_step(time_s, step_s)
        if self.failure == 5 and os.path.exists("disturbed"):
            self.top_c -= 0.01
        if time_s < self.fails_at_s:
            return True
        if self.failure == 1:
            ctypes.string_at(0)
        if self.failure == 2:
            time.sleep(3600)
        if self.failure == 3:
            self.top_c = float("nan")
        if self.failure == 4:
            raise ValueError("the pump is missing")
        return True
"""


def workshop_text(changes=None):
    text = (ROOT / "examples" / "workshop" / "config.toml").read_text(encoding="utf-8")
    return tomlkit.dumps(with_changes(tomlkit.parse(text), changes))


def write_workshop(folder, changes=None):
    path = folder / "config.toml"
    path.write_text(workshop_text(changes), encoding="utf-8")
    return path


def tutorial_file(name):
    page = (ROOT / "docs" / "tutorials" / "own-controller.md").read_text(encoding="utf-8")
    return re.search(rf"(?ms)^cat > {re.escape(name)} <<'END'\n(.*?)^END$", page)[1]


def python_fmu(folder, *, version=2, saves_state=False):
    """Builds the tutorial's model, with the parameters `failure` and `fails_at_s`, and returns the `[twin]` table."""
    text = tutorial_file("model.py").replace("Fmi2Slave, Real", "Fmi2Slave, Fmi2Variability, Real")
    text = text.replace("Workshop(Fmi2Slave)", "Workshop") + _FAILING_MODEL
    tool = "pythonfmu"
    if version == 3:
        tool = "pythonfmu3"
        text = text.replace("Fmi2", "Fmi3").replace("Real", "Float64").replace("pythonfmu", tool)
        text = text.replace("self.bottom_c = self.top_c = 61.5", _FMI_3_TIME)
    (folder / "model.py").write_text(text)
    flags = ["--handle-state", "--serialize-state"] if saves_state else []
    subprocess.run([sys.executable, "-m", tool, "build", "--file", "model.py", *flags], cwd=folder, check=True)
    return {"fmu": "Failing.fmu", "inputs": FMU_INPUTS}


_FMI_3_TIME = """self.bottom_c = self.top_c = 61.5
        self.time = 0.0
        self.register_variable(Float64("time", causality=Fmi3Causality.independent))"""


@contextmanager
def lockstep_twin(folder, changes=None, *flags):
    """Runs `portici sim --lockstep`. It leaves a config.toml that drives it, with `rig.clock`."""
    write_workshop(folder, changes)
    with started("sim", "--lockstep", "--port", 0, "--start", DAY, *flags, cwd=folder) as process:
        port = int(read_until(process, r"listens on 127\.0\.0\.1:(\d+)")[1])
        client = {"connection.plc.port": port, "rig.clock": "time_s", "sensor.time_s": TIME_SENSOR}
        write_workshop(folder, (changes or {}) | client)
        yield process, port


def recorded(folder, *names):
    """The readings of a run, or with no names its events."""
    with Journal.open(folder / "journal.sqlite") as journal:
        return journal.readings(names, 0, 1e12) if names else journal.events()


def last_commands(folder, *names):
    with Journal.open(folder / "journal.sqlite") as journal:
        return [values[-1] for values in journal.commands(names, 0, 1e12).values.values()]
