"""Splits the difference between a day's measured and planned cost by cause. The parts add up to the difference.

On a test rig that emulates the demands, heat that was lost, not made or stored is valued at what the engine
spends to make it. Where the boiler had to replace it, the boiler's extra cost beyond that value is assigned to the
shortfall, or to the trip that kept the engine off.
"""

from collections.abc import Mapping

import numpy as np

from scheduler.metering.duty import played_engines, rig_duties_kw
from scheduler.planning.accounting.ledger import Ledger
from scheduler.planning.plan import Columns
from scheduler.plant.metered import emulated_demands
from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats
from scheduler.validation.component_variance import component_causes
from scheduler.validation.day import Day

CAUSES = {
    "warm_up": "Warm-up",
    "trips": "Trips",
    "shortfall": "Shortfall",
    "losses": "Losses",
    "stored_heat": "Change in stored energy",
    "engine_output": "The engine's steady output",
    "demand": "Demand and prices",
    "replanning": "Replanning",
    "other_units": "The other units",
    "trade": "Buying and selling",
    "unrecorded": "Time with no readings",
    "other": "Other",
}
"""The label of each cause, by its key in comparison.json."""

# Shares of a step's planned running time in which the engine was off.
_PARTLY_IDLE = 0.02
_FULLY_IDLE = 0.98


def cost_causes(plant: Plant, day: Day) -> dict[str, float]:
    """Return the day's measured cost minus its planned cost, split among the keys of `CAUSES`."""
    amounts: Mapping[str, float | Floats]
    if emulated_demands(plant):
        analysis = _VarianceAnalysis(plant, day)
        amounts = analysis.operation_causes() | analysis.heat_balance_causes() | analysis.planning_causes()
    else:
        amounts = component_causes(plant, day)
    causes = {cause: float(amounts.get(cause, 0.0)) for cause in CAUSES if cause != "other"}
    return causes | {"other": day.measured.totals.cost - day.planned.totals.cost - sum(causes.values())}


