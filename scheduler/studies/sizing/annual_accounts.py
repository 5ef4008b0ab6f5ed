"""A design's year in figures, by plain arithmetic, and against conventional supply."""

from dataclasses import dataclass

import numpy as np

from scheduler.planning.assessment import conventional_supply
from scheduler.planning.plan import Columns
from scheduler.planning.totals import Totals, add_up
from scheduler.plant.accounts import ACCOUNTS
from scheduler.plant.buses import carriers
from scheduler.plant.design import KWH_PER_TOE
from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats
from scheduler.studies.investment import Outlay, outlay
from scheduler.studies.year import Year


@dataclass(frozen=True)
class Yearly:
    operation: Totals
    outlay: Outlay
    certificates: float = 0.0

    @property
    def running_cost(self) -> float:
        return self.operation.cost + self.outlay.upkeep - self.certificates

    @property
    def cost(self) -> float:
        return self.running_cost + self.outlay.annuity

    @property
    def support(self) -> float:
        return self.operation.premium_revenue + self.certificates

    @property
    def accounts(self) -> dict[str, float]:
        """Those that the plant file has the factors for."""
        known = {name: value for name in ACCOUNTS if (value := getattr(self.operation, name)) is not None}
        return known | {"cost": self.cost}

    def payback_years(self, usual: "Yearly") -> float | None:
        """The extra investment over the yearly saving in running cost. None if it never pays back."""
        extra, saving = self.outlay.investment - usual.outlay.investment, usual.running_cost - self.running_cost
        return max(extra, 0.0) / saving if saving > 0 else None

    def abatement_cost_per_t(self, usual: "Yearly") -> float | None:
        """Negative if it saves money too. None if it saves no CO2."""
        return self._per_tonne_saved(self.cost - usual.cost, usual)

    def support_per_t(self, usual: "Yearly") -> float | None:
        return self._per_tonne_saved(self.support, usual) if self.support else None

    def _per_tonne_saved(self, money: float, usual: "Yearly") -> float | None:
        ours, theirs = self.operation.co2_kg, usual.operation.co2_kg
        if ours is None or theirs is None or theirs - ours <= 1e-6 * abs(theirs):
            return None
        return money / (theirs - ours) * 1000


def end_to_end(parts: list[dict[str, Floats]]) -> dict[str, Floats]:
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def yearly_totals(plant: Plant, year: Year, columns: Columns, inputs: Inputs) -> Totals:
    """Of the periods' steps, end to end."""
    counted = {name: values * year.weights for name, values in columns.items() if name.endswith(".start")}
    for name, charge in plant.peak_charge.items():
        metered_kw = np.where(inputs.get(f"peak_charge.{name}.during", 1.0) > 0, columns[charge.of], 0.0)
        counted[f"{name}.rise_kw"] = rises_kw = np.zeros(len(metered_kw))
        for times, counts in year.stretches(charge.per):
            rises_kw[0] += times * max(metered_kw[counts > 0].max() - charge.free_kw, 0.0)
    return add_up(plant, columns | counted, inputs, year.weights * year.hours)


def conventional_year(plant: Plant, year: Year, by_period: list[Inputs]) -> Yearly | None:
    inputs = end_to_end(by_period)
    if (supply := conventional_supply(plant, inputs)) is None:
        return None
    design, carried, bought = plant.design, carriers(plant), Outlay()
    for bus in dict.fromkeys(demand.bus for demand in plant.demand.values()):
        terms = {"heat": design.conventional_boiler, "cooling": design.conventional_chiller}.get(carried[bus])
        loads_kw = [inputs[f"demand.{name}.power_kw"] for name, demand in plant.demand.items() if demand.bus == bus]
        if terms and (peak_kw := float(np.sum(loads_kw, axis=0).max())):
            bought += outlay(terms, peak_kw, design.interest)
    return Yearly(yearly_totals(supply[0], year, supply[1], inputs), bought)


def certificate_baseline_kwh(plant: Plant, usual: Yearly | None) -> float | None:
    if (certificates := plant.design.white_certificates) is None:
        return 0.0
    if certificates.baseline_toe is not None:
        return certificates.baseline_toe * KWH_PER_TOE
    return usual.operation.primary_energy_kwh if usual else None


def certificate_revenue(plant: Plant, baseline_kwh: float, operation: Totals) -> float:
    certificates, used_kwh = plant.design.white_certificates, operation.primary_energy_kwh or 0.0
    return certificates.price_per_toe * (baseline_kwh - used_kwh) / KWH_PER_TOE if certificates else 0.0
