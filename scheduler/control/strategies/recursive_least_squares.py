"""Recursive least squares with exponential forgetting, and a Gaussian prior on the coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_PINNED = 1e12  # a prior precision that fixes a coefficient at its bound


@dataclass(frozen=True)
class NormalEquations:
    """The normal equations of a linear model y = X b. The checkpoint stores these fields, so they are plain lists."""

    squares: list[list[float]]
    """X'X."""
    products: list[float]
    """X'y."""
    weight: float
    """The total weight of the observations."""

    @classmethod
    def empty(cls, regressors: int) -> "NormalEquations":
        """Return the equations before any observation."""
        return cls(squares=[[0.0] * regressors] * regressors, products=[0.0] * regressors, weight=0.0)

    @property
    def first_coefficient_alone(self) -> float:
        """The estimate of the first coefficient in a model that has no other."""
        return self.products[0] / self.squares[0][0]

    def with_observation(
        self, regressors: Sequence[float], outcome: float, *, weight: float, forgetting_factor: float
    ) -> "NormalEquations":
        """Return the equations with one more observation, after scaling the earlier ones by the forgetting factor."""
        squares = forgetting_factor * np.array(self.squares) + weight * np.outer(regressors, regressors)
        products = forgetting_factor * np.array(self.products) + weight * outcome * np.array(regressors)
        return NormalEquations(
            squares=squares.tolist(), products=products.tolist(), weight=forgetting_factor * self.weight + weight
        )

    def estimate(
        self,
        *,
        prior_means: Sequence[float],
        prior_deviations: Sequence[float],
        observation_deviation: float,
        lower_bounds: Sequence[float],
    ) -> list[float]:
        """Return the most probable coefficients. One that would fall below its bound is fixed at the bound."""
        means = np.array(prior_means, dtype=np.float64)
        precisions = (observation_deviation / np.array(prior_deviations)) ** 2
        while True:
            coefficients = np.linalg.solve(self.squares + np.diag(precisions), self.products + precisions * means)
            is_below = (coefficients < np.array(lower_bounds)) & (precisions < _PINNED)
            if not is_below.any():
                return list(np.maximum(coefficients, lower_bounds).tolist())
            means = np.where(is_below, lower_bounds, means)
            precisions = np.where(is_below, _PINNED, precisions)