class _VarianceAnalysis:
    """The cost differences between a day's initial plan, the plans that were followed, and the measurements.

    Each step counts only for the time in which it has good readings.
    """

    def __init__(self, plant: Plant, day: Day) -> None:
        self._plant = plant
        self._day = day
        self._engines = played_engines(plant)
        self._demands = emulated_demands(plant)
        self._boiler = plant.the_rig().boiler
        self._zeros = np.zeros(len(day.covered_hours))
        self._heat_cost_per_kwh = _engine_heat_cost(plant, day)

    def operation_causes(self) -> dict[str, float | Floats]:
        """Return the costs of the engines and the boiler running differently from the plans that were followed."""
        followed = self._day.followed.columns
        measured = self._day.columns
        per_kwh = self._heat_cost_per_kwh

        with_measured_boiler = dict(followed)
        if self._boiler:
            for column in (f"{self._boiler}.heat_kw", f"{self._boiler}.fuel_kw"):
                with_measured_boiler[column] = measured[column]
        extra_boiler_kwh = self._boiler_heat_kwh(measured) - self._boiler_heat_kwh(followed)
        boiler_extra_cost = self._cost(with_measured_boiler) - self._cost(followed) - per_kwh * extra_boiler_kwh

        planned_kwh = self._engine_heat_kwh(followed)
        missing_kwh = planned_kwh - self._engine_heat_kwh(measured)
        engine_extra_cost = self._cost(measured) - self._cost(with_measured_boiler) + per_kwh * missing_kwh

        planned_on_h = self._integral(followed, self._engines, "on")
        idle_h = planned_on_h - self._integral(measured, self._engines, "on")
        idle_share = np.divide(idle_h, planned_on_h, out=np.zeros(len(idle_h)), where=planned_on_h > 0)
        is_tripped = (idle_share > _PARTLY_IDLE) & _follows_a_trip(self._day, idle_share)
        is_starting = ~is_tripped & (self._integral(measured, self._engines, "start") > 0)
        is_steady = (planned_on_h > 0) & ~is_tripped & ~is_starting
        # A biased meter shifts every step alike, so a start is compared with the steady steps.
        steady_missing_kwh = planned_kwh * (missing_kwh @ is_steady) / (planned_kwh @ is_steady or 1)
        steady_cost = per_kwh * steady_missing_kwh
        return {
            "warm_up": (engine_extra_cost - steady_cost) @ is_starting,
            "trips": (engine_extra_cost + boiler_extra_cost) @ is_tripped,
            "shortfall": boiler_extra_cost @ ~is_tripped,
            "engine_output": engine_extra_cost @ ~(is_tripped | is_starting) + steady_cost @ is_starting,
        }

    def heat_balance_causes(self) -> dict[str, float | Floats]:
        """Return the costs of losing and of storing more heat than the initial plan did."""
        day = self._day
        delivered_kwh = self._integral(day.columns, self._demands, "power_kw").sum()
        lost_kwh = self._engine_heat_kwh(day.columns).sum() - delivered_kwh - day.measured.stored_gain_kwh

        planned_gain_kwh = day.planned.stored_gain_kwh * day.covered_hours.sum() / day.run_hours.sum()
        planned_duty_kwh = sum(rig_duties_kw(self._plant, day.plan.columns).values(), self._zeros) @ day.covered_hours
        planned_lost_kwh = self._engine_heat_kwh(day.plan.columns).sum() - planned_duty_kwh - planned_gain_kwh
        return {
            "losses": self._heat_cost_per_kwh * (lost_kwh - planned_lost_kwh),
            "stored_heat": self._heat_cost_per_kwh * (day.measured.stored_gain_kwh - planned_gain_kwh),
        }

    def planning_causes(self) -> dict[str, float | Floats]:
        """Return the costs of forecast errors, of replanning, and of the time with no readings."""
        day = self._day
        initial = day.plan.columns
        followed = day.followed.columns
        per_kwh = self._heat_cost_per_kwh

        actual_kwh = sum(
            (day.followed.actual[f"demand.{name}.power_kw"] * day.covered_hours for name in self._demands), self._zeros
        ).sum()
        forecast_kwh = self._integral(initial, self._demands, "power_kw").sum()
        cost_as_forecast = self._cost(initial, day.plan.inputs)
        cost_as_actual = self._cost(initial)
        replanned_kwh = self._supplied_heat_kwh(followed) - self._supplied_heat_kwh(initial)
        return {
            "demand": per_kwh * (actual_kwh - forecast_kwh) + (cost_as_actual - cost_as_forecast).sum(),
            "replanning": (self._cost(followed) - cost_as_actual - per_kwh * replanned_kwh).sum(),
            "unrecorded": cost_as_forecast.sum() - day.planned.totals.cost,
        }

    def _cost(self, columns: Columns, inputs: Inputs | None = None) -> Floats:
        """Return the cost of each step, at the actual prices unless `inputs` gives others."""
        if inputs is None:
            inputs = self._day.followed.actual
        ledger = Ledger(self._plant, columns, inputs, hours=self._day.covered_hours)
        return sum(ledger.costs().values(), self._zeros)

    def _integral(self, columns: Columns, components: list[str], quantity: str) -> Floats:
        """Return a quantity, summed over the components and multiplied by each step's hours."""
        return sum((columns[f"{name}.{quantity}"] for name in components), self._zeros) * self._day.covered_hours

    def _engine_heat_kwh(self, columns: Columns) -> Floats:
        return self._integral(columns, self._engines, "heat_kw")

    def _boiler_heat_kwh(self, columns: Columns) -> Floats:
        """Return the boiler's heat in each step, after its pipe loss."""
        if not self._boiler:
            return self._zeros
        return self._integral(columns, [self._boiler], "heat_kw") * (1 - self._plant.boiler[self._boiler].pipe_loss)

    def _supplied_heat_kwh(self, columns: Columns) -> Floats:
        return self._engine_heat_kwh(columns) + self._boiler_heat_kwh(columns)


def _follows_a_trip(day: Day, idle_share: Floats) -> np.ndarray:
    """Flag the step of each trip, and the steps after it for as long as the engine misses planned running time."""
    flags = np.zeros(len(idle_share), dtype=np.bool_)
    for trip in day.trips:
        step = day.plan.grid.step_at(trip.time)
        flags[step : step + 1 + _count_leading_true(idle_share[step + 1 :] > _PARTLY_IDLE)] = True
    # A trip on the day before may still keep the engine off.
    flags[: _count_leading_true(idle_share > _FULLY_IDLE)] = True
    return flags


def _count_leading_true(flags: np.ndarray) -> int:
    return int(np.append(flags, values=False).argmin())


def _engine_heat_cost(plant: Plant, day: Day) -> float:
    """Return what the plan spends on the engines for each kWh of heat, net of the value of their electricity."""
    columns = day.plan.columns
    hours = day.plan.grid.hours
    engines = played_engines(plant)
    made_kwh = sum(float(columns[f"{name}.heat_kw"] @ hours) for name in engines)
    if not made_kwh:
        return day.bus_values[plant.demand[emulated_demands(plant)[0]].bus]

    without_engines = {
        name: 0 * values if name.rpartition(".")[0] in engines else values for name, values in columns.items()
    }
    if plant.grid:
        generated_kw = sum(columns[f"{name}.electric_kw"] for name in engines)
        net_import_kw = columns["grid.import_kw"] - columns["grid.export_kw"] + generated_kw
        without_engines["grid.import_kw"] = net_import_kw.clip(min=0)
        without_engines["grid.export_kw"] = (-net_import_kw).clip(min=0)

    def total_cost(schedule: Columns) -> float:
        ledger = Ledger(plant, schedule, day.plan.inputs, hours=hours)
        return sum(cost.sum() for cost in ledger.costs().values())

    return float(total_cost(columns) - total_cost(without_engines)) / made_kwh
