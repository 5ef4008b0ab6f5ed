"""How good a schedule is: its exergy efficiency, and what conventional supply would have taken."""

import numpy as np

from scheduler.planning.ledger import Ledger
from scheduler.planning.plan import Columns, Plan
from scheduler.planning.tidy import settle_peaks
from scheduler.planning.totals import Totals, add_up
from scheduler.planning.window import Window
from scheduler.plant.boiler import Boiler
from scheduler.plant.buses import carriers
from scheduler.plant.plant import COMPONENT_TABLES, Plant
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats
from scheduler.series.yields import KELVIN

_USUAL_BOILER_EFFICIENCY = 0.9


def exergy_efficiency(plant: Plant, columns: Columns, inputs: Inputs, hours: Floats) -> float | None:
    """The exergy of what is served, exported and sold, over the primary exergy before any credit."""
    ledger, carried = Ledger(plant, columns, inputs, hours), carriers(plant)
    if (primary := ledger.account("exergy_kwh")) is None:
        return None
    useful = ledger.kwh("grid.export_kw")
    for table in ("demand", "sale"):
        for name, each in getattr(plant, table).items():
            quality: Floats | float = 1.0
            if carried[each.bus] in ("heat", "cooling"):
                needed_c = inputs.get(f"{table}.{name}.temperature_c", plant.bus_temperature_c(each.bus))
                if needed_c is None or "weather.air_c" not in inputs:
                    return None
                lift = (needed_c - inputs["weather.air_c"]) * (1 if carried[each.bus] == "heat" else -1)
                quality = np.maximum(lift, 0.0) / (needed_c + KELVIN)
            useful = useful + quality * (ledger.kwh(f"{name}.power_kw") - ledger.kwh(f"{name}.unserved_kw"))
    spent = float((primary + ledger.credit("exergy_kwh")).sum())
    return float(useful.sum()) / spent if spent > 0 else None


def conventional_totals(plant: Plant, plan: Plan) -> Totals | None:
    if (supply := conventional_supply(plant, plan.inputs)) is None:
        return None
    usual, columns = supply
    settle_peaks(Window(usual, plan.grid, plan.inputs, plan.start), columns)
    return add_up(usual, columns, plan.inputs, plan.grid.hours)


def conventional_supply(plant: Plant, inputs: Inputs) -> tuple[Plant, Columns] | None:
    """The same demands from the grid, a boiler and an electric chiller. None if the plant file cannot price that."""
    if not plant.demand:
        return None
    carried, boiler = carriers(plant), _conventional_boiler(plant)
    columns: Columns = {"grid.import_kw": 0 * inputs[f"demand.{next(iter(plant.demand))}.power_kw"]}
    for name, demand in plant.demand.items():
        carrier = carried[demand.bus]
        bought = next((other for other, each in plant.purchase.items() if each.bus == demand.bus), None)
        if carrier == "heat" and boiler:
            column, efficiency = ".fuel_kw", boiler.efficiency
        elif carrier in ("electricity", "cooling") and plant.grid:
            column, efficiency = "grid.import_kw", plant.conventional.chiller_cop if carrier == "cooling" else 1.0
        elif bought:
            column, efficiency = f"{bought}.power_kw", 1.0
        else:
            return None
        columns[column] = columns.get(column, 0.0) + inputs[f"demand.{name}.power_kw"] / efficiency
    if boiler and ".fuel_kw" in columns:
        columns[".heat_kw"] = columns[".fuel_kw"] * boiler.efficiency
    # The boiler has the one name that no user can give.
    usual = plant.model_copy(
        update={table: {} for table in COMPONENT_TABLES}
        | {
            "boiler": {"": boiler} if boiler else {},
            "purchase": plant.purchase,
            "peak_charge": {name: charge for name, charge in plant.peak_charge.items() if charge.of in columns},
        }
    )
    return usual, columns


def boiler_heat_cost(plant: Plant, boiler: Boiler | None, inputs: Inputs, hours: Floats) -> float:
    """What it spends, on average, to put a kWh on its bus. With no boiler on a bought fuel, nothing."""
    if boiler is None or boiler.fuel not in plant.fuel:
        return 0.0
    price = np.average(inputs[f"fuel.{boiler.fuel}.price"], weights=hours)
    per_kwh = price / plant.fuel[boiler.fuel].lhv_kwh / boiler.efficiency + boiler.maintenance_per_kwh
    return float(per_kwh / (1 - boiler.pipe_loss))


def stored_heat_value(plant: Plant, plan: Plan, gains_kwh: dict[str, float]) -> float:
    carried = carriers(plant)
    gain_kwh = sum(kwh for name, kwh in gains_kwh.items() if carried[plant.storage[name].bus] == "heat")
    return gain_kwh * boiler_heat_cost(plant, _conventional_boiler(plant), plan.inputs, plan.grid.hours)


def _conventional_boiler(plant: Plant) -> Boiler | None:
    boilers = [boiler for boiler in plant.boiler.values() if boiler.fuel in plant.fuel]
    fuels = [plant.conventional.fuel, *(unit.fuel for unit in [*boilers, *plant.chp.values()])]
    if (fuel := next((fuel for fuel in fuels if fuel in plant.fuel), None)) is None:
        return None
    model = next((boiler for boiler in boilers if boiler.fuel == fuel), None)
    efficiency = model.efficiency * (1 - model.pipe_loss) if model else _USUAL_BOILER_EFFICIENCY
    return Boiler.model_construct(
        fuel=fuel,
        heat_kw=0.0,
        efficiency=plant.conventional.boiler_efficiency or efficiency,
        maintenance_per_kwh=model.maintenance_per_kwh / (1 - model.pipe_loss) if model else 0.0,
        nox_g_per_kwh=model.nox_g_per_kwh if model else None,
    )
