"""Turns a fit into estimates of plant-file keys, each with a 95 % confidence interval and a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from scheduler.series.timegrid import Floats
from scheduler.validation.calibration.fit import FitResult
from scheduler.validation.calibration.parameters import FitVariable, ModelCandidate
from scheduler.validation.calibration.plan_keys import PlanKey
from sim.portici.parameters import RigParameters

T_QUANTILE = 2.201  # Student's t for 95 %, because the scatter is estimated from only 12 periods of the data
# The largest relative half-widths of the interval for the verdicts "determined" and "roughly".
_MAX_WIDTH_DETERMINED = 0.05
_MAX_WIDTH_ROUGHLY = 0.5
_MAX_STANDARD_ERROR = 0.7  # as a share of the prior standard deviation
_FD_STEP = 1e-4

Verdict = Literal["determined", "roughly", "not determined", "poor fit"]


@dataclass(frozen=True)
class Estimate:
    """The calibrated value of one plant-file key. All fields but `path` are keys in calibration.json."""

    path: tuple[str | int, ...]
    before: float
    value: float
    """The value in the new plant file."""
    interval: tuple[float, float] | None
    """None if no measurement depends on this key."""
    verdict: Verdict

    @property
    def is_written(self) -> bool:
        """Return whether the new plant file has the fitted value."""
        return self.verdict in ("determined", "roughly")

    @property
    def key(self) -> str:
        """Return the dotted key, in which a list's items count from 1, such as "twin.lower_coil_span[1]"."""
        return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in self.path)[1:]


def estimate_twin_keys(
    base: RigParameters, variables: Sequence[FitVariable], result: FitResult
) -> tuple[list[Estimate], ModelCandidate]:
    """Return the estimates of the twin's keys, and the calibrated model.

    A key that the data does not determine keeps the plant file's value. The other variables then take their best
    values given that one, which is the conditional mean of the Gaussian posterior.
    """
    key_variables = [variable for variable in variables if variable.is_twin_key]  # these come first
    standard_errors = np.sqrt(result.covariance.diagonal())
    unconditioned = [
        _estimate_twin_key(base, variable, scaled=result.scaled[index], standard_error=standard_errors[index])
        for index, variable in enumerate(key_variables)
    ]
    fixed = [index for index, estimate in enumerate(unconditioned) if estimate.verdict == "not determined"]
    fixed_covariance = result.covariance[np.ix_(fixed, fixed)]
    scaled = result.scaled - result.covariance[:, fixed] @ np.linalg.solve(fixed_covariance, result.scaled[fixed])

    estimates = []
    written_values: dict[str, Any] = {}
    for index, (variable, estimate) in enumerate(zip(key_variables, unconditioned, strict=True)):
        value = estimate.before if index in fixed else round_significant(variable.value(scaled[index]))
        estimates.append(replace(estimate, value=value))
        if variable.kind == "positive":
            written_values[variable.name] = value
    model = ModelCandidate.from_scaled(base, variables, scaled)
    return estimates, replace(model, parameters=replace(model.parameters, **written_values))


def _estimate_twin_key(base: RigParameters, variable: FitVariable, scaled: float, standard_error: float) -> Estimate:
    best = variable.value(scaled)
    low = variable.value(scaled - T_QUANTILE * standard_error)
    high = variable.value(scaled + T_QUANTILE * standard_error)
    path: tuple[str | int, ...] = ("twin", variable.name)
    before = getattr(base, variable.name)
    if variable.kind == "height":
        path = (*path, variable.index)
        before = before[variable.index]

    verdict = _verdict(best, (low, high), scale=1.0 if variable.kind == "height" else best)
    if standard_error > _MAX_STANDARD_ERROR:
        verdict = "not determined"
    elif verdict == "not determined" and not low <= before <= high:
        verdict = "roughly"  # the interval is wide, but it excludes the old value
    interval = (low, high) if standard_error < 0.999 else None
    return Estimate(path=path, before=before, value=best, interval=interval, verdict=verdict)


def estimate_plan_key(
    key: PlanKey, base: RigParameters, variables: Sequence[FitVariable], result: FitResult
) -> Estimate:
    """Return the estimate of one of the plan's keys. Its interval comes from the delta method on its logarithm."""

    def value_at(scaled: Floats) -> float:
        parameters = ModelCandidate.from_scaled(base, variables, scaled).parameters
        return float(sum(weight * getattr(parameters, name) for name, weight in key.weights.items()))

    best = value_at(result.scaled)
    if best <= 0:
        return Estimate(path=key.path, before=key.before, value=key.before, interval=None, verdict="not determined")
    fd_steps = _FD_STEP * np.eye(len(variables))
    gradient = np.array([value_at(result.scaled + fd_step) / best - 1 for fd_step in fd_steps]) / _FD_STEP
    variance = gradient @ result.covariance @ gradient
    low, high = (best * np.exp(np.array([-T_QUANTILE, T_QUANTILE]) * np.sqrt(variance))).tolist()
    is_share = key.path[-1] in ("pipe_loss", "loss_per_hour")
    verdict = "not determined" if is_share and best >= 1 else _verdict(best, (low, high), scale=best)
    is_narrower_than_prior = variance < 0.998 * gradient @ gradient
    return Estimate(
        path=key.path,
        before=key.before,
        value=key.before if verdict == "not determined" else round_significant(best),
        interval=(low, high) if is_narrower_than_prior else None,
        verdict=verdict,
    )


def _verdict(best: float, interval: tuple[float, float], scale: float) -> Verdict:
    """Classify an estimate by the longer side of its interval, relative to `scale`."""
    low, high = interval
    half_width = max(high - best, best - low) / scale
    if half_width <= _MAX_WIDTH_DETERMINED:
        return "determined"
    if half_width <= _MAX_WIDTH_ROUGHLY:
        return "roughly"
    return "not determined"


def round_significant(value: float) -> float:
    """Return a value with the four digits that a plant file gets."""
    return float(f"{value:.4g}")
