"""Fits a linear regression, and turns it into plant-file keys with confidence intervals and verdicts.

An interval adds two parts in quadrature. The scatter comes from a jackknife over twelve periods, which allows for
autocorrelated residuals. The meters' accuracy comes from repeating the fit with each meter wrong by its whole error.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from scheduler.planning.plan import Columns
from scheduler.series.timegrid import Floats
from scheduler.validation.calibration.estimates import T_QUANTILE, Estimate, Verdict, round_significant

MIN_ROWS = 6
_PERIODS = 12
_UNIFORM_TO_95 = 0.95
_DETERMINED = 0.05


@dataclass(frozen=True)
class FitKey:
    """A plant-file key that follows from the coefficients of a regression."""

    path: tuple[str | int, ...]
    before: float
    value: Callable[[Floats], float]
    roughly: float = 0.1
    """The largest half-width of the interval, as a share of the value, with which the key is still written."""
    highest: float = math.inf


@dataclass(frozen=True)
class Regression:
    """One relation between measurements: outcome = regressors @ coefficients + noise."""

    title: str
    unit: str
    time: Floats
    """The middle of each row."""
    data: Columns
    """The measurements of each row."""
    accuracies: Mapping[str, float]
    """The relative error of each of those that has one."""
    design: Callable[[Columns], tuple[Floats, Floats]]
    """Returns the regressors with a column for each coefficient, and the outcome."""
    prior: Floats
    """The coefficients that the plant file implies."""
    is_free: np.ndarray
    """Which coefficients the data can say something about. The others keep their prior values."""
    noise: Floats
    """The size of the residual that is normal in each row."""
    keys: tuple[FitKey, ...]
    note: str = ""

    def solve(self, rows: np.ndarray, data: Columns | None = None) -> Floats:
        """Return the coefficients that fit these rows best."""
        regressors, outcome = self.design(data or self.data)
        weights = 1 / self.noise[rows]
        residuals = (outcome - regressors @ self.prior)[rows] * weights
        coefficients = self.prior.copy()
        coefficients[self.is_free] += np.linalg.lstsq(regressors[rows][:, self.is_free] * weights[:, None], residuals)[
            0
        ]
        return coefficients


@dataclass(frozen=True, eq=False)
class FittedRegression:
    """A regression with its results."""

    regression: Regression
    fitted_rows: int
    """The rows before this one were fitted, and the others score the fit."""
    measured: Floats
    before: Floats
    after: Floats
    estimates: list[Estimate]
    problem: str = ""
    """Why the fit is poor, if it is."""

    def rmse(self, predicted: Floats) -> float:
        """Return the root mean square error of predictions in the rows that were not fitted."""
        return float(np.sqrt(np.mean((predicted - self.measured)[self.fitted_rows :] ** 2)))

    def rejected(self, problem: str) -> "FittedRegression":
        """Return the same fit as a poor one, from which no value is written."""
        estimates = [replace(each, value=each.before, verdict="poor fit") for each in self.estimates]
        return replace(self, estimates=estimates, problem=problem)


def fit_regression(regression: Regression, split: float) -> FittedRegression:
    """Fit the first share of the rows, and score the rest. There must be at least twice `MIN_ROWS` rows."""
    count = len(regression.time)
    fitted_rows = min(max(round(split * count), MIN_ROWS), count - MIN_ROWS)
    rows = np.arange(fitted_rows)
    coefficients = regression.solve(rows)

    def values(of: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.array([key.value(of) for key in regression.keys])

    best = values(coefficients)
    periods = np.array_split(rows, min(_PERIODS, fitted_rows))
    without_period = np.array([values(regression.solve(np.setdiff1d(rows, period))) for period in periods])
    variance = T_QUANTILE**2 * (len(periods) - 1) * without_period.var(axis=0)
    for column, share in regression.accuracies.items():
        biased = regression.data | {column: regression.data[column] * (1 + share)}
        variance += (_UNIFORM_TO_95 * (values(regression.solve(rows, biased)) - best)) ** 2
    regressors, outcome = regression.design(regression.data)
    fitted = FittedRegression(
        regression=regression,
        fitted_rows=fitted_rows,
        measured=outcome,
        before=regressors @ regression.prior,
        after=regressors @ coefficients,
        estimates=[
            _estimate(key, value, half_width=width)
            for key, value, width in zip(regression.keys, best.tolist(), np.sqrt(variance).tolist(), strict=True)
        ],
    )
    normalised = (fitted.after - outcome) / regression.noise
    for period, name in (
        (normalised[:fitted_rows], "that was fitted"),
        (normalised[fitted_rows:], "that was not fitted"),
    ):
        if (size := float(np.sqrt(np.mean(period**2)))) > 1:
            return fitted.rejected(f"in the period {name}, its residuals are {size:.1f} times as large as is normal")
    return fitted


def _estimate(key: FitKey, value: float, *, half_width: float) -> Estimate:
    if not (math.isfinite(value) and math.isfinite(half_width)):
        return Estimate(path=key.path, before=key.before, value=key.before, interval=None, verdict="not determined")
    verdict: Verdict = "not determined"
    if value > 0 and half_width <= key.roughly * value:
        verdict = "determined" if half_width <= _DETERMINED * value else "roughly"
    if value - half_width > key.highest:
        verdict = "poor fit"
    estimate = Estimate(
        path=key.path,
        before=key.before,
        value=key.before,
        interval=(value - half_width, value + half_width),
        verdict=verdict,
    )
    return replace(estimate, value=round_significant(min(value, key.highest))) if estimate.is_written else estimate
