"""What one point of a front minimises, and what was found for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from scheduler.series.timegrid import Floats

Accounts = Mapping[str, float]
CAP_SLACK = 2e-5  # of a cap, for the rounding of the sizes


@dataclass(frozen=True)
class Target:
    weights: dict[str, float]
    caps: dict[str, float] = field(default_factory=dict)
    tie_break: dict[str, float] = field(default_factory=dict)
    """Minimised afterwards, giving up nothing."""
    gap: float = 0.0
    seconds: float = 0.0

    @property
    def is_end(self) -> bool:
        return len(self.weights) == 1 and not self.caps

    def value(self, accounts: Accounts) -> float:
        return weighted(self.weights, accounts)

    def admits(self, accounts: Accounts) -> bool:
        return all(accounts[name] <= most + 1.5 * CAP_SLACK * (1 + abs(most)) for name, most in self.caps.items())


@dataclass(frozen=True, eq=False)
class Found:
    values: Floats | None
    bound: float
    """No design does better. It is infinite if there is none."""
    is_finished: bool
    """The time limit did not cut it short."""
    steering: dict[str, float] = field(default_factory=dict)
    """The weights under which a plan runs the plant as the design does: the target's, and each cap's price."""


def weighted(weights: Accounts, accounts: Accounts) -> float:
    return sum(weight * accounts[name] for name, weight in weights.items())
