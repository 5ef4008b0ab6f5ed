"""What equipment costs to buy, and each year."""

import math
from dataclasses import dataclass

from scheduler.plant.sizes import Investment


@dataclass(frozen=True)
class Outlay:
    investment: float = 0.0
    annuity: float = 0.0
    upkeep: float = 0.0

    def __add__(self, other: "Outlay") -> "Outlay":
        return Outlay(self.investment + other.investment, self.annuity + other.annuity, self.upkeep + other.upkeep)

    @property
    def yearly(self) -> float:
        return self.annuity + self.upkeep


def recovery_factor(interest: float, years: float) -> float:
    """i / (1 - (1 + i)^-n), which is 1 / n with no interest."""
    return interest / -math.expm1(-years * math.log1p(interest)) if interest else 1 / years


def outlay(terms: Investment, size: float, interest: float) -> Outlay:
    """Of a unit that exists."""
    investment = terms.fixed_price + terms.price * size**terms.exponent
    upkeep = terms.fixed_upkeep + terms.upkeep_per_size * size + terms.upkeep_share * investment
    return Outlay(investment, investment * recovery_factor(interest, terms.life_years), upkeep)
