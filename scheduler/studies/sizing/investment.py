"""The investment in equipment, and its annual fixed costs."""

import math
from dataclasses import dataclass

from scheduler.plant.values.sizes import Investment


@dataclass(frozen=True)
class EquipmentCosts:
    """The costs of owning equipment, whether or not it runs. The field names are keys in design.json."""

    investment: float = 0.0
    annuity: float = 0.0
    """The investment as an equal payment in each year of the equipment's life."""
    upkeep: float = 0.0
    """The fixed maintenance cost for a year."""

    def __add__(self, other: "EquipmentCosts") -> "EquipmentCosts":
        return EquipmentCosts(
            investment=self.investment + other.investment,
            annuity=self.annuity + other.annuity,
            upkeep=self.upkeep + other.upkeep,
        )

    @property
    def yearly(self) -> float:
        """The annuity plus the fixed maintenance cost."""
        return self.annuity + self.upkeep


def capital_recovery_factor(interest: float, years: float) -> float:
    """Return the annuity for an investment of 1: i / (1 - (1 + i)^-n), or 1 / n with no interest."""
    return interest / -math.expm1(-years * math.log1p(interest)) if interest else 1 / years


def equipment_costs(terms: Investment, size: float, interest: float) -> EquipmentCosts:
    """Return the costs of one unit that is built. Its fixed price and fixed upkeep count even at a size of 0."""
    investment = terms.fixed_price + terms.price * size**terms.exponent
    return EquipmentCosts(
        investment=investment,
        annuity=investment * capital_recovery_factor(interest, terms.life_years),
        upkeep=terms.fixed_upkeep + terms.upkeep_per_size * size + terms.upkeep_share * investment,
    )
