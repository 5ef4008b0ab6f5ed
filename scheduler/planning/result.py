"""The result of a plan or a backtest, with all the figures that are reported about it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from scheduler.planning.accounting.totals import Totals, compute_totals
from scheduler.planning.indicators import conventional_totals, exergy_efficiency
from scheduler.planning.plan import Plan
from scheduler.planning.window import PlantState
from scheduler.plant.components.accounts import ACCOUNTS
from scheduler.plant.plant import Plant
from scheduler.series.history.forecast import ForecastSeries
from scheduler.series.timegrid import iso_time

SUMMARY_FORMAT = 1


@dataclass(frozen=True, eq=False)
class Baseline:
    """A schedule that a backtest is compared with: that of the heat-led rule, or that with perfect foresight."""

    plan: Plan
    extra_heat_value: float
    """The value of the heat that the optimised schedule leaves in the stores beyond what this one leaves."""


@dataclass(frozen=True, eq=False)
class Dispatch:
    """An optimised schedule, with its totals and its comparisons with other ways to meet the demands."""

    plant: Plant
    plan: Plan
    next_plan_start: tuple[float, PlantState]
    """The time at which the next plan begins, and the state that it starts from."""
    windows: int | None = None
    """The number of windows of a backtest, or None for a single plan."""
    baseline: Baseline | None = None
    notes: tuple[str, ...] = ()
    foresight: Baseline | None = None
    """For a backtest on forecasts, the same days planned on what happened."""
    forecasts: dict[str, ForecastSeries] = field(default_factory=dict)
    was_interrupted: bool = False
    """Whether the user has stopped the solver."""

    @cached_property
    def totals(self) -> Totals:
        """The totals of the optimised schedule."""
        return self._add_up(self.plan)

    @cached_property
    def conventional(self) -> Totals | None:
        """The totals of conventional supply, or None if the plant file cannot price it."""
        return conventional_totals(self.plant, self.plan)

    @cached_property
    def heat_led(self) -> Totals | None:
        """The totals of the heat-led baseline, or None if there is none."""
        return self._add_up(self.baseline.plan) if self.baseline else None

    @cached_property
    def exergy_efficiency(self) -> float | None:
        """The exergy efficiency of the optimised schedule, or None if it cannot be computed."""
        plan = self.plan
        return exergy_efficiency(self.plant, plan.columns, inputs=plan.inputs, hours=plan.grid.hours)

    @property
    def saved_by_optimising(self) -> float | None:
        """The cost saving against the heat-led baseline, corrected for the heat that each leaves in the stores."""
        if not (self.baseline and self.heat_led):
            return None
        return self.heat_led.cost - self.totals.cost + self.baseline.extra_heat_value

    @cached_property
    def with_foresight(self) -> Totals | None:
        """The totals with perfect foresight, or None if nothing was forecast."""
        return self._add_up(self.foresight.plan) if self.foresight else None

    @property
    def lost_by_forecasting(self) -> float | None:
        """The extra cost against perfect foresight, corrected for the heat that each leaves in the stores."""
        if not (self.foresight and self.with_foresight):
            return None
        return self.totals.cost - self.with_foresight.cost - self.foresight.extra_heat_value

    @property
    def share_of_saving_kept(self) -> float | None:
        """The saving against the heat-led rule, divided by the saving that perfect foresight has, if it has one."""
        saved = self.saved_by_optimising
        lost = self.lost_by_forecasting
        return None if saved is None or lost is None or saved + lost < 0.005 else saved / (saved + lost)

    @cached_property
    def scenario_costs(self) -> dict[str, tuple[float, float]]:
        """The probability and the cost of each scenario."""
        weights = self.plant.scenario_weights()
        return {
            name: (weights[name] / sum(weights.values()), self._add_up(plan).cost)
            for name, plan in self.plan.scenario_plans.items()
        }

    @property
    def expected_cost_and_cvar(self) -> tuple[float, float]:
        """The expected cost over the scenarios, and its conditional value at risk (CVaR).

        CVaR = the minimum over thresholds of threshold + expected excess over the threshold / (1 - level).
        That minimum lies at the cost of one of the scenarios.
        """
        scenarios = self.scenario_costs.values()
        tail_probability = 1 - self.plant.risk.level

        def expected_excess(threshold: float) -> float:
            return sum(probability * max(cost - threshold, 0) for probability, cost in scenarios)

        cvar = min(threshold + expected_excess(threshold) / tail_probability for _, threshold in scenarios)
        return sum(probability * cost for probability, cost in scenarios), cvar

    @property
    def warnings(self) -> list[str]:
        """The warnings that the user must see: first any unserved demand, and then the plan's own."""
        grid = self.plan.grid
        warnings = []
        for name, kwh in self.totals.unserved_kwh.items():
            (steps,) = (self.plan.columns[f"{name}.unserved_kw"] > 1e-6).nonzero()
            if len(steps):
                hours = grid.hours[steps].sum()
                first = grid.label(int(steps[0]))
                warnings.append(f"UNSERVED: {name} is short by {kwh:,.6g} kWh over {hours:.4g} h, first at {first}.")
        return [*warnings, *self.plan.forecast_warnings, *self.plan.warnings]

    def summary(self) -> dict[str, Any]:
        """Return the figures of summary.json, including the state that a following plan starts from."""
        plan = self.plan
        record: dict[str, Any] = {
            "format": SUMMARY_FORMAT,
            "status": plan.status,
            "gap": plan.gap,
            "method": plan.method,
            "steps": len(plan.grid),
            "warnings": [*self.warnings, *self.notes],
            "totals": self.totals.to_record() | {"exergy_efficiency": self.exergy_efficiency},
            "conventional": self._comparison_with(self.conventional),
        }
        if self.windows:
            baseline = self._comparison_with(self.heat_led)
            if baseline:
                baseline["adjusted_saving"] = self.saved_by_optimising
            record["windows"] = self.windows
            record["baseline"] = baseline
        if self.with_foresight:
            record["perfect_foresight"] = {
                "totals": self.with_foresight.to_record(),
                "adjusted_extra_cost": self.lost_by_forecasting,
                "share_of_saving_kept": self.share_of_saving_kept,
            }
        if self.forecasts:
            record["forecasts"] = {name: series.summary() for name, series in self.forecasts.items()}
        if self.scenario_costs:
            record["scenarios"] = {
                name: {"share": probability, "cost": cost} for name, (probability, cost) in self.scenario_costs.items()
            }
            record["expected_cost"], record["cvar_cost"] = self.expected_cost_and_cvar
        next_start, next_state = self.next_plan_start
        record["start"] = plan.start.to_record()
        record["end"] = iso_time(plan.grid.end, plan.grid.zone)
        record["state"] = {"time": iso_time(next_start, plan.grid.zone), **next_state.to_record()}
        return record

    def _comparison_with(self, reference: Totals | None) -> dict[str, Any] | None:
        """Return a reference's totals, and how much the optimised schedule saves against it in each account."""
        if reference is None:
            return None
        saving = {}
        for account in ACCOUNTS:
            reference_total = getattr(reference, account)
            own_total = getattr(self.totals, account)
            saving[account] = None if reference_total is None or own_total is None else reference_total - own_total
        return {"totals": reference.to_record(), "saving": saving}

    def _add_up(self, plan: Plan) -> Totals:
        return compute_totals(plant=self.plant, columns=plan.columns, inputs=plan.inputs, hours=plan.grid.hours)
