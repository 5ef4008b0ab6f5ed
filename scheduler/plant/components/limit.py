"""The declaration of a limit on a total over each calendar period."""

from typing import Self

from pydantic import model_validator

from scheduler.plant.components.accounts import ACCOUNTS, Per
from scheduler.plant.components.base import Component
from scheduler.plant.values.fields import Number


class Limit(Component):
    """An upper limit on a total over each calendar period, such as the starts in a day or the CO2 in a year."""

    of: str
    """What is limited: an account such as "co2_kg", "UNIT.starts", "UNIT.run_hours", or the kWh of a column in kW."""
    max: Number
    """The maximum total in each period, in the unit of what is limited."""
    per: Per
    """The calendar period of the total, in local time. A week begins on Monday."""
    used: Number = 0.0
    """The amount that the current period has already used before the first step, in the unit of `max`."""
    paced: bool = False
    """If true, each window may use only its share, by time, of what is left. Otherwise early windows may use all."""

    @model_validator(mode="after")
    def _check_not_negative(self) -> Self:
        if self.of not in ACCOUNTS and min(self.max, self.used) < 0:
            raise ValueError(f"max and used cannot be negative for {self.of}")
        return self

    def quantities(self) -> tuple[str, ...]:
        """Return the one column `used`, which is the running total within the period."""
        return ("used",)
