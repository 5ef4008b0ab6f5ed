"""The twin of any plant, with the sensors, the actuators and the watchdogs of its plant file."""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from drivers.connection import RefusedError
from sim.drives import DEVICE_FAULTS, Drive, DriveSet, scan_counter
from sim.plant.instruments import Instrument, InstrumentSet
from sim.plant.physics import LOAD_SURGE, PlantParts, PlantPhysics

_OPEN_THERMOCOUPLE_C = 1372.0
_UNIT_FAULTS = {
    "refuses_to_start": "refuses to start",
    "trips_itself": "trips by itself",
    "ignores_stop": "ignores the stop command",
}


@dataclass(frozen=True)
class PointMap:
    """The points of the twin, by their names in the plant file."""

    instruments: Mapping[str, Instrument]
    drives: Mapping[str, Drive]
    watchdogs_s: Mapping[str, float] = field(default_factory=dict)
    """How long the device waits for each heartbeat."""
    scan_counters: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The range of each sensor that counts the device's scans."""
    thermocouples: Sequence[str] = ()
    running_signals: Sequence[str] = ()
    dropout_share: float = 0.0


class PlantTwin:
    """A plant as a `Simulator`, with `FaultInjection`. A device whose heartbeat stands still keeps its safe values."""

    def __init__(
        self, parts: PlantParts, points: PointMap, *, start_utc: float, step_s: float, seed: int, variation: int | None
    ) -> None:
        self.physics = PlantPhysics(parts, start_utc)
        self.instruments = InstrumentSet(points.instruments, bias_seed=variation)
        self._points = points
        self._step_s = step_s
        self._seed = seed
        self._drives = DriveSet(points.drives, points.watchdogs_s)
        self._faults: set[str] = set()
        self._scan_count = 0
        self._restart_noise()

    def get(self, name: str) -> float:
        """Return the latest reading of a sensor, or the present value of an actuator."""
        if name in self._drives.values:
            return self._drives.values[name]
        if self._is_busy or "bad_status" in self._faults:
            raise RefusedError("the device is busy" if self._is_busy else f"the device reports {name} as bad")
        if self._faults and "open_thermocouple" in self._faults and name == self._points.thermocouples[-1]:
            return _OPEN_THERMOCOUPLE_C
        return self._readings[name]

    def set(self, name: str, value: float) -> None:
        """Set an actuator or a heartbeat."""
        if "refuses_writes" in self._faults:
            raise RefusedError(f"the device refused to write {name}")
        self._drives.set(name, value)

    def advance(self, seconds: float) -> None:
        """Simulate this much time in equal steps, and then sample the sensors once."""
        steps = math.ceil(seconds / self._step_s - 1e-9)
        for _ in range(steps):
            self.physics.step(self._drives.commands(), seconds / steps)
            self._drives.count_down(seconds / steps)
        self._scan_count += 1
        self._sample(seconds)

    def snapshot(self) -> dict[str, Any]:
        """Return a copy of the physical state, the commands, the timers and the state of the sensors."""
        return {
            "physics": self.physics.snapshot(),
            **self._drives.snapshot(),
            "lagged": dict(self.instruments.lagged),
            "scans": self._scan_count,
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Continue from a snapshot. The noise starts a new sequence, which depends on the seed and the scan count."""
        self.physics.restore(snapshot["physics"])
        self._drives.restore(snapshot)
        self.instruments.lagged = dict(snapshot["lagged"])
        self._scan_count = snapshot["scans"]
        self._restart_noise()

    def fault_labels(self) -> Mapping[str, str]:
        """Return the name of each fault that can be injected, with its label for the console."""
        driven = {drive.signal.rpartition(".")[0] for drive in self._points.drives.values() if drive.signal}
        parts = self.physics.parts
        labels = {
            f"{name}.{fault}": f"{name} {text}"
            for name in dict.fromkeys(unit.parameters.name for unit in parts.units if unit.parameters.start_delay_s)
            for fault, text in _UNIT_FAULTS.items()
            if name in driven
        }
        labels |= {
            f"{each.name}.ignores_commands": f"{each.name} ignores its commands"
            for each in parts.stores
            if each.name in driven
        }
        for name in (
            flow.signal.removesuffix(".power_kw") for flow in parts.flows if flow.signal.endswith(".power_kw")
        ):
            labels[f"{name}.surges"] = f"{name} is {100 * (LOAD_SURGE - 1):.0f} % above its forecast"
        if self._points.thermocouples:
            labels["open_thermocouple"] = "Open thermocouple at the top of the tank"
        return labels | DEVICE_FAULTS

    def set_fault(self, name: str, *, is_active: bool) -> None:
        """Inject a fault, or clear it."""
        component, _, fault = name.rpartition(".")
        targets = [(unit.faults, fault) for unit in self.physics.parts.units if unit.parameters.name == component]
        if fault == "ignores_commands":
            targets = [(self.physics.deaf_stores, component)]
        elif fault == "surges":
            targets = [(self.physics.surging, f"{component}.power_kw")]
        for active, entry in targets or [(self._faults, name)]:
            (active.add if is_active else active.discard)(entry)

    def _restart_noise(self) -> None:
        self.instruments.noise = random.Random(f"noise {self._seed} from scan {self._scan_count}")
        self._sample(0.0)

    def _sample(self, seconds: float) -> None:
        points = self._points
        noise = self.instruments.noise
        self._readings = self.instruments.sample(self.physics, seconds)
        for name, limits in points.scan_counters.items():
            self._readings[name] = scan_counter(self._scan_count, limits)
        self._is_busy = False
        if seconds and points.dropout_share and noise.random() < points.dropout_share:
            match noise.randrange(3):
                case 1 if points.running_signals:
                    self._readings[noise.choice(points.running_signals)] = 0.0
                case 2 if points.thermocouples:
                    self._readings[noise.choice(points.thermocouples)] = _OPEN_THERMOCOUPLE_C
                case _:
                    self._is_busy = True
