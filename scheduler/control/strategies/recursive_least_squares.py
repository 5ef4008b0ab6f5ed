"""A linear model that is learnt case by case, and forgets the old ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Evidence:
    """The normal equations, as plain lists so that a checkpoint can hold them."""

    squares: list[list[float]]
    products: list[float]
    weight: float

    @classmethod
    def none(cls, terms: int) -> "Evidence":
        return cls([[0.0] * terms] * terms, [0.0] * terms, 0.0)

    @property
    def ratio(self) -> float:
        """The first coefficient, were it the only one."""
        return self.products[0] / self.squares[0][0]

    def with_case(self, terms: Sequence[float], outcome: float, weight: float, kept: float) -> "Evidence":
        return Evidence(
            (kept * np.array(self.squares) + weight * np.outer(terms, terms)).tolist(),
            (kept * np.array(self.products) + weight * outcome * np.array(terms)).tolist(),
            kept * self.weight + weight,
        )

    def estimate(
        self, expected: Sequence[float], doubts: Sequence[float], error: float, least: Sequence[float]
    ) -> list[float]:
        """The likeliest coefficients, from normal priors and a case's error. None falls below its least."""
        centre, firmness = np.array(expected, dtype=np.float64), (error / np.array(doubts)) ** 2
        while True:
            found = np.linalg.solve(self.squares + np.diag(firmness), self.products + firmness * centre)
            low = (found < np.array(least)) & (firmness < 1e12)
            if not low.any():
                return list(np.maximum(found, least).tolist())
            centre, firmness = np.where(low, least, centre), np.where(low, 1e12, firmness)
