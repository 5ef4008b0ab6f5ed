"""An FMU as the plant, behind a device that has a watchdog."""

import base64
import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from drivers.connection import RefusedError
from scheduler.errors import RigFaultError
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import shown_time
from scheduler.service.fmu.process import FmuProcess
from scheduler.service.fmu.readings import FmuReadings, as_transmitted
from scheduler.service.fmu.wiring import FmuWiring
from scheduler.service.twin.inputs import TwinInputs, TwinSetting
from scheduler.service.twin.points import drives_of, watchdogs_of
from sim.drives import DEVICE_FAULTS, DriveSet
from sim.fmu.description import FmuError
from sim.fmu.instance import FmuStart

_REPLAY_PART_S = 86400.0
_TIME_TOLERANCE_S = 1e-5


class FmuSimulator:
    """A `Simulator` with `FaultInjection`. The FMU's time is the seconds since the first midnight of the run.

    If the FMU fails, the call raises RigFaultError once. Its sensors are bad from then on, so that the run can end.
    """

    def __init__(
        self, plant: Plant, wiring: FmuWiring, *, path: Path, setting: TwinSetting, variation: int | None
    ) -> None:
        self._plant = plant
        self._wiring = wiring
        self._path = path
        self._setting = setting
        self._time_zero = setting.time_zero
        self._variation = variation
        self._faults: set[str] = set()
        self._has_failed = False
        self._resources = ExitStack()
        with self._reporting_failure(setting.start_utc):
            self._start(setting.start_utc)

    def _start(self, now: float) -> None:
        """Initialise a new instance of the FMU at a UTC time."""
        self.close()
        wiring = self._wiring
        self._started = now
        self._now = now
        self._scans = 0
        self._saves_state = True
        self._series = TwinInputs(self._setting.plant_file)
        signals = {name: name for name in wiring.actuators}
        self._drives = DriveSet(drives_of(self._plant, signals), watchdogs_of(self._plant))
        self._readings = FmuReadings(self._plant, wiring, variation=self._variation)
        self._sent = self._inputs_at(now)
        wires = [*wiring.actuators.values(), *(wire for _, wire in wiring.series)]
        start = FmuStart(
            path=self._path,
            folder=Path(self._resources.enter_context(TemporaryDirectory(prefix="portici-"))),
            time_s=now - self._time_zero,
            parameters=wiring.parameters,
            inputs={wire.variable: self._sent[wire.variable.name] for wire in wires},
            outputs=[wire.variable for wire in wiring.sensors.values()],
        )
        self._process = FmuProcess(start, self._plant.twin.fmu_timeout)
        self._resources.callback(self._process.close)
        self._readings.sample(self._process.call("outputs"), seconds=0.0, scans=0)

    def get(self, name: str) -> float:
        """Return the latest reading of a sensor, or the present value of an actuator."""
        if name in self._drives.values:
            return self._drives.values[name]
        if self._has_failed or "bad_status" in self._faults:
            raise RefusedError("the FMU has failed" if self._has_failed else f"the device reports {name} as bad")
        return self._readings.values[name]

    def set(self, name: str, value: float) -> None:
        """Set an actuator or a heartbeat."""
        if "refuses_writes" in self._faults:
            raise RefusedError(f"the device refused to write {name}")
        self._drives.set(name, as_transmitted(self._plant.actuator[name], value))

    def advance(self, seconds: float) -> None:
        """Simulate this much time in equal steps of at most `twin.time_step`, and then sample the sensors."""
        if not self._has_failed:
            with self._reporting_failure(self._now):
                self._simulate(seconds)

    def snapshot(self) -> dict[str, Any]:
        """Return the FMU's state if it can save it, and in any case what a replay of the commands needs."""
        state = None
        if self._saves_state and not self._has_failed:
            with self._reporting_failure(self._now):
                state = self._process.call("saved_state")
            self._saves_state = state is not None
        return self._drives.snapshot() | {
            "started": self._started,
            "time": self._now,
            "state": base64.b64encode(state).decode() if state else None,
            "outputs": {} if self._has_failed else dict(self._readings.true_values),
            "lagged": dict(self._readings.lagged),
            "scans": self._scans,
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Continue from the saved state. If that gives other outputs, or there is none, replay the run's commands."""
        with self._reporting_failure(snapshot["time"]):
            if not (snapshot["state"] and self._load_state(snapshot)):
                self._start(snapshot["started"])
                self._replay(until=snapshot["time"])
                if difference := self._readings.difference_from(snapshot["outputs"]):
                    raise FmuError(
                        f"the run cannot be resumed, because a replay of its commands gives another state: {difference}"
                    )
            self._drives.restore(snapshot)
            self._scans = snapshot["scans"]
            self._readings.lagged = dict(snapshot["lagged"])
            self._readings.sample(self._process.call("outputs"), seconds=0.0, scans=self._scans)

    def fault_labels(self) -> Mapping[str, str]:
        """Return the faults of the device. Those of the plant belong in the FMU."""
        return DEVICE_FAULTS

    def set_fault(self, name: str, *, is_active: bool) -> None:
        """Inject a fault, or clear it."""
        (self._faults.add if is_active else self._faults.discard)(name)

    def close(self) -> None:
        """End the FMU's process, and remove its unpacked files."""
        self._resources.close()

    def _inputs_at(self, instant: float) -> dict[str, float]:
        commands = self._drives.commands()
        inputs = {wire.variable.name: wire.convert(commands[name]) for name, wire in self._wiring.actuators.items()}
        for key, wire in self._wiring.series:
            inputs[wire.variable.name] = wire.convert(self._series(instant)[key])
        return inputs

    def _simulate(self, seconds: float) -> None:
        count = max(math.ceil(seconds / self._plant.twin.time_step.total_seconds() - 1e-9), 1)
        step_s = seconds / count
        steps = []
        for index in range(count):
            inputs = self._inputs_at(self._now + index * step_s)
            steps.append({name: value for name, value in inputs.items() if value != self._sent.get(name)})
            self._sent = inputs
            self._drives.count_down(step_s)
        outputs = self._process.call("simulate", time_s=self._now - self._time_zero, step_s=step_s, steps=steps)
        self._readings.sample(outputs, seconds=seconds, scans=self._scans + 1)
        self._now = round(self._now + seconds, 6)
        self._scans += 1

    def _load_state(self, snapshot: Mapping[str, Any]) -> bool:
        """Return whether the FMU has taken the saved state, and gives the recorded outputs."""
        with suppress(FmuError):
            outputs = self._process.call("load_state", content=base64.b64decode(snapshot["state"]))
            self._readings.sample(outputs, seconds=0.0, scans=0)
            self._started = snapshot["started"]
            self._now = snapshot["time"]
            self._sent = {}
            return self._readings.difference_from(snapshot["outputs"]) is None
        return False

    def _replay(self, until: float) -> None:
        history = self._setting.history
        if history is None:
            raise FmuError("it cannot save its state, and there are no commands to replay")
        names = list(self._plant.outputs())
        part_start = self._started
        while part_start < until:
            part_end = min(part_start + _REPLAY_PART_S, until)
            rows = history([*names, "written"], part_start - _TIME_TOLERANCE_S, part_end - _TIME_TOLERANCE_S)
            for row, instant in enumerate(rows.time.tolist()):
                self._simulate_until(instant)
                if rows.values["written"][row]:
                    self._drives.feed_watchdogs()
                    for name in names:
                        if not math.isnan(value := float(rows.values[name][row])):
                            self.set(name, value)
            part_start = part_end
        self._simulate_until(until)

    def _simulate_until(self, instant: float) -> None:
        if instant > self._now + _TIME_TOLERANCE_S:
            self._simulate(round(instant - self._now, 6))

    @contextmanager
    def _reporting_failure(self, instant: float) -> Iterator[None]:
        try:
            yield
        except FmuError as error:
            self._has_failed = True
            self.close()
            when = (
                f"{shown_time(instant, self._plant.site.zone)}, which is {instant - self._time_zero:.10g} s in the FMU"
            )
            raise RigFaultError(f"{self._path}: at {when}: {error}") from None
