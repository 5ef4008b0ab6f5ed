"""Draws how far a varied twin is from its plant file."""

import random
from dataclasses import dataclass

_MAX_VARIATION = 0.2
_MAX_SHARE = 0.99


@dataclass(frozen=True)
class Variation:
    """The draws of `--variation`. Each depends only on the seed and its own label, and not on the other components."""

    seed: int | None

    def factor(self, label: str) -> float:
        """Return a factor that is up to 20 % away from 1, or 1 if there is no seed."""
        if self.seed is None:
            return 1.0
        return random.Random(f"{label} {self.seed}").uniform(1 - _MAX_VARIATION, 1 + _MAX_VARIATION)

    def share(self, label: str, share: float) -> float:
        """Return a varied share of a loss, which stays below 1."""
        return min(share * self.factor(label), max(share, _MAX_SHARE))
