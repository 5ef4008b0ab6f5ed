"""Makes the twin's units from the units, the purchases and the pipes of a plant file."""

from dataclasses import replace
from datetime import timedelta

from scheduler.metering.unit_model import UnitModel
from scheduler.plant.components.chp import Chp
from scheduler.plant.components.fired_unit import FiredUnit
from scheduler.plant.components.heat_pump import Compressor, HeatPump
from scheduler.plant.components.unit import Unit
from scheduler.plant.plant import Plant
from scheduler.plant.rig.twin import TwinComponent
from scheduler.plant.topology import carriers, start_losses_kwh
from scheduler.service.twin.variation import Variation
from sim.plant.components.unit import Curve, UnitFlow, UnitParameters

_OWN_CONTROL_ORDER = ("chp", "heat_pump", "chiller", "absorption_chiller", "converter", "pipe", "purchase", "boiler")
_CHP_TIMES_S = {"start_delay": 30.0, "ramp_time": 60.0, "thermal_lag": 60.0}
_OTHER_TIMES_S = {"start_delay": 10.0, "ramp_time": 30.0, "thermal_lag": 20.0}
_CHP_COLD_START_S = 60.0  # a cold engine keeps its heat at full load for this long
_UNLIMITED_KW = 1e9


def unit_parameters(plant: Plant, variation: Variation) -> list[UnitParameters]:
    """Return all units, in the order in which their own controls take up a deficit."""
    units: list[UnitParameters] = []
    for table in _OWN_CONTROL_ORDER:
        for key, name, component in plant.components_in(table):
            if isinstance(component, Unit):
                units += _machines(plant, key, name, unit=component, variation=variation)
            elif table == "purchase":
                purchase = plant.purchase[name]
                units.append(_ideal_unit(name, "power_kw", ((purchase.bus, 1.0),), limit_kw=purchase.limit_kw))
            else:
                pipe = plant.pipe[name]
                share = 1 - variation.share(f"{name} loss", pipe.loss)
                ends = [("forward_kw", pipe.to_bus, pipe.from_bus), ("backward_kw", pipe.from_bus, pipe.to_bus)]
                for quantity, outlet, inlet in ends[: 1 + pipe.two_way]:
                    buses = ((outlet, share), (inlet, -1.0))
                    units.append(_ideal_unit(name, quantity, buses, limit_kw=pipe.capacity_kw))
    return units


def _ideal_unit(
    name: str, quantity: str, buses: tuple[tuple[str, float], ...], *, limit_kw: float | None
) -> UnitParameters:
    size_kw = _UNLIMITED_KW if limit_kw is None else limit_kw
    flow = UnitFlow(signal=f"{name}.{quantity}", buses=buses, curve=_straight(size_kw))
    return UnitParameters(name=name, size_kw=size_kw, flows=(flow,), own_control="thermostat")


def _straight(size_kw: float, slope: float = 1.0) -> Curve:
    return (0.0, size_kw), (0.0, slope * size_kw)


def _machines(plant: Plant, key: str, name: str, *, unit: Unit, variation: Variation) -> list[UnitParameters]:
    """Return the unit. A reversible heat pump is two units, one for each mode."""
    settings = plant.twin.component.get(name, TwinComponent())
    times_s = _times_s(plant, name, unit=unit, settings=settings, variation=variation)
    flows = _flows(plant, key, name, unit=unit, settings=settings, variation=variation)
    declared_kwh = max((start_losses_kwh(plant, store).get(name, 0.0) for store in plant.storage), default=0.0)
    is_cold_by_default = isinstance(unit, Chp) and not unit.warm_up
    cold_start_kj = 3600 * declared_kwh or _CHP_COLD_START_S * flows[0].curve[1][-1] * is_cold_by_default
    parameters = UnitParameters(
        name=name,
        size_kw=unit.size_kw,
        flows=flows,
        own_control="store" if isinstance(unit, Chp | Compressor) else "thermostat",
        min_load_kw=unit.effective_min_load * unit.size_kw,
        min_up_s=unit.effective_min_up.total_seconds(),
        min_down_s=unit.min_down.total_seconds(),
        start_delay_s=times_s["start_delay"],
        ramp_s=times_s["ramp_time"],
        lag_s=times_s["thermal_lag"],
        warm_up_s=unit.warm_up.time.total_seconds() if isinstance(unit, Chp) and unit.warm_up else 0.0,
        cold_start_kj=variation.factor(f"{name} warm-up") * cold_start_kj,
        start_fuel_kj=3600 * unit.start_fuel_kwh if isinstance(unit, FiredUnit) else 0.0,
    )
    if not (isinstance(unit, HeatPump) and unit.cooling_kw):
        return [parameters]
    heat, electricity = flows
    cooling = replace(
        heat, signal=f"{name}.cooling_kw", buses=((unit.cooling_bus, 1.0),), curve=_straight(unit.cooling_kw)
    )
    for_cooling = replace(electricity, curve=_straight(unit.cooling_kw, settings.input_factor), ratio=f"{key}.eer")
    heating = replace(parameters, min_load_kw=0.0)  # the minimum load applies to both modes together
    return [heating, replace(heating, size_kw=unit.cooling_kw, flows=(cooling, for_cooling))]


def _times_s(plant: Plant, name: str, *, unit: Unit, settings: TwinComponent, variation: Variation) -> dict[str, float]:
    times_s = {}
    for field, default_s in (_CHP_TIMES_S if isinstance(unit, Chp) else _OTHER_TIMES_S).items():
        stated: timedelta | None = getattr(settings, field)
        if stated is None and field in plant.twin.model_fields_set:
            stated = getattr(plant.twin, field)
        times_s[field] = variation.factor(f"{name} {field}") * (default_s if stated is None else stated.total_seconds())
    return times_s


def _flows(
    plant: Plant, key: str, name: str, *, unit: Unit, settings: TwinComponent, variation: Variation
) -> tuple[UnitFlow, ...]:
    """Return the unit's flows, with a thermal output first."""
    model = UnitModel(key, unit)
    carrier_of = carriers(plant)
    links = {link.quantity: link for link in plant.links_of(unit)}
    warm_up = unit.warm_up if isinstance(unit, Chp) else None
    flows = []
    for quantity in unit.quantities():
        if quantity == "load_kw" or (model.is_reversible and quantity == "cooling_kw"):
            continue
        link = links.get(quantity)
        is_output = link is not None and link.factor > 0
        factor = settings.heat_factor if quantity == "heat_kw" else settings.input_factor
        factor = 1.0 if quantity == unit.SIZE or (is_output and quantity != "heat_kw") else factor
        curve = _straight(unit.size_kw, factor)
        if quantity in model.curves:
            loads_kw, flows_kw = model.curves[quantity]
            curve = (tuple(loads_kw.tolist()), tuple((factor * flows_kw).tolist()))
        ratio, power = model.ratio_inputs().get(quantity, (None, 1))
        share = 0.0 if link is None else link.factor
        flows.append(
            UnitFlow(
                signal=f"{name}.{quantity}",
                buses=((link.bus, 1 - variation.share(f"{name} pipe", 1 - share) if is_output else share),)
                if link
                else (),
                curve=curve,
                ratio=ratio,
                divides=power < 0,
                is_thermal=link is not None and is_output and carrier_of[link.bus] in ("heat", "cooling"),
                is_input=not is_output,
                warm_up_share=getattr(warm_up, quantity.removesuffix("_kw"), 1.0),
            )
        )
    return tuple(sorted(flows, key=lambda flow: (flow.is_input, not flow.is_thermal)))
