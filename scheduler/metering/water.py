"""Enthalpy balances of water. Each function accepts single readings or arrays of readings."""

from collections.abc import Mapping
from typing import TypeVar

from scheduler.plant.components.water_tank import WATER_KJ_PER_KG_K
from scheduler.plant.metered import MeteredFlow
from scheduler.plant.rig.meter import Meter
from scheduler.series.timegrid import Floats

Value = TypeVar("Value", float, Floats)


def heat_kw(flow_kg_s: Value, hot_c: Value, cold_c: Value) -> Value:
    """Return the heat that a flow of water carries between two temperatures."""
    return flow_kg_s * WATER_KJ_PER_KG_K * (hot_c - cold_c)


def meter_kw(meter: Meter, values: Mapping[str, Value]) -> Value:
    """Return a meter's heat flow, from its flow and two temperatures or else from its heat sensor."""
    if meter.flow is None or meter.hot is None or meter.cold is None:
        return values[meter.heat or ""]
    return heat_kw(values[meter.flow], values[meter.hot], values[meter.cold])


def flow_kw(flow: MeteredFlow, values: Mapping[str, Value]) -> Value:
    """Return the power of a metered flow that has no counter."""
    if flow.sensor is None:
        return meter_kw(flow.meter, values)
    forward_kw = values[flow.sensor.name] * flow.sensor.factor
    return forward_kw - values[flow.reverse.name] * flow.reverse.factor if flow.reverse else forward_kw
