"""The `[rig]` table: how a test rig or a real plant is controlled."""

from datetime import timedelta
from typing import Annotated, Self

from pydantic import Discriminator, Field, Tag, model_validator

from drivers.declared import Declared, Duration, PositiveDuration
from scheduler.plant.components.water_tank import WATER_KJ_PER_KG_K
from scheduler.plant.rig.adaptive import AdaptiveSettings
from scheduler.plant.rig.sequencer import SequencerSettings
from scheduler.plant.rig.strategy_names import StrategyName
from scheduler.plant.values.fields import Name, Number, Positive, one_or_many

_DEFAULT_RIDE_THROUGH_CYCLES = 2

Patterns = Annotated[tuple[str, ...], Field(min_length=1), one_or_many]
"""One or more names, which may contain wildcards, as in "tank_*_c"."""
ColumnOrNumber = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[str, Tag("<column>")],
    Discriminator(lambda source: "<column>" if isinstance(source, str) else "<number>"),
]


class RigTankSettings(Declared):
    """The rig's water tank, and how its temperatures give the level of a store."""

    storage: Name
    """The name of the `[storage.NAME]` component that the tank represents."""
    thermocouples: Patterns
    """The names or patterns of the tank's temperature sensors, from the bottom up. They must be evenly spaced."""
    volume_l: Positive
    """The volume of water in the tank, in litres."""
    empty_c: Number
    """The mean temperature of the tank, in °C, at which the store's level is zero."""

    @property
    def kwh_per_k(self) -> float:
        """The heat capacity of the water."""
        return self.volume_l * WATER_KJ_PER_KG_K / 3600


class Rig(Declared):
    """The general settings for controlling a test rig or a real plant."""

    cycle: PositiveDuration = timedelta(seconds=5)
    """The period of the control loop."""
    strategy: StrategyName = "replay"
    """The control strategy. "replay" follows each day's plan without changing it. "adaptive" plans with tank
    temperatures, corrects the set-points between plans, and replans during the day."""
    adaptive: AdaptiveSettings = Field(default_factory=AdaptiveSettings)
    """The settings of the adaptive strategy."""
    settle_for: Duration = timedelta(seconds=15)
    """How long all readings must be good before the outputs leave their safe values."""
    ride_through: Duration | None = None
    """How long lost or bad readings are tolerated while the outputs keep their values. The default is two cycles, and
    "0s" tolerates none. It must not be longer than the watchdog of a device."""
    give_up_after: PositiveDuration = timedelta(minutes=10)
    """How long a critical reading may stay bad (for example lost, stale or implausible) before the run is ended. The
    default applies only to `run`. Without this key, `serve` keeps the safe state and keeps trying."""
    clock: str | None = None
    """The name of a sensor that makes the device a simulator in lockstep. The sensor gives the seconds since the start
    of the run, and the simulator advances by one `cycle` each time the heartbeat changes. Never set this key for real
    equipment."""
    clock_timeout: PositiveDuration = timedelta(seconds=30)
    """With `clock`, how long the simulator may take for one cycle, on the wall clock, before the run is ended."""
    controller_timeout: PositiveDuration = timedelta(seconds=10)
    """With `--controller`, how long one call may take, on the wall clock, before the run is ended. On hardware, the
    previous answer stays in force while a call is in progress."""
    boiler: Name | None = None
    """The name of the boiler that supplies any heat that the other units do not. Stored heat is valued at its cost."""
    tank: RigTankSettings | None = None
    """The rig's water tank. For a store with a `water` table, a meter with `thermocouples` says the same."""
    follow: dict[str, ColumnOrNumber] = Field(default_factory=dict)
    """Actuators that are set to a schedule column or to a number while there is a plan: `actuator = "column"`. A
    store also has the column `net_kw`, which is its discharge less its charge."""
    unit: dict[Name, SequencerSettings] = Field(default_factory=dict, max_length=200)
    """The settings of the unit sequencer, by the name of the unit."""

    @model_validator(mode="after")
    def _check_durations(self) -> Self:
        if not timedelta(milliseconds=10) <= self.cycle <= timedelta(minutes=1):
            raise ValueError("cycle must be from 10ms to 1min")
        if self.give_up_after <= self.settle_for + self.cycle:
            raise ValueError("give_up_after must be longer than settle_for plus one cycle")
        return self

    @property
    def effective_ride_through(self) -> timedelta:
        """The ride-through time that applies."""
        return _DEFAULT_RIDE_THROUGH_CYCLES * self.cycle if self.ride_through is None else self.ride_through

    def effective_give_up_after(self, *, is_service: bool) -> timedelta | None:
        """Return how long readings may stay bad before the run ends, or None if that never ends it."""
        return None if is_service and "give_up_after" not in self.model_fields_set else self.give_up_after
