"""Why a day cost more or less than its plan. The parts add up to the difference.

Heat that was lost, missed or stored is valued at what the engine spends to make it. Where the boiler had to step
in, what its heat costs beyond that is the price of the shortfall, or of the trip that was holding the engine off.
"""

import numpy as np

from scheduler.metering.duty import played_demands, played_engines, rig_duties_kw
from scheduler.planning.ledger import Ledger
from scheduler.planning.plan import Columns
from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats
from scheduler.validation.day import Day

CAUSES = {
    "warm_up": "Warm-up",
    "trips": "Trips",
    "shortfall": "Shortfall",
    "losses": "Losses",
    "stored_heat": "Change in stored heat",
    "engine_output": "The engine's steady output",
    "demand": "Demand and prices",
    "replanning": "Replanning",
    "unrecorded": "Time with no readings",
    "other": "Other",
}


def cost_causes(plant: Plant, day: Day) -> dict[str, float]:
    hours, engines, boiler = day.covered_hours, played_engines(plant), plant.the_rig().boiler
    standing, followed, measured, actual = day.plan.columns, day.followed.columns, day.columns, day.followed.actual
    nothing = np.zeros(len(hours))

    def cost(columns: Columns, inputs: Inputs = actual, over: Floats = hours) -> Floats:
        return sum(Ledger(plant, columns, inputs, over).costs().values(), nothing)

    def kwh(columns: Columns, names: list[str], quantity: str) -> Floats:
        return sum((columns[f"{name}.{quantity}"] for name in names), nothing) * hours

    def by_boiler(columns: Columns) -> Floats:
        return kwh(columns, [boiler], "heat_kw") * (1 - plant.boiler[boiler].pipe_loss) if boiler else nothing

    def supplied(columns: Columns) -> Floats:
        return kwh(columns, engines, "heat_kw") + by_boiler(columns)

    value = _engine_heat_cost(plant, day)
    with_boiler = followed | {name: measured[name] for name in (f"{boiler}.heat_kw", f"{boiler}.fuel_kw") if boiler}
    premium = cost(with_boiler) - cost(followed) - value * (by_boiler(measured) - by_boiler(followed))
    missed = kwh(followed, engines, "heat_kw") - kwh(measured, engines, "heat_kw")
    due_h = kwh(followed, engines, "on")
    idle_share = np.divide(due_h - kwh(measured, engines, "on"), due_h, out=0 * hours, where=due_h > 0)
    is_tripped = (idle_share > 0.02) & _after_a_trip(day, idle_share)
    is_starting = ~is_tripped & (kwh(measured, engines, "start") > 0)
    is_steady = (due_h > 0) & ~is_tripped & ~is_starting
    # A biased meter shifts every step alike, so a start is judged against the steady steps.
    usual = (
        kwh(followed, engines, "heat_kw") * (missed @ is_steady) / (kwh(followed, engines, "heat_kw") @ is_steady or 1)
    )
    running = cost(measured) - cost(with_boiler) + value * missed

    wanted = sum((actual[f"demand.{name}.power_kw"] * hours for name in played_demands(plant)), nothing)
    foreseen, delivered = (kwh(columns, played_demands(plant), "power_kw").sum() for columns in (standing, measured))
    planned_gain_kwh = day.planned.stored_gain_kwh * hours.sum() / day.run_hours.sum()
    lost_kwh = kwh(measured, engines, "heat_kw").sum() - delivered - day.measured.stored_gain_kwh
    planned_duty_kwh = sum(rig_duties_kw(plant, standing).values(), nothing) @ hours
    found = {
        "warm_up": (running - value * usual) @ is_starting,
        "trips": (running + premium) @ is_tripped,
        "shortfall": premium @ ~is_tripped,
        "losses": value * (lost_kwh - (kwh(standing, engines, "heat_kw").sum() - planned_duty_kwh - planned_gain_kwh)),
        "stored_heat": value * (day.measured.stored_gain_kwh - planned_gain_kwh),
        "engine_output": running @ ~(is_tripped | is_starting) + value * usual @ is_starting,
        "demand": value * (wanted.sum() - foreseen) + (cost(standing) - cost(standing, day.plan.inputs)).sum(),
        "replanning": (cost(followed) - cost(standing) - value * (supplied(followed) - supplied(standing))).sum(),
        "unrecorded": cost(standing, day.plan.inputs).sum() - day.planned.totals.cost,
    }
    causes = {cause: float(amount) for cause, amount in found.items()}
    return causes | {"other": day.measured.totals.cost - day.planned.totals.cost - sum(causes.values())}


def _after_a_trip(day: Day, idle_share: Floats) -> np.ndarray:
    """From each trip, for as long as the engine misses planned running."""
    found = np.zeros(len(idle_share), dtype=np.bool_)
    for first in (day.plan.grid.step_at(trip.time) for trip in day.trips):
        found[first : first + 1 + int(np.append(idle_share[first + 1 :] > 0.02, False).argmin())] = True
    found[: int(np.append(idle_share > 0.98, False).argmin())] = True  # yesterday's trip may still hold it off
    return found


def _engine_heat_cost(plant: Plant, day: Day) -> float:
    """What the plan spends on the engines, net of their electricity, for each kWh of heat."""
    columns, hours, engines = day.plan.columns, day.plan.grid.hours, played_engines(plant)
    if not (made_kwh := sum(float(columns[f"{name}.heat_kw"] @ hours) for name in engines)):
        return day.heat_value
    without = {name: 0 * values if name.rpartition(".")[0] in engines else values for name, values in columns.items()}
    if plant.grid:
        net_kw = (
            columns["grid.import_kw"] - columns["grid.export_kw"] + sum(columns[f"{e}.electric_kw"] for e in engines)
        )
        without |= {"grid.import_kw": net_kw.clip(min=0), "grid.export_kw": (-net_kw).clip(min=0)}
    costs = [
        sum(cost.sum() for cost in Ledger(plant, each, day.plan.inputs, hours).costs().values())
        for each in (columns, without)
    ]
    return float(costs[0] - costs[1]) / made_kwh
