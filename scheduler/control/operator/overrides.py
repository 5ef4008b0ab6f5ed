"""The operator's manual values. They replace those of the plan and the loops, but every interlock still acts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from scheduler.control.setpoints import Setpoints, without_manual
from scheduler.metering.duty import played_engines
from scheduler.plant.plant import Plant
from scheduler.plant.rig_units import outputs_of

MAX_OVERRIDE_S = 8 * 3600


@dataclass(frozen=True)
class Override:
    """A manual value, and when it expires."""

    value: float
    expires_s: float
    """A monotonic time, so that setting the clock back cannot prolong the override."""
    set_s: float = 0.0
    """The monotonic time at which it was accepted."""


@dataclass(frozen=True)
class Settable:
    """The values that an override of one engine or actuator accepts. The console's API shows these fields."""

    unit: str
    least: float
    most: float
    is_engine: bool = False
    """The value is an engine's electric power, which may also be 0."""
    is_whole: bool = False

    def refusal(self, value: float) -> str | None:
        """Return which values are accepted if this one is not, and otherwise None."""
        if self.is_whole and value % 1:
            return "takes a whole number"
        if self.least <= value <= self.most or (self.is_engine and value == 0):
            return None
        accepted = f"{self.most:g}" if self.least == self.most else f"{self.least:g} to {self.most:g}"
        if self.is_engine and self.least > 0:
            accepted = f"0, or {accepted}"
        return f"takes {accepted} {self.unit}".strip()


def settables(plant: Plant) -> dict[str, Settable]:
    """Return everything that an operator can override, by its key in the plant file."""
    found = {}
    for name in played_engines(plant):
        chp = plant.chp[name]
        found[f"chp.{name}"] = Settable(
            unit="kW", least=chp.effective_min_load * chp.size_kw, most=chp.size_kw, is_engine=True
        )
    for name, point in plant.outputs().items():
        is_whole = point.is_integer and point.scale in (None, 1) and not point.offset % 1
        found[f"actuator.{name}"] = Settable(
            unit=point.unit, least=point.range[0], most=point.range[1], is_whole=is_whole
        )
    return found


def apply_overrides(plant: Plant, planned: Setpoints, overrides: Mapping[str, Override]) -> Setpoints:
    """Return the set-points with the overrides."""
    on_until = dict(planned.on_until)
    columns = dict(planned.columns)
    # The override of an engine also replaces what the user's control commands to that engine's actuators.
    engines = [key.removeprefix("chp.") for key in overrides if key.startswith("chp.")]
    manual = dict(without_manual(planned, [output for name in engines for output in outputs_of(plant, name)]).manual)
    for key, override in overrides.items():
        table, _, name = key.partition(".")
        if table == "actuator":
            manual[name] = override.value
            continue
        chp = plant.chp[name]
        on_until.pop(name, None)  # the length of an override is checked when it is accepted
        on = float(override.value > 0)
        columns |= {f"{name}.{quantity}": override.value for quantity in ("electric_kw", chp.load_quantity)}
        columns[f"{name}.on"] = on
        for quantity, curve in (("heat_kw", chp.heat_curve()), ("fuel_kw", chp.fuel_curve())):
            loads_kw, flows_kw = zip(*curve, strict=True)
            columns[f"{name}.{quantity}"] = on * float(np.interp(override.value, loads_kw, flows_kw))
    return Setpoints(until=planned.until, columns=columns, manual=manual, on_until=on_until)
