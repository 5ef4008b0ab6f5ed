"""Performance indicators of a schedule: its exergy efficiency, and the comparison with conventional supply."""

import numpy as np

from scheduler.planning.accounting.ledger import Ledger
from scheduler.planning.accounting.totals import Totals, compute_totals
from scheduler.planning.plan import Columns, Plan
from scheduler.planning.postprocess import recompute_peaks
from scheduler.planning.window import PlantState, Window
from scheduler.plant.components.boiler import Boiler
from scheduler.plant.plant import COMPONENT_TABLES, Plant
from scheduler.plant.topology import carriers
from scheduler.series.inputs import Inputs
from scheduler.series.tariffs.load_hours import LoadHours
from scheduler.series.timegrid import Floats, TimeGrid
from scheduler.series.yields import KELVIN

_DEFAULT_BOILER_EFFICIENCY = 0.9
_BOILER_NAME = ""  # of the conventional boiler; no user can give a component this name


def exergy_efficiency(plant: Plant, columns: Columns, inputs: Inputs, hours: Floats) -> float | None:
    """Return the exergy that is served, exported and sold, divided by the primary exergy before any credit.

    Return None if an exergy factor or a temperature is unknown, or if no primary exergy is used.
    """
    ledger = Ledger(plant=plant, columns=columns, inputs=inputs, hours=hours)
    carrier_of = carriers(plant)
    net_primary_kwh = ledger.account("exergy_kwh")
    if net_primary_kwh is None:
        return None
    useful_kwh = ledger.kwh("grid.export_kw")
    for table in ("demand", "deferrable", "sale"):
        for name, consumer in getattr(plant, table).items():
            carrier = carrier_of[consumer.bus]
            exergy_factor: Floats | float = 1.0
            if carrier in ("heat", "cooling"):
                supply_c = inputs.get(f"{table}.{name}.temperature_c", plant.bus_temperature_c(consumer.bus))
                if supply_c is None or "weather.air_c" not in inputs:
                    return None
                lift_k = (supply_c - inputs["weather.air_c"]) * (1 if carrier == "heat" else -1)
                exergy_factor = np.maximum(lift_k, 0.0) / (supply_c + KELVIN)  # the Carnot factor
            served_kwh = ledger.kwh(f"{name}.power_kw") - ledger.kwh(f"{name}.unserved_kw")
            useful_kwh = useful_kwh + exergy_factor * served_kwh
    gross_primary_kwh = float((net_primary_kwh + ledger.credit("exergy_kwh")).sum())
    return float(useful_kwh.sum()) / gross_primary_kwh if gross_primary_kwh > 0 else None


def conventional_totals(plant: Plant, plan: Plan) -> Totals | None:
    """Return the totals of meeting the plan's demands by conventional supply, or None if that cannot be priced."""
    supply = conventional_supply(plant, plan.inputs, undeferred_loads_kw(plant, plan.grid, plan.start))
    if supply is None:
        return None
    conventional, columns = supply
    recompute_peaks(Window(plant=conventional, grid=plan.grid, inputs=plan.inputs, start=plan.start), columns)
    return compute_totals(plant=conventional, columns=columns, inputs=plan.inputs, hours=plan.grid.hours)


def undeferred_loads_kw(plant: Plant, grid: TimeGrid, start: PlantState | None = None) -> dict[str, Floats]:
    """Return the power of each deferrable load if it runs as soon as it may. Without `start`, the grid repeats."""
    loads_kw = {}
    for name, load in plant.deferrable.items():
        hours = LoadHours.on(load, grid, plant.horizon.step)
        if start and not plant.horizon.periodic:
            first_kwh = hours.first_kwh(load, start.tallies[name])
        else:
            since_opening = hours.opens.cumsum() == hours.opens.sum()
            first_kwh = load.power_kw * float(grid.hours @ (since_opening & hours.is_open))
        loads_kw[name] = hours.earliest_kw(load, grid.hours, first_kwh)
    return loads_kw


