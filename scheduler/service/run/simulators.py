"""The registry of simulators, and the choice of one for a plant file."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from scheduler.errors import ConfigIssue, unknown
from scheduler.plant.loader import PlantFile
from scheduler.plant.plant import Plant
from scheduler.service.fmu.factory import FmuFactory
from scheduler.service.twin.assembly import build_plant_twin
from scheduler.service.twin.inputs import TwinSetting
from scheduler.service.twin.points import point_issues, unconnected_sensors
from sim.clocked import TIME_SIGNAL, ClockedSimulator
from sim.plant.twin import PlantTwin
from sim.portici.parameters import RigParameters
from sim.portici.twin import ACTUATOR_SIGNALS, PorticiTwin, sensor_signals
from sim.simulator import Simulator


class SimulatorFactory(Protocol):
    """Makes one kind of `Simulator` from a plant file."""

    def applies_to(self, plant: Plant) -> bool:
        """Return whether the plant file asks for this kind of simulator."""

    def check(self, plant: Plant, folder: Path) -> Iterator[ConfigIssue]:
        """Yield what in the plant file this simulator cannot represent. Its paths are relative to `folder`."""

    def notes(self, plant: Plant, folder: Path) -> list[str]:
        """Return what the user should know about how the plant is simulated."""

    def signals(self, plant: Plant) -> dict[str, str]:
        """Return the name of the simulator's signal for each sensor and actuator."""

    def build(self, plant: Plant, *, seed: int, variation: int | None, setting: TwinSetting) -> Simulator:
        """Return the simulator in its initial state. `seed` sets the noise, and `variation` the model errors."""


class PorticiTwinFactory:
    """Makes the twin of the Portici test rig from the `[twin]` table."""

    def applies_to(self, plant: Plant) -> bool:
        """Return whether the points have the signals of that rig. With most of its actuators, the rest is a typo."""
        if plant.twin.model:
            return plant.twin.model == "portici"
        signals = self.signals(plant)
        drives = [signals[name] in ACTUATOR_SIGNALS for name in plant.outputs()]
        return 2 * sum(drives) > len(drives) or not list(self.check(plant, Path()))

    def notes(self, plant: Plant, folder: Path) -> list[str]:
        """Return nothing, because every point has a signal."""
        return []

    def signals(self, plant: Plant) -> dict[str, str]:
        """Return each point's key `twin`, or else its own name."""
        heartbeats = dict.fromkeys(plant.actuator.keys() - plant.outputs().keys(), "heartbeat")
        return {name: point.twin or name for name, point in plant.points().items()} | heartbeats

    def check(self, plant: Plant, folder: Path) -> Iterator[ConfigIssue]:
        """Yield the points for which the twin has no signal."""
        signals = self.signals(plant)
        known_by_table = {"sensor": sensor_signals(len(plant.twin.thermocouple_heights)), "actuator": ACTUATOR_SIGNALS}
        for table, known in known_by_table.items():
            for name in getattr(plant, table):
                yield from unknown(
                    key=f"{table}.{name}.twin", name=signals[name], kind=f"{table} of the twin called", known=known
                )

    def build(self, plant: Plant, *, seed: int, variation: int | None, setting: TwinSetting) -> PorticiTwin:
        """Return the twin, with the shortest watchdog of the connections that have a heartbeat."""
        watchdogs = [settings.watchdog for settings in plant.connection.values() if settings.heartbeat]
        return PorticiTwin(
            parameters=RigParameters(**plant.twin.portici_values()),
            watchdog=min(watchdogs, default=None),
            seed=seed,
            variation=variation,
            has_relay="main_supply" in self.signals(plant).values(),
        )


class PlantTwinFactory:
    """Makes the twin of any plant from the components of its plant file."""

    def applies_to(self, plant: Plant) -> bool:
        """Return True, because this is the default simulator."""
        return True

    def check(self, plant: Plant, folder: Path) -> Iterator[ConfigIssue]:
        """Yield the points and the keys of `[twin]` that name nothing in the twin."""
        return point_issues(plant)

    def notes(self, plant: Plant, folder: Path) -> list[str]:
        """Return which sensors are held constant."""
        if not (names := unconnected_sensors(plant)):
            return []
        return [f"No meter uses {', '.join(names)}, so the twin holds each at a constant value."]

    def signals(self, plant: Plant) -> dict[str, str]:
        """Return each point's own name, because the twin has an instrument or a drive for each."""
        return {name: name for name in plant.points()}

    def build(self, plant: Plant, *, seed: int, variation: int | None, setting: TwinSetting) -> PlantTwin:
        """Return the twin."""
        return build_plant_twin(plant, setting, seed=seed, variation=variation)


# The first factory that applies is used, so the default comes last.
SIMULATORS: dict[str, SimulatorFactory] = {
    "fmu": FmuFactory(),
    "portici": PorticiTwinFactory(),
    "plant": PlantTwinFactory(),
}


def simulator_issues(plant: Plant, folder: Path = Path()) -> list[ConfigIssue]:
    """Return the reasons why the plant cannot be simulated. `folder` is that of the plant file."""
    return list(_factory_for(plant).check(_without_clocks(plant), folder))


def simulator_notes(plant: Plant, folder: Path = Path()) -> list[str]:
    """Return what the user should know about how the plant is simulated."""
    return _factory_for(plant).notes(_without_clocks(plant), folder)


def has_portici_tank(plant: Plant) -> bool:
    """Return whether the `[twin]` table, or its defaults, describe the plant's tank as one with that rig's coils."""
    return plant.twin.describes_portici_tank or SIMULATORS["portici"].applies_to(_without_clocks(plant))


def build_simulator(plant: Plant, *, seed: int, variation: int | None, setting: TwinSetting | None = None) -> Simulator:
    """Return the simulator that the plant file asks for, in its initial state, and without the sensors of its time.

    Without `setting`, it starts now, and reads any series from the working folder.
    """
    setting = setting or TwinSetting(plant_file=PlantFile(Path("config.toml"), "", plant), start_utc=time.time())
    return _factory_for(plant).build(_without_clocks(plant), seed=seed, variation=variation, setting=setting)


@contextmanager
def running_simulator(plant: Plant, *, seed: int, variation: int | None, setting: TwinSetting) -> Iterator[Simulator]:
    """Yield the simulator with all of its sensors, and release what it holds afterwards."""
    simulator = build_simulator(plant, seed=seed, variation=variation, setting=setting)
    try:
        clocks = clock_sensors(plant)
        yield ClockedSimulator(simulator, clocks, time_s=setting.start_utc - setting.time_zero) if clocks else simulator
    finally:
        if close := getattr(simulator, "close", None):
            close()


def signal_by_point(plant: Plant) -> dict[str, str]:
    """Return the name of the simulator's signal for each sensor and actuator."""
    return _factory_for(plant).signals(_without_clocks(plant)) | {name: name for name in clock_sensors(plant)}


def clock_sensors(plant: Plant) -> list[str]:
    """Return the sensors that read the simulated seconds since the first midnight of the run."""
    clock = plant.rig.clock if plant.rig else None
    return [name for name, sensor in plant.sensor.items() if name == clock or (sensor.twin or name) == TIME_SIGNAL]


def _without_clocks(plant: Plant) -> Plant:
    if not (clocks := clock_sensors(plant)):
        return plant
    return plant.model_copy(
        update={"sensor": {name: each for name, each in plant.sensor.items() if name not in clocks}}
    )


def _factory_for(plant: Plant) -> SimulatorFactory:
    return next(factory for factory in SIMULATORS.values() if factory.applies_to(_without_clocks(plant)))
