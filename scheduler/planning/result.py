"""All that is reported about a plan or a backtest."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from scheduler.planning.assessment import conventional_totals, exergy_efficiency
from scheduler.planning.plan import Plan
from scheduler.planning.totals import Totals, add_up
from scheduler.planning.window import PlantState
from scheduler.plant.accounts import ACCOUNTS
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import iso_time

SUMMARY_FORMAT = 1


@dataclass(frozen=True, eq=False)
class Baseline:
    plan: Plan
    extra_heat_value: float
    """What the heat is worth that the optimised schedule leaves in store beyond the rule's."""


@dataclass(frozen=True, eq=False)
class Dispatch:
    plant: Plant
    plan: Plan
    handed_on: tuple[float, PlantState]
    """When the next plan begins, and what it starts from."""
    windows: int | None = None
    """None for a single plan."""
    baseline: Baseline | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def totals(self) -> Totals:
        return self._add_up(self.plan)

    @cached_property
    def conventional(self) -> Totals | None:
        return conventional_totals(self.plant, self.plan)

    @cached_property
    def heat_led(self) -> Totals | None:
        return self._add_up(self.baseline.plan) if self.baseline else None

    @cached_property
    def exergy_efficiency(self) -> float | None:
        return exergy_efficiency(self.plant, self.plan.columns, self.plan.inputs, self.plan.grid.hours)

    @property
    def saved_by_optimising(self) -> float | None:
        """Allowing for the heat that each leaves in store."""
        if not (self.baseline and self.heat_led):
            return None
        return self.heat_led.cost - self.totals.cost + self.baseline.extra_heat_value

    @cached_property
    def scenario_costs(self) -> dict[str, tuple[float, float]]:
        """Each one's likelihood and cost."""
        weight = sum(each.weight for each in self.plant.scenario.values())
        return {
            name: (self.plant.scenario[name].weight / weight, self._add_up(plan).cost)
            for name, plan in self.plan.outlook.items()
        }

    @property
    def expected_and_worst_cost(self) -> tuple[float, float]:
        """The second is the CVaR."""
        cases, tail = self.scenario_costs.values(), 1 - self.plant.risk.level
        worst = min(edge + sum(share * max(cost - edge, 0) for share, cost in cases) / tail for _, edge in cases)
        return sum(share * cost for share, cost in cases), worst

    @property
    def warnings(self) -> list[str]:
        """What the user must not miss."""
        warnings = []
        for name, kwh in self.totals.unserved_kwh.items():
            if len(steps := (self.plan.columns[f"{name}.unserved_kw"] > 1e-6).nonzero()[0]):
                hours, first = self.plan.grid.hours[steps].sum(), self.plan.grid.label(int(steps[0]))
                warnings.append(f"UNSERVED: {name} goes without {kwh:,.6g} kWh over {hours:.4g} h, first at {first}.")
        return [*warnings, *self.plan.warnings]

    def summary(self) -> dict[str, Any]:
        plan, (next_start, state) = self.plan, self.handed_on
        record: dict[str, Any] = {
            "format": SUMMARY_FORMAT,
            "status": plan.status,
            "gap": plan.gap,
            "method": plan.method,
            "steps": len(plan.grid),
            "warnings": [*self.warnings, *self.notes],
            "totals": self.totals.to_record() | {"exergy_efficiency": self.exergy_efficiency},
            "conventional": self._against(self.conventional),
        }
        if self.windows:
            baseline = self._against(self.heat_led)
            record["windows"] = self.windows
            record["baseline"] = baseline and baseline | {"adjusted_saving": self.saved_by_optimising}
        if self.scenario_costs:
            record["scenarios"] = {
                name: {"share": share, "cost": cost} for name, (share, cost) in self.scenario_costs.items()
            }
            record["expected_cost"], record["cvar_cost"] = self.expected_and_worst_cost
        record |= {"start": plan.start.to_record(), "end": iso_time(plan.grid.end, plan.grid.zone)}
        return record | {"state": {"time": iso_time(next_start, plan.grid.zone), **state.to_record()}}

    def _against(self, other: Totals | None) -> dict[str, Any] | None:
        if other is None:
            return None
        pairs = {account: (getattr(other, account), getattr(self.totals, account)) for account in ACCOUNTS}
        saving = {account: None if None in pair else pair[0] - pair[1] for account, pair in pairs.items()}
        return {"totals": other.to_record(), "saving": saving}

    def _add_up(self, plan: Plan) -> Totals:
        return add_up(self.plant, plan.columns, plan.inputs, plan.grid.hours)
