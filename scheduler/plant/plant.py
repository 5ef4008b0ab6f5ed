"""The whole plant file."""

import re
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from typing import Annotated

from pydantic import AfterValidator, Field

from drivers.declared import Declared
from drivers.journal import RESERVED_COLUMNS
from drivers.modbus.settings import ModbusTcpSettings
from drivers.points import Actuator, Point, Sensor
from scheduler.plant.boiler import Boiler
from scheduler.plant.chp import Chp
from scheduler.plant.component import Component
from scheduler.plant.demand import Demand
from scheduler.plant.fields import Name
from scheduler.plant.interlock import Interlock
from scheduler.plant.loop import Loop
from scheduler.plant.profile import ProfileUse
from scheduler.plant.rig import Meter, Rig
from scheduler.plant.site import Horizon, Site, Solver
from scheduler.plant.storage import Storage
from scheduler.plant.supply import Fuel, Grid
from scheduler.plant.twin import TwinSettings

FORMAT = 1
COMPONENT_TABLES = ("demand", "chp", "boiler", "storage")


def _identifier(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,59}", name):
        raise ValueError("this name needs a letter, then at most 59 letters, digits, _ or -")
    if name.lower() in RESERVED_COLUMNS:
        raise ValueError("the journal uses this name itself; choose another")
    return name


_Identifier = Annotated[str, AfterValidator(_identifier)]


class Plant(Declared):
    format: int = Field(default=FORMAT, ge=1)
    """The version of the plant file's format."""
    site: Site
    horizon: Horizon = Field(default_factory=Horizon)
    solver: Solver = Field(default_factory=Solver)
    fuel: dict[Name, Fuel] = Field(default_factory=dict, max_length=200)
    grid: Grid | None = None
    demand: dict[Name, Demand] = Field(default_factory=dict, max_length=200)
    chp: dict[Name, Chp] = Field(default_factory=dict, max_length=200)
    boiler: dict[Name, Boiler] = Field(default_factory=dict, max_length=200)
    storage: dict[Name, Storage] = Field(default_factory=dict, max_length=200)

    rig: Rig | None = None
    connection: dict[Name, ModbusTcpSettings] = Field(default_factory=dict, max_length=50)
    sensor: dict[_Identifier, Sensor] = Field(default_factory=dict, max_length=500)
    actuator: dict[_Identifier, Actuator] = Field(default_factory=dict, max_length=200)
    meter: dict[_Identifier, Meter] = Field(default_factory=dict, max_length=100)
    loop: dict[_Identifier, Loop] = Field(default_factory=dict, max_length=200)
    interlock: dict[Name, Interlock] = Field(default_factory=dict, max_length=200)
    twin: TwinSettings = Field(default_factory=TwinSettings)

    def components(self) -> Iterator[tuple[str, str, Component]]:
        """Each one's key in the file, its name in a schedule, and itself."""
        if self.grid:
            yield "grid", "grid", self.grid
        for table in COMPONENT_TABLES:
            for name, component in getattr(self, table).items():
                yield f"{table}.{name}", name, component

    def profiles(self) -> dict[str, ProfileUse]:
        """By their full keys, such as `fuel.gas.price`."""
        owners: dict[str, Component] = {f"fuel.{name}": fuel for name, fuel in self.fuel.items()}
        owners |= {key: component for key, _, component in self.components()}
        return {f"{key}.{field}": use for key, owner in owners.items() for field, use in owner.profiles().items()}

    def schedule_columns(self) -> list[str]:
        return [f"{name}.{quantity}" for _, name, component in self.components() for quantity in component.QUANTITIES]

    def burners(self) -> dict[str, Chp | Boiler]:
        return {**self.chp, **self.boiler}

    def points(self) -> dict[str, Point]:
        return {**self.sensor, **self.actuator}

    def points_on(self, connection: str) -> dict[str, Point]:
        sole = len(self.connection) == 1
        return {name: point for name, point in self.points().items() if sole or point.connection == connection}

    def outputs(self) -> dict[str, Actuator]:
        """The actuators that control decides; a heartbeat is its link's business."""
        heartbeats = [settings.heartbeat for settings in self.connection.values()]
        return {name: actuator for name, actuator in self.actuator.items() if name not in heartbeats}

    def the_rig(self) -> Rig:
        assert self.rig is not None, "require_rig comes first"
        return self.rig


def matching(patterns: Iterable[str], names: Iterable[str]) -> list[str]:
    """The names that match, pattern by pattern, and within one in the file's order."""
    candidates = list(names)
    return list(dict.fromkeys(name for pattern in patterns for name in candidates if fnmatchcase(name, pattern)))
