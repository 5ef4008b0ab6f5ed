"""The fitted models: a robust ridge regression, and gradient-boosted trees on its residuals."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from threadpoolctl import ThreadpoolController

from scheduler.forecasting.days_off import DaysOff
from scheduler.forecasting.features import FeatureBuilder, LoadAndWeather, Regressors
from scheduler.series.timegrid import Floats

FITTED_MODELS = ("ridge", "gradient-boosting")
MIN_TRAINING_DAYS = 7
_MAX_ROWS = 18_000
_MAX_ORIGINS_PER_TARGET = 3
_RIDGE_PENALTY = 0.3
_REWEIGHTINGS = 2
_MAX_LOAD_RATIO = 1.5  # to the highest load that the models have seen
_HALF_LIFE_DAYS = 365


@dataclass(frozen=True, eq=False)
class FittedModels:
    """The models that one set of observations gives. Their loads are divided by `scale_kw`."""

    scale_kw: float
    highest_kw: float
    ridge: Any
    trees: Any

    def predict_kw(self, regressors: Regressors) -> dict[str, Floats]:
        """Return the forecast of each of `FITTED_MODELS`."""
        with _one_thread():
            linear = self.ridge.predict(_linear_terms(regressors, self.scale_kw))
            boosted = linear + self.trees.predict(_tree_terms(regressors, linear, self.scale_kw))
        limit_kw = _MAX_LOAD_RATIO * max(self.highest_kw, regressors.simple_kw["naive"].max())
        forecasts = zip(FITTED_MODELS, (linear, boosted), strict=True)
        return {name: (self.scale_kw * values).clip(0, limit_kw) for name, values in forecasts}


def fit_models(observations: LoadAndWeather, days_off: DaysOff, *, reach_days: int) -> FittedModels | None:
    """Fit the models for lead times up to `reach_days`. Return None if there is too little to learn from.

    Each measured step is a target, with origins at random times before it. So one model serves every lead time.
    """
    load_kw = observations.load_kw
    per_day = observations.steps.per_day
    is_usable = ~np.isnan(load_kw + sum(observations.weather.values()))
    earliest_origin = int((~np.isnan(load_kw)).argmax()) + per_day
    (targets,) = (is_usable & (np.arange(len(load_kw)) >= earliest_origin)).nonzero()
    if len(targets) < (MIN_TRAINING_DAYS - 1) * per_day or not (scale_kw := float(load_kw[targets].mean())):
        return None
    random = np.random.default_rng(0)
    targets = random.permutation(np.tile(targets, min(-(-_MAX_ROWS // len(targets)), _MAX_ORIGINS_PER_TARGET)))
    targets = targets[:_MAX_ROWS]
    leads = random.triangular(0, 0, reach_days * per_day, size=len(targets)).astype(np.int64)
    origins = (targets - leads).clip(min=earliest_origin)
    regressors = FeatureBuilder(observations, days_off).regressors(targets, origins)
    measured = load_kw[targets] / scale_kw
    recency = 0.5 ** ((len(load_kw) - targets) / per_day / _HALF_LIFE_DAYS)
    with _one_thread():
        terms = _linear_terms(regressors, scale_kw)
        ridge = _robust_ridge(terms, measured, recency)
        linear = ridge.predict(terms)
        trees = HistGradientBoostingRegressor(
            loss="absolute_error",
            max_iter=50,
            learning_rate=0.15,
            max_leaf_nodes=15,
            min_samples_leaf=40,
            max_bins=63,
            early_stopping=False,
            random_state=0,
        ).fit(_tree_terms(regressors, linear, scale_kw), measured - linear)
    return FittedModels(scale_kw=scale_kw, highest_kw=float(np.nanmax(load_kw)), ridge=ridge, trees=trees)


def _robust_ridge(terms: Floats, measured: Floats, weights: Floats) -> Any:
    """Approach the Huber loss by iteratively reweighted least squares, so that outliers have little influence."""
    ridge = Ridge(alpha=_RIDGE_PENALTY).fit(terms, measured, sample_weight=weights)
    for _ in range(_REWEIGHTINGS):
        residuals = np.abs(measured - ridge.predict(terms))
        threshold = max(float(np.median(residuals)), 1e-6)
        ridge.fit(terms, measured, sample_weight=weights * threshold / np.maximum(residuals, threshold))
    return ridge


def _linear_terms(regressors: Regressors, scale_kw: float) -> Floats:
    """Return the continuous regressors, the calendar, and a daily cycle that changes with the air and the season."""
    hours = np.eye(24)[regressors.hour.astype(np.intp)]
    calendar = np.hstack([hours, hours * regressors.is_day_off[:, None], np.eye(8)[regressors.day_kind]])
    level = regressors.level_kw[:, None] / scale_kw
    angles = np.outer(regressors.hour, [1, 2]) * np.pi / 12
    waves = np.hstack([np.sin(angles), np.cos(angles)])
    by_hour = [waves * term[:, None] for term in np.hstack([regressors.air, regressors.season * level]).T]
    return np.hstack([regressors.loads_kw / scale_kw, regressors.others, calendar, calendar * level, *by_hour])


def _tree_terms(regressors: Regressors, linear: Floats, scale_kw: float) -> Floats:
    departures = [kw / scale_kw - linear for kw in regressors.simple_kw.values()]
    calendar = [regressors.hour, regressors.day_kind, regressors.is_day_off, regressors.season, regressors.air]
    return np.column_stack([regressors.loads_kw / scale_kw, regressors.others, *calendar, linear, *departures])


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def _one_thread() -> Any:
    """More threads gain nothing at this size, and they would compete with the control loop."""
    return _thread_pools().limit(limits=1)
