"""The objective of one point of a Pareto front, and the result of solving for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from scheduler.series.timegrid import Floats

Accounts = Mapping[str, float]
"""A number for each yearly account, such as "cost" or "co2_kg"."""
CAP_TOLERANCE = 2e-5  # the fraction by which rounding the sizes may exceed a cap


@dataclass(frozen=True)
class DesignObjective:
    """The target of one point: a weighted sum of accounts to minimise, under caps on other accounts.

    A checkpoint's file name is a hash of these fields and their names, so renaming one stops old studies from resuming.
    """

    weights: dict[str, float]
    caps: dict[str, float] = field(default_factory=dict)
    tie_break: dict[str, float] = field(default_factory=dict)
    """The weights of a secondary objective, which is minimised without making the first one worse."""
    gap: float = 0.0
    """The relative optimality gap to prove."""
    seconds: float = 0.0
    """The time limit."""

    @property
    def is_end(self) -> bool:
        """Whether this is an end point of the front, which minimises one account with no caps."""
        return len(self.weights) == 1 and not self.caps

    def value(self, accounts: Accounts) -> float:
        """Return the objective value of a design with these accounts."""
        return weighted_sum(self.weights, accounts)

    def meets_caps(self, accounts: Accounts) -> bool:
        """Return whether a design with these accounts meets every cap, allowing for rounded sizes."""
        return all(accounts[name] <= cap + 1.5 * CAP_TOLERANCE * (1 + abs(cap)) for name, cap in self.caps.items())


@dataclass(frozen=True, eq=False)
class DesignResult:
    """The solver's result for one `DesignObjective`."""

    values: Floats | None
    """The value of every variable, or None if no design was found."""
    bound: float
    """A proven lower bound on the objective. It is infinite if no design is feasible."""
    is_finished: bool
    """Whether the search ended before the time limit."""
    dispatch_weights: dict[str, float] = field(default_factory=dict)
    """The weights that make a plan run the plant as the design does: the objective's, and each cap's shadow price."""


def weighted_sum(weights: Accounts, accounts: Accounts) -> float:
    """Return the sum of weight * account over the accounts that have a weight."""
    return sum(weight * accounts[name] for name, weight in weights.items())
