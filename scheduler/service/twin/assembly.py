"""Assembles the twin of any plant from its components, its buses and its points."""

from collections.abc import Collection, Mapping, Sequence

from scheduler.plant.components.base import ELECTRICITY
from scheduler.plant.components.demand import Dump
from scheduler.plant.components.renewable import Renewable
from scheduler.plant.components.trade import Sale
from scheduler.plant.plant import Plant
from scheduler.plant.topology import carriers, feeders
from scheduler.service.twin.inputs import TwinInputs, TwinSetting
from scheduler.service.twin.points import point_map
from scheduler.service.twin.stores import build_store, water_of
from scheduler.service.twin.units import unit_parameters
from scheduler.service.twin.variation import Variation
from sim.plant.bus import BusPhysics
from sim.plant.components.demand import GivenFlow, Outlet
from sim.plant.components.unit import UnitParameters, UnitPhysics
from sim.plant.physics import PlantParts
from sim.plant.twin import PlantTwin

_DEFAULT_STEP_S = 5.0


def build_plant_twin(plant: Plant, setting: TwinSetting, *, seed: int, variation: int | None) -> PlantTwin:
    """Return the twin in its initial state."""
    points = point_map(plant, is_local=setting.is_local)
    commanded = {drive.signal for drive in points.drives.values() if drive.signal}
    has_step = "time_step" in plant.twin.model_fields_set
    return PlantTwin(
        _parts(plant, setting, commanded, variation=Variation(variation)),
        points,
        start_utc=setting.start_utc,
        step_s=plant.twin.time_step.total_seconds() if has_step else _DEFAULT_STEP_S,
        seed=seed,
        variation=variation,
    )


def _parts(plant: Plant, setting: TwinSetting, commanded: Collection[str], *, variation: Variation) -> PlantParts:
    inputs = TwinInputs(setting.plant_file)
    units = unit_parameters(plant, variation)
    flows = _given_flows(plant)
    outlets: dict[str, Sale | Dump] = {**plant.sale, **plant.dump}
    sinks = [
        Outlet(
            signal=f"{name}.power_kw", bus=sink.bus, limit_kw=float("inf") if sink.limit_kw is None else sink.limit_kw
        )
        for name, sink in outlets.items()
    ]
    carrier_of = carriers(plant)
    rated_kw = {bus: _rated_kw(bus, units, flows, first_inputs=inputs(setting.start_utc)) for bus in carrier_of}
    stores = [
        build_store(plant, name, rated_kw=rated_kw[each.bus], variation=variation)
        for name, each in plant.storage.items()
    ]
    driven = {signal.rpartition(".")[0] for signal in commanded}
    buses = []
    for bus, carrier in carrier_of.items():
        has_grid = bus == ELECTRICITY and plant.grid is not None
        forms_grid = carrier == "electricity" and not has_grid  # an island's battery must hold the balance
        buses.append(
            BusPhysics(
                bus,
                rated_kw=rated_kw[bus],
                stores=[each for each in stores if each.bus == bus and (forms_grid or each.name not in driven)],
                sinks=[sink for sink in sinks if sink.bus == bus and sink.signal not in commanded],
                flows=[flow for flow in flows if flow.bus == bus],
                has_grid=has_grid,
            )
        )
    return PlantParts(
        units=[UnitPhysics(parameters) for parameters in units],
        stores=stores,
        flows=flows,
        sinks=sinks,
        buses=buses,
        inputs=inputs,
        feeders={
            name: [(f"{unit}.{link.quantity}", link.factor) for unit, link in feeders(plant, name)]
            for name in plant.storage
            if water_of(plant, name)
        },
        derates=plant.twin.derating,
    )


def _given_flows(plant: Plant) -> list[GivenFlow]:
    flows = [
        GivenFlow(signal=f"{name}.power_kw", bus=demand.bus, input=f"demand.{name}.power_kw")
        for name, demand in plant.demand.items()
    ]
    flows += [
        GivenFlow(signal=f"{name}.fixed_loss_kw", bus=pipe.from_bus, input=f"pipe.{name}.fixed_loss_kw")
        for name, pipe in plant.pipe.items()
        if pipe.fixed_loss_kw is not None
    ]
    return flows + [
        GivenFlow(
            signal=f"{name}.{source.OUTPUT}",
            bus=source.links()[0].bus,
            input=f"{key}.available_kw",
            is_source=True,
            may_curtail=source.curtail,
        )
        for key, name, source in plant.every(Renewable)
    ]


def _rated_kw(
    bus: str, units: Sequence[UnitParameters], flows: Sequence[GivenFlow], *, first_inputs: Mapping[str, float]
) -> float:
    """Return what all machines can give to a bus, or what its loads take at the start if that is more."""
    machines = [unit for unit in units if unit.ramp_s or unit.lag_s]
    supply_kw = sum(
        flow.kw_at(unit.size_kw, first_inputs)
        for unit in machines
        for flow in unit.flows
        if any(name == bus and share > 0 for name, share in flow.buses)
    )
    return max(supply_kw, sum(first_inputs[flow.input] for flow in flows if flow.bus == bus), 1.0)
