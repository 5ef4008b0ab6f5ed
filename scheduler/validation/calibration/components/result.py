"""Calibrates every component that the measurements say something about, and collects the keys to write."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from typing import Any

from scheduler.errors import BadInputError, suggest
from scheduler.plant.components.unit import Unit
from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import TimeGrid
from scheduler.validation.calibration.components.observations import Observations
from scheduler.validation.calibration.components.regression import FittedRegression, Regression, fit_regression
from scheduler.validation.calibration.components.stores import checked_stand_by, store_regression
from scheduler.validation.calibration.components.units import NotObservedError, unit_regression
from scheduler.validation.calibration.estimates import Estimate
from scheduler.validation.calibration.result import FORMAT


@dataclass(frozen=True, eq=False)
class ComponentCalibration:
    """The fits of a plant's components."""

    plant: Plant
    fits: dict[str, FittedRegression]
    """By the component's name."""
    not_observed: dict[str, str]
    """For each other unit and store, why it was not fitted."""

    @property
    def estimates(self) -> list[Estimate]:
        """The estimates of all keys."""
        return [estimate for fit in self.fits.values() for estimate in fit.estimates]

    def changes(self, names: Sequence[str] | None = None) -> dict[tuple[str, ...], Any]:
        """Return the values for the new plant file, by the path of each key. `names` selects some components."""
        changes: dict[tuple[str, ...], Any] = {}
        for name in self.fits if names is None else names:
            estimates = self.fits[name].estimates
            points = [each for each in estimates if "part_load" in each.path[2:]]
            if any(each.is_written for each in points):
                table = str(points[0].path[0])
                changes[table, name, "part_load"] = _part_load(getattr(self.plant, table)[name], points)
            changes |= {
                tuple(map(str, each.path)): each.value for each in estimates if each.is_written and each not in points
            }
        tank = self.plant.the_rig().tank
        if tank and (volume_l := changes.get(("storage", tank.storage, "water", "volume_l"))):
            changes["rig", "tank", "volume_l"] = volume_l
        return changes

    def to_record(self) -> dict[str, Any]:
        """Return the content of calibration.json."""
        return {
            "format": FORMAT,
            "converged": True,
            "parameters": {
                estimate.key: {name: value for name, value in asdict(estimate).items() if name != "path"}
                for estimate in self.estimates
            },
            "components": {
                name: {
                    "unit": fit.regression.unit,
                    "rmse_before": fit.rmse(fit.before),
                    "rmse_after": fit.rmse(fit.after),
                    "problem": fit.problem or None,
                    "note": fit.regression.note or None,
                }
                for name, fit in self.fits.items()
            },
            "not_fitted": self.not_observed,
        }


def _part_load(unit: Any, estimates: list[Estimate]) -> list[dict[str, float]]:
    points = [{"load": point.load} for point in unit.part_load] or [{"load": unit.min_load}]
    for estimate in estimates:
        points[int(estimate.path[3])][str(estimate.path[4])] = round(estimate.value, 6)
    return points


def calibrate_components(
    plant: Plant,
    observed: Observations,
    *,
    inputs_on: Callable[[TimeGrid], Inputs],
    split: float,
    requested_keys: Sequence[str],
) -> ComponentCalibration:
    """Fit each unit and each store on the first share of its data. With `requested_keys`, only those are kept."""
    inputs = cache(partial(inputs_on, observed.grid))
    builders: dict[str, Callable[[], Regression]] = {
        name: partial(unit_regression, key, name, unit, observed=observed, inputs=inputs)
        for key, name, unit in plant.every(Unit)
    }
    builders |= {name: partial(store_regression, plant, name, observed) for name in plant.storage}
    fits = {}
    not_observed = {}
    for name, build in builders.items():
        try:
            fits[name] = checked_stand_by(fit_regression(build(), split))
        except (NotObservedError, BadInputError) as error:
            not_observed[name] = str(error)
    if requested_keys:
        fits = _only(fits, requested_keys)
    return ComponentCalibration(plant=plant, fits=fits, not_observed={} if requested_keys else not_observed)


def _only(fits: dict[str, FittedRegression], keys: Sequence[str]) -> dict[str, FittedRegression]:
    known = [estimate.key for fit in fits.values() for estimate in fit.estimates]
    for key in keys:
        if key not in known:
            raise BadInputError(f"--fit {key}: this cannot be fitted on these measurements; {suggest(key, known)}")
    kept = {}
    for name, fit in fits.items():
        if any(each.key in keys for each in fit.estimates):
            # The other keys of a point stay, with their old values, because the whole list of points is written.
            estimates = [
                each if each.key in keys else replace(each, value=each.before, interval=None, verdict="not determined")
                for each in fit.estimates
                if each.key in keys or "part_load" in each.path[2:]
            ]
            kept[name] = replace(fit, estimates=estimates)
    return kept