def conventional_supply(plant: Plant, inputs: Inputs, undeferred_kw: dict[str, Floats]) -> tuple[Plant, Columns] | None:
    """Return a plant and a schedule that meet the same demands from the grid, a boiler and an electric chiller.

    A demand that those cannot meet is met by a purchase on its bus. Return None if there is no such purchase either,
    or if the plant has no demand.
    """
    loads = [(demand.bus, inputs[f"demand.{name}.power_kw"]) for name, demand in plant.demand.items()]
    loads += [(plant.deferrable[name].bus, kw) for name, kw in undeferred_kw.items()]
    if not loads:
        return None
    carrier_of = carriers(plant)
    boiler = _conventional_boiler(plant)
    fuel_column = f"{_BOILER_NAME}.fuel_kw"
    columns: Columns = {"grid.import_kw": 0 * loads[0][1]}
    for bus, load_kw in loads:
        carrier = carrier_of[bus]
        purchase = next((other for other, each in plant.purchase.items() if each.bus == bus), None)
        if carrier == "heat" and boiler:
            column = fuel_column
            efficiency = boiler.efficiency
        elif carrier in ("electricity", "cooling") and plant.grid:
            column = "grid.import_kw"
            efficiency = plant.conventional.chiller_cop if carrier == "cooling" else 1.0
        elif purchase:
            column = f"{purchase}.power_kw"
            efficiency = 1.0
        else:
            return None
        columns[column] = columns.get(column, 0.0) + load_kw / efficiency
    if boiler and fuel_column in columns:
        columns[f"{_BOILER_NAME}.heat_kw"] = columns[fuel_column] * boiler.efficiency
    conventional = plant.model_copy(
        update={table: {} for table in COMPONENT_TABLES}
        | {
            "boiler": {_BOILER_NAME: boiler} if boiler else {},
            "purchase": plant.purchase,
            "peak_charge": {name: charge for name, charge in plant.peak_charge.items() if charge.of in columns},
        }
    )
    return conventional, columns


def boiler_heat_cost(plant: Plant, boiler: Boiler | None, inputs: Inputs, hours: Floats) -> float:
    """Return a boiler's mean cost for each kWh that reaches its bus, or 0 if there is no boiler on a bought fuel."""
    if boiler is None or boiler.fuel not in plant.fuel:
        return 0.0
    price = np.average(inputs[f"fuel.{boiler.fuel}.price"], weights=hours)
    per_kwh = price / plant.fuel[boiler.fuel].lhv_kwh / boiler.efficiency + boiler.maintenance_per_kwh
    return float(per_kwh / (1 - boiler.pipe_loss))


def stored_heat_value(plant: Plant, plan: Plan, gains_kwh: dict[str, float]) -> float:
    """Return the value of the heat that the stores have gained, at the conventional boiler's cost of making it."""
    carrier_of = carriers(plant)
    gain_kwh = sum(kwh for name, kwh in gains_kwh.items() if carrier_of[plant.storage[name].bus] == "heat")
    boiler = _conventional_boiler(plant)
    return gain_kwh * boiler_heat_cost(plant, boiler, inputs=plan.inputs, hours=plan.grid.hours)


def _conventional_boiler(plant: Plant) -> Boiler | None:
    """Return the boiler of the conventional supply, or None if no bought fuel is known for it.

    What [conventional] does not give is taken from the plant's first boiler on the same fuel, with its pipe loss.
    """
    boilers = [boiler for boiler in plant.boiler.values() if boiler.fuel in plant.fuel]
    fuels = [plant.conventional.fuel, *(unit.fuel for unit in [*boilers, *plant.chp.values()])]
    fuel = next((fuel for fuel in fuels if fuel in plant.fuel), None)
    if fuel is None:
        return None
    existing = next((boiler for boiler in boilers if boiler.fuel == fuel), None)
    efficiency = existing.efficiency * (1 - existing.pipe_loss) if existing else _DEFAULT_BOILER_EFFICIENCY
    return Boiler.model_construct(
        fuel=fuel,
        heat_kw=0.0,
        efficiency=plant.conventional.boiler_efficiency or efficiency,
        maintenance_per_kwh=existing.maintenance_per_kwh / (1 - existing.pipe_loss) if existing else 0.0,
        nox_g_per_kwh=existing.nox_g_per_kwh if existing else None,
    )
