"""The whole plant file as one validated and immutable object."""

import re
from collections.abc import Collection, Iterable, Iterator
from fnmatch import fnmatchcase
from typing import Annotated, TypeVar, get_args, get_origin

from pydantic import AfterValidator, Field

from drivers.declared import Declared
from drivers.influx.settings import InfluxSettings
from drivers.journal import RESERVED_COLUMNS
from drivers.points import Actuator, Point, Sensor
from drivers.protocols import ConnectionSettings
from scheduler.plant.components.accounts import CarbonTax, Conventional, Objective
from scheduler.plant.components.base import BusFlow, Component, Profiled
from scheduler.plant.components.boiler import Boiler
from scheduler.plant.components.bus import Bus
from scheduler.plant.components.chp import Chp
from scheduler.plant.components.converter import Converter
from scheduler.plant.components.deferrable import Deferrable
from scheduler.plant.components.demand import Demand, Dump
from scheduler.plant.components.heat_pump import AbsorptionChiller, Chiller, Compressor, HeatPump
from scheduler.plant.components.limit import Limit
from scheduler.plant.components.peak_charge import PeakCharge
from scheduler.plant.components.pipe import Pipe
from scheduler.plant.components.renewable import Collector, Pv, Renewable, Wind
from scheduler.plant.components.storage import Storage
from scheduler.plant.components.trade import Fuel, Grid, Purchase, Sale
from scheduler.plant.components.unit import Unit
from scheduler.plant.rig.interlock import Interlock
from scheduler.plant.rig.meter import Meter
from scheduler.plant.rig.pid_loop import Loop
from scheduler.plant.rig.rig import Rig
from scheduler.plant.rig.strategy_names import StrategyName
from scheduler.plant.rig.twin import TwinSettings
from scheduler.plant.settings.design import Design, Typical
from scheduler.plant.settings.forecast import BAND_SCENARIOS, ForecastSettings
from scheduler.plant.settings.logger import Accuracy, Logger
from scheduler.plant.settings.scenarios import Risk, Scenario, Variant
from scheduler.plant.settings.service import Service, Webhook
from scheduler.plant.settings.site import Horizon, Site, SolverSettings
from scheduler.plant.settings.validation import Validation
from scheduler.plant.settings.weather import Weather
from scheduler.plant.values.fields import Name
from scheduler.plant.values.profile import ProfileUse

FORMAT = 1
"""The newest version of the plant file's format that this release can read."""


def _check_identifier(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,59}", name):
        raise ValueError("this name must begin with a letter, followed by at most 59 letters, digits, _ or -")
    if name.lower() in RESERVED_COLUMNS:
        raise ValueError("the journal uses this name itself; choose another")
    return name


_Identifier = Annotated[str, AfterValidator(_check_identifier)]
_Entry = TypeVar("_Entry")
_Kind = TypeVar("_Kind", bound=Component)
_Named = Annotated[dict[Name, _Entry], Field(max_length=200)]


