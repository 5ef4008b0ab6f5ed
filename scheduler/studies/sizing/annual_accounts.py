"""A design's annual costs and emissions, computed without the model and compared with conventional supply."""

from dataclasses import dataclass

import numpy as np

from scheduler.planning.accounting.totals import Totals, compute_totals
from scheduler.planning.indicators import conventional_supply, undeferred_loads_kw
from scheduler.planning.plan import Columns
from scheduler.plant.components.accounts import ACCOUNTS
from scheduler.plant.plant import Plant
from scheduler.plant.settings.design import KWH_PER_TOE
from scheduler.plant.topology import carriers
from scheduler.series.inputs import Inputs
from scheduler.series.tariffs.billing_intervals import billed_kw
from scheduler.series.timegrid import Floats
from scheduler.studies.sizing.investment import EquipmentCosts, equipment_costs
from scheduler.studies.sizing.typical_periods import DesignYear


@dataclass(frozen=True)
class AnnualAccounts:
    """The accounts of one year: operation, equipment and support.

    The methods that compare it with conventional supply take the accounts of that supply as their argument.
    """

    operation: Totals
    equipment: EquipmentCosts
    certificates: float = 0.0
    """The revenue from white certificates."""

    @property
    def running_cost(self) -> float:
        """The cost of operation and fixed maintenance, less the revenue from certificates."""
        return self.operation.cost + self.equipment.upkeep - self.certificates

    @property
    def cost(self) -> float:
        """The total annual cost, which is the running cost plus the annuity."""
        return self.running_cost + self.equipment.annuity

    @property
    def support(self) -> float:
        """The revenue from premiums and white certificates."""
        return self.operation.premium_revenue + self.certificates

    @property
    def accounts(self) -> dict[str, float]:
        """The total annual cost, and each other account for which the plant file gives the factors."""
        totals = {name: getattr(self.operation, name) for name in ACCOUNTS}
        return {name: total for name, total in totals.items() if total is not None} | {"cost": self.cost}

    def payback_years(self, usual: "AnnualAccounts") -> float | None:
        """Return the extra investment divided by the annual saving in running cost, or None if nothing is saved."""
        extra_investment = self.equipment.investment - usual.equipment.investment
        saving = usual.running_cost - self.running_cost
        return max(extra_investment, 0.0) / saving if saving > 0 else None

    def abatement_cost_per_t(self, usual: "AnnualAccounts") -> float | None:
        """Return the extra cost for each tonne of CO2 saved, or None if no CO2 is saved.

        It is negative if the design also saves money.
        """
        return self._per_tonne_saved(self.cost - usual.cost, usual)

    def support_per_t(self, usual: "AnnualAccounts") -> float | None:
        """Return the support for each tonne of CO2 saved, or None if there is no support or no CO2 is saved."""
        return self._per_tonne_saved(self.support, usual) if self.support else None

    def _per_tonne_saved(self, money: float, conventional: "AnnualAccounts") -> float | None:
        design_kg = self.operation.co2_kg
        conventional_kg = conventional.operation.co2_kg
        if design_kg is None or conventional_kg is None or conventional_kg - design_kg <= 1e-6 * abs(conventional_kg):
            return None
        return money / (conventional_kg - design_kg) * 1000


def concatenate_periods(periods: list[dict[str, Floats]]) -> dict[str, Floats]:
    """Join the periods' columns or inputs into one array for each key."""
    return {key: np.concatenate([period[key] for period in periods]) for key in periods[0]}


def yearly_totals(plant: Plant, year: DesignYear, *, columns: Columns, inputs: Inputs) -> Totals:
    """Return a year's totals from the concatenated columns and inputs of its typical periods."""
    # Starts and peaks are not multiplied by a step's hours, so they are weighted here.
    weighted = {name: values * year.weights for name, values in columns.items() if name.endswith(".start")}
    for name, charge in plant.peak_charge.items():
        metered_kw = _billed_kw(plant, name, year, columns=columns, inputs=inputs)
        rises_kw = np.zeros(len(metered_kw))
        for occurrences, step_counts in year.calendar_intervals(charge.per):
            rises_kw[0] += occurrences * max(metered_kw[step_counts > 0].max() - charge.free_kw, 0.0)
        weighted[f"{name}.rise_kw"] = rises_kw
    return compute_totals(plant=plant, columns=columns | weighted, inputs=inputs, hours=year.weights * year.hours)


def _billed_kw(plant: Plant, name: str, year: DesignYear, *, columns: Columns, inputs: Inputs) -> Floats:
    parts = []
    first = 0
    for period in year.periods:
        steps = slice(first, first + len(period.grid))
        own_columns, own_inputs = ({key: values[steps] for key, values in each.items()} for each in (columns, inputs))
        parts.append(billed_kw(name, plant.peak_charge[name], columns=own_columns, inputs=own_inputs, grid=period.grid))
        first = steps.stop
    return np.concatenate(parts)


def conventional_year(plant: Plant, year: DesignYear, inputs_by_period: list[Inputs]) -> AnnualAccounts | None:
    """Return the accounts of conventional supply for the same demands, or None if it is not defined for this plant.

    It has one boiler or chiller for each heating or cooling bus, sized for that bus's peak demand.
    """
    inputs = concatenate_periods(inputs_by_period)
    undeferred_kw = concatenate_periods([undeferred_loads_kw(plant, period.grid) for period in year.periods])
    supply = conventional_supply(plant, inputs, undeferred_kw)
    if supply is None:
        return None
    design = plant.design
    carrier_of = carriers(plant)
    terms_by_carrier = {"heat": design.conventional_boiler, "cooling": design.conventional_chiller}
    costs = EquipmentCosts()
    for bus in dict.fromkeys(demand.bus for demand in plant.demand.values()):
        terms = terms_by_carrier.get(carrier_of[bus])
        loads_kw = [inputs[f"demand.{name}.power_kw"] for name, demand in plant.demand.items() if demand.bus == bus]
        peak_kw = float(np.sum(loads_kw, axis=0).max())
        if terms and peak_kw:
            costs += equipment_costs(terms, peak_kw, design.interest)
    supply_plant, columns = supply
    return AnnualAccounts(operation=yearly_totals(supply_plant, year, columns=columns, inputs=inputs), equipment=costs)


def certificate_baseline_kwh(plant: Plant, conventional: AnnualAccounts | None) -> float | None:
    """Return the annual primary energy below which white certificates are earned.

    It is 0 if the plant has no certificates, and None if neither the file nor conventional supply gives a baseline.
    """
    certificates = plant.design.white_certificates
    if certificates is None:
        return 0.0
    if certificates.baseline_toe is not None:
        return certificates.baseline_toe * KWH_PER_TOE
    return conventional.operation.primary_energy_kwh if conventional else None


def certificate_revenue(plant: Plant, baseline_kwh: float, operation: Totals) -> float:
    """Return the annual revenue from white certificates, which is negative if the plant exceeds the baseline."""
    certificates = plant.design.white_certificates
    if not certificates:
        return 0.0
    used_kwh = operation.primary_energy_kwh or 0.0
    return certificates.price_per_toe * (baseline_kwh - used_kwh) / KWH_PER_TOE
