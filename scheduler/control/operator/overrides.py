"""An operator's manual values. They replace the plan's and the loops', and every interlock outranks them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from scheduler.control.orders import Orders, without_units
from scheduler.metering.duty import played_engines
from scheduler.plant.plant import Plant

LONGEST_S = 8 * 3600


@dataclass(frozen=True)
class Override:
    value: float
    expires_s: float
    """On the monotonic clock, so that setting the time back cannot prolong it."""


@dataclass(frozen=True)
class Settable:
    unit: str
    least: float
    most: float
    is_engine: bool = False
    """Its value is its electric power, and may also be 0."""
    is_whole: bool = False

    def refusal(self, value: float) -> str | None:
        if self.is_whole and value % 1:
            return "takes a whole number"
        if self.least <= value <= self.most or (self.is_engine and value == 0):
            return None
        span = f"{self.most:g}" if self.least == self.most else f"{self.least:g} to {self.most:g}"
        return f"takes {'0, or ' * (self.is_engine and self.least > 0)}{span} {self.unit}".strip()


def settables(plant: Plant) -> dict[str, Settable]:
    """By the plant file's key."""
    engines = {name: plant.chp[name] for name in played_engines(plant)}
    return {
        f"chp.{name}": Settable("kW", chp.least_load * chp.size_kw, chp.size_kw, is_engine=True)
        for name, chp in engines.items()
    } | {
        f"actuator.{name}": Settable(
            point.unit, *point.range, is_whole=point.is_integer and point.scale in (None, 1) and not point.offset % 1
        )
        for name, point in plant.outputs().items()
    }


def overridden(plant: Plant, orders: Orders, overrides: Mapping[str, Override], resting: list[str]) -> Orders:
    """An engine that owes a pause stays off."""
    columns, manual = dict(orders.columns), {}
    for key, override in overrides.items():
        table, _, name = key.partition(".")
        if table == "actuator":
            manual[name] = override.value
            continue
        chp, on = plant.chp[name], float(override.value > 0)
        columns |= {f"{name}.{quantity}": override.value for quantity in ("electric_kw", chp.load_quantity)}
        columns[f"{name}.on"] = on
        for quantity, curve in (("heat_kw", chp.heat_curve()), ("fuel_kw", chp.fuel_curve())):
            loads_kw, flows_kw = zip(*curve, strict=True)
            columns[f"{name}.{quantity}"] = on * float(np.interp(override.value, loads_kw, flows_kw))
    return without_units(Orders(orders.until, columns, manual), resting)