class Plant(Declared):
    """A plant file: the energy system, the settings of its plans and, if there is one, the rig."""

    format: int = Field(default=FORMAT, ge=1)
    """The version of the plant file's format."""
    site: Site
    horizon: Horizon = Field(default_factory=Horizon)
    solver: SolverSettings = Field(default_factory=SolverSettings)
    objective: Objective = Field(default_factory=Objective)
    weather: Weather = Field(default_factory=Weather)
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)
    fuel: _Named[Fuel] = Field(default_factory=dict)
    grid: Grid | None = None
    purchase: _Named[Purchase] = Field(default_factory=dict)
    sale: _Named[Sale] = Field(default_factory=dict)
    demand: _Named[Demand] = Field(default_factory=dict)
    deferrable: _Named[Deferrable] = Field(default_factory=dict)
    chp: _Named[Chp] = Field(default_factory=dict)
    boiler: _Named[Boiler] = Field(default_factory=dict)
    heat_pump: _Named[HeatPump] = Field(default_factory=dict)
    chiller: _Named[Chiller] = Field(default_factory=dict)
    absorption_chiller: _Named[AbsorptionChiller] = Field(default_factory=dict)
    converter: _Named[Converter] = Field(default_factory=dict)
    pv: _Named[Pv] = Field(default_factory=dict)
    collector: _Named[Collector] = Field(default_factory=dict)
    wind: _Named[Wind] = Field(default_factory=dict)
    storage: _Named[Storage] = Field(default_factory=dict)
    dump: _Named[Dump] = Field(default_factory=dict)
    bus: _Named[Bus] = Field(default_factory=dict)
    pipe: _Named[Pipe] = Field(default_factory=dict)
    peak_charge: _Named[PeakCharge] = Field(default_factory=dict)
    carbon_tax: CarbonTax | None = None
    limit: _Named[Limit] = Field(default_factory=dict)
    conventional: Conventional = Field(default_factory=Conventional)
    scenario: _Named[Scenario] = Field(default_factory=dict)
    risk: Risk = Field(default_factory=Risk)
    actual: Variant | None = None
    typical: dict[Name, Typical] = Field(default_factory=dict, max_length=366)
    design: Design = Field(default_factory=Design)

    rig: Rig | None = None
    connection: dict[Name, ConnectionSettings] = Field(default_factory=dict, max_length=50)
    sensor: dict[_Identifier, Sensor] = Field(default_factory=dict, max_length=500)
    actuator: dict[_Identifier, Actuator] = Field(default_factory=dict, max_length=200)
    meter: dict[_Identifier, Meter] = Field(default_factory=dict, max_length=100)
    loop: dict[_Identifier, Loop] = Field(default_factory=dict, max_length=200)
    interlock: _Named[Interlock] = Field(default_factory=dict)
    service: Service = Field(default_factory=Service)
    influxdb: InfluxSettings | None = None
    webhook: Webhook | None = None
    accuracy: dict[str, Accuracy] = Field(default_factory=dict, max_length=500)
    logger: Logger = Field(default_factory=Logger)
    validation: Validation = Field(default_factory=Validation)
    twin: TwinSettings = Field(default_factory=TwinSettings)

    def components(self) -> Iterator[tuple[str, str, Component]]:
        """Yield each component's key in the file, its name in a schedule and its declaration, in column order."""
        if self.grid:
            yield "grid", "grid", self.grid
        for table in COMPONENT_TABLES:
            for name, component in getattr(self, table).items():
                yield f"{table}.{name}", name, component

    def components_in(self, table: str) -> list[tuple[str, str, Component]]:
        """Return the key, the name and the declaration of each component in one table, such as "chp" or "grid"."""
        return [(key, name, each) for key, name, each in self.components() if key.partition(".")[0] == table]

    def every(self, kind: type[_Kind]) -> list[tuple[str, str, _Kind]]:
        """Return the key, the name and the declaration of each component of a class."""
        return [(key, name, component) for key, name, component in self.components() if isinstance(component, kind)]

    def switched(self) -> dict[str, Unit]:
        """Return the units that have an on/off state, by name."""
        # A limit on a unit's starts or run hours needs the state to count them.
        counted = {limit.of.rpartition(".")[0] for limit in self.limit.values() if not limit.of.endswith("_kw")}
        return {
            name: unit
            for _, name, unit in self.every(Unit)
            if name in self.chp or name in counted or unit.needs_commitment or unit.has_ramps
        }

    def links(self) -> list[tuple[str, str, BusFlow]]:
        """Return every flow to or from a bus, each with its component's key and name."""
        return [(key, name, link) for key, name, component in self.components() for link in self.links_of(component)]

    def links_of(self, component: Component) -> list[BusFlow]:
        """Return a component's bus flows, including its fuel if that comes from a bus."""
        fuel_use = component.fuel_use() if isinstance(component, Unit) else None
        if fuel_use is None:
            return component.links()
        source, quantity = fuel_use
        if source in self.fuel:
            return component.links()
        fuel_flow = BusFlow(key=quantity.removesuffix("_kw"), bus=source, quantity=quantity, factor=-1.0)
        return [*component.links(), fuel_flow]

    def profiles(self) -> dict[str, ProfileUse]:
        """Return every profile by its full key, such as `fuel.gas.price`."""
        owners: dict[str, Profiled | None] = {f"fuel.{name}": fuel for name, fuel in self.fuel.items()}
        owners |= {key: component for key, _, component in self.components()}
        owners |= {"weather": self.weather, "carbon_tax": self.carbon_tax}
        return {f"{key}.{field}": use for key, each in owners.items() if each for field, use in each.profiles().items()}

    def weather_needs(self) -> dict[str, set[str]]:
        """Return what each component needs of the weather, by its key. `Weather.missing_key` explains the needs."""
        needs = {key: source.weather_needs() for key, _, source in self.every(Renewable)}
        needs |= {
            f"demand.{name}": each.building.weather_needs() for name, each in self.demand.items() if each.building
        }
        compressors = (key for key, _, unit in self.every(Compressor) if unit.carnot_modes() and unit.source_c is None)
        return needs | {key: {"air_c"} for key in compressors}

    def forecast_demands(self) -> list[str]:
        """Return the names of the demands that have `forecast = true`."""
        uses = {name: demand.profiles().get("power_kw") for name, demand in self.demand.items()}
        return [name for name, use in uses.items() if use and use.is_history]

    def scenario_weights(self) -> dict[str, float]:
        """Return the relative probability of each scenario, whether it is declared or is a forecast's band."""
        if self.forecast.scenarios:
            return BAND_SCENARIOS
        return {name: scenario.weight for name, scenario in self.scenario.items()}

    def variants(self) -> dict[str, Variant]:
        """Return the scenarios and the `[actual]` table, by their keys in the file."""
        variants: dict[str, Variant] = {f"scenario.{name}": each for name, each in self.scenario.items()}
        if self.actual:
            variants["actual"] = self.actual
        return variants

    def schedule_columns(self) -> list[str]:
        """Return the names of a schedule's columns in order, each as `NAME.QUANTITY`."""
        switched = self.switched()
        columns = []
        for _, name, component in self.components():
            if name in switched:
                columns += [f"{name}.on", f"{name}.start"]
            columns += [f"{name}.{quantity}" for quantity in component.quantities()]
        return columns

    def bus_temperature_c(self, bus: str) -> float | None:
        """Return a bus's declared temperature, or None if it has none."""
        return self.bus[bus].temperature_c if bus in self.bus else None

    def points(self) -> dict[str, Point]:
        """Return all sensors and actuators, by name."""
        return {**self.sensor, **self.actuator}

    def points_on(self, connection: str) -> dict[str, Point]:
        """Return the sensors and actuators of one connection. If it is the only connection, it has them all."""
        is_only = len(self.connection) == 1
        return {name: point for name, point in self.points().items() if is_only or point.connection == connection}

    def outputs(self) -> dict[str, Actuator]:
        """Return the actuators that the controller sets. Heartbeats are left out, because the links write them."""
        heartbeats = [settings.heartbeat for settings in self.connection.values()]
        return {name: actuator for name, actuator in self.actuator.items() if name not in heartbeats}

    def for_run(self, *, is_in_service: bool, strategy: StrategyName | None = None) -> "Plant":
        """Return a copy for one run: with only the interlocks that apply to it, and with `strategy` if given."""
        active = {name: each for name, each in self.interlock.items() if is_in_service or not each.only_in_service}
        rig = self.the_rig().model_copy(update={"strategy": strategy}) if strategy else self.rig
        return self.model_copy(update={"interlock": active, "rig": rig})

    def with_temperatures(self) -> "Plant":
        """Return a copy in which every store that has a `water` table is planned with its temperatures."""
        stores = {name: store.with_water(store.water) if store.water else store for name, store in self.storage.items()}
        return self.model_copy(update={"storage": stores})

    def with_units_unavailable(self, names: Collection[str]) -> "Plant":
        """Return a copy in which these units may never run, and these stores neither charge nor discharge."""
        tables: dict[str, dict[str, Component]] = {}
        for key, name, unit in self.every(Unit):
            if name in names:
                table = key.partition(".")[0]
                tables.setdefault(table, dict(getattr(self, table)))[name] = unit.model_copy(update={"may_run": 0.0})
        idle = {"charge_kw": 0.0, "discharge_kw": 0.0, "final_kwh": 0.0}
        tables["storage"] = {
            name: each.model_copy(update=idle) if name in names else each for name, each in self.storage.items()
        }
        return self.model_copy(update=tables)

    def non_critical(self) -> frozenset[str]:
        """Return the names of the sensors that have `critical = false`."""
        return frozenset(name for name, sensor in self.sensor.items() if not sensor.critical)

    def the_rig(self) -> Rig:
        """Return the rig. The caller must have checked that there is one, with `PlantFile.require_rig`."""
        assert self.rig is not None, "require_rig comes first"
        return self.rig


def _component_tables() -> tuple[str, ...]:
    """Find the fields of `Plant` that hold named components, and put them in the order of a schedule's columns."""
    tables = []
    for table, field in Plant.model_fields.items():
        if get_origin(field.annotation) is not dict:
            continue
        entry_type = get_args(field.annotation)[1]
        # A fuel has no flows or columns of its own. The units that burn it account for it.
        if isinstance(entry_type, type) and issubclass(entry_type, Component) and entry_type is not Fuel:
            tables.append(table)
    # The columns of the equipment come first, in the order of the fields.
    after_equipment = ("purchase", "sale", "dump", "peak_charge", "limit")
    return tuple(sorted(tables, key=lambda table: table in after_equipment))


COMPONENT_TABLES = _component_tables()
"""The tables `[TABLE.NAME]` that hold components. The grid is a component too, but it is a single table."""


def matching(patterns: Iterable[str], names: Iterable[str]) -> list[str]:
    """Return the names that match any of the glob patterns, ordered first by pattern and then as in `names`."""
    candidates = list(names)
    return list(dict.fromkeys(name for pattern in patterns for name in candidates if fnmatchcase(name, pattern)))
