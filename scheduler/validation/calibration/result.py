"""Runs a calibration, and scores the calibrated model and three reference models on data that was not fitted."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from scheduler.errors import BadInputError, suggest
from scheduler.plant.plant import Plant
from scheduler.plant.settings.logger import Accuracy
from scheduler.series.timegrid import Floats, iso_time
from scheduler.validation.calibration.dataset import CalibrationData
from scheduler.validation.calibration.estimates import Estimate, estimate_plan_key, estimate_twin_keys
from scheduler.validation.calibration.fit import fit, simulate
from scheduler.validation.calibration.parameters import DEFAULT_KEYS, FITTABLE_KEYS, ModelCandidate, fit_variables
from scheduler.validation.calibration.plan_keys import PlanKey, plan_keys
from sim.portici.parameters import RigParameters

FORMAT = 1
TANK = "tank"
_STRATIFICATION_KEYS = ("tank_floor_loss_w_per_k", "tank_conductivity_w_per_m_k", "inlet_spread")
_POOR_RATIO = 1.05
_POOR_MARGIN_K = 0.05


@dataclass(frozen=True, eq=False)
class CalibrationPeriod:
    """The measurements of the fitted or the scored period, with each model's predictions."""

    data: CalibrationData
    predictions: dict[str, Floats]
    """By model, with a row for each step and a column for each output."""

    def rmse_k(self) -> dict[str, dict[str, float]]:
        """Return the time-weighted RMSE by output and model. The first entry, `TANK`, pools the thermocouples."""
        data = self.data
        groups = {TANK: slice(0, data.thermocouple_count)}
        groups |= {name: slice(index, index + 1) for index, name in enumerate(data.output_names)}
        rmse_k: dict[str, dict[str, float]] = {}
        for name, columns in groups.items():
            for model, predicted in self.predictions.items():
                squares = (predicted[:, columns] - data.measured[:, columns]) ** 2
                valid_s = (np.isfinite(squares) * data.durations_s[:, None]).sum()
                if valid_s:
                    mean_square = np.nansum(squares * data.durations_s[:, None]) / valid_s
                    rmse_k.setdefault(name, {})[model] = float(np.sqrt(mean_square))
        return rmse_k


@dataclass(frozen=True, eq=False)
class Calibration:
    """The result of a calibration: the estimates, the calibrated model, and its errors in both periods."""

    plant: Plant
    estimates: list[Estimate]
    model: ModelCandidate
    fitted: CalibrationPeriod
    scored: CalibrationPeriod
    has_converged: bool

    @property
    def is_poor(self) -> bool:
        """Return whether the calibrated model predicts the scored period clearly worse than the plant file does."""
        rmse_k = self.scored.rmse_k()[TANK]
        return rmse_k["after"] > _POOR_RATIO * rmse_k["before"] + _POOR_MARGIN_K

    def changes(self) -> dict[tuple[str, ...], Any]:
        """Return the values to write to the new plant file, by the path of each key."""
        changes: dict[tuple[str, ...], Any] = {}
        for estimate in self.estimates:
            path = tuple(part for part in estimate.path if isinstance(part, str))
            if isinstance(estimate.path[-1], int):
                changes.setdefault(path, []).append(estimate.value)
            elif estimate.is_written:
                changes[path] = estimate.value
        return {path: sorted(value) if path[-1].endswith("span") else value for path, value in changes.items()}

    def to_record(self) -> dict[str, Any]:
        """Return the content of calibration.json."""
        return {
            "format": FORMAT,
            "converged": self.has_converged,
            "parameters": {
                estimate.key: {name: value for name, value in asdict(estimate).items() if name != "path"}
                for estimate in self.estimates
            },
            "sensors": {"offsets": self.model.offsets, "gains": self.model.gains},
            "fitted": self._period_record(self.fitted),
            "scored": self._period_record(self.scored),
        }

    def _period_record(self, period: CalibrationPeriod) -> dict[str, Any]:
        return {
            "start": iso_time(period.data.starts[0], self.plant.site.zone),
            "end": iso_time(period.data.starts[-1], self.plant.site.zone),
            "hours": float(period.data.durations_s.sum() / 3600),
            "rmse_k": period.rmse_k(),
        }


def calibrate(
    plant: Plant,
    data: CalibrationData,
    *,
    fitted_steps: int,
    requested_keys: Sequence[str],
    accuracies: Mapping[str, Accuracy],
    on_pass: Callable[[], None] = lambda: None,
) -> Calibration:
    """Fit the twin to the first `fitted_steps` of the data, and score it on the rest.

    The simulation continues from the fitted steps into the rest, from which it takes only the inputs and the
    readings that restart it after a gap. With no `requested_keys`, the default keys are fitted.
    """
    training = data.part(slice(fitted_steps))
    base = RigParameters(**plant.twin.portici_values())
    twin_keys, derived_keys = _select_keys(requested_keys, plan_keys(plant, training), training)
    variables = fit_variables(plant.twin, twin_keys, accuracies)
    result = fit(training, base, variables, on_pass=on_pass)
    estimates, calibrated = estimate_twin_keys(base, variables, result)
    estimates += [estimate_plan_key(key, base, variables, result=result) for key in derived_keys]

    mixed = _fit_fully_mixed_tank(plant, training, twin_keys, on_pass=on_pass)
    stratified = simulate(data, [ModelCandidate(base), calibrated])
    predictions = {"after": stratified[:, 1], "before": stratified[:, 0], "mixed": simulate(data, [mixed])[:, 0]}
    calibration = Calibration(
        plant=plant,
        estimates=estimates,
        model=calibrated,
        fitted=_period(data, predictions, slice(fitted_steps)),
        scored=_period(data, predictions, slice(fitted_steps, None)),
        has_converged=result.has_converged,
    )
    if not calibration.is_poor:
        return calibration
    return replace(calibration, estimates=[replace(each, value=each.before, verdict="poor fit") for each in estimates])


def _select_keys(
    requested: Sequence[str], available: list[PlanKey], data: CalibrationData
) -> tuple[list[str], list[PlanKey]]:
    """Return the twin's keys to fit and the plan's keys to derive. A plan key adds the twin's keys that it needs."""
    if not requested:
        has_coil_flow = data.input("generator_flow_kg_s").any() or data.input("user_flow_kg_s").any()
        return list(DEFAULT_KEYS if has_coil_flow else ("tank_loss_w_per_k", *_STRATIFICATION_KEYS)), available
    plan_names = {".".join(key.path): key for key in available}
    twin_names = [f"twin.{key}" for key in FITTABLE_KEYS]
    for name in requested:
        if name not in twin_names and name not in plan_names:
            raise BadInputError(f"--fit {name}: this cannot be fitted; {suggest(name, [*twin_names, *plan_names])}")
    derived_keys = [key for name, key in plan_names.items() if name in requested]
    twin_keys = [name.removeprefix("twin.") for name in requested if name in twin_names]
    twin_keys += [name for key in derived_keys for name in key.weights if name in DEFAULT_KEYS]
    return list(dict.fromkeys(twin_keys)) or ["tank_loss_w_per_k"], derived_keys


def _fit_fully_mixed_tank(
    plant: Plant, data: CalibrationData, twin_keys: Sequence[str], on_pass: Callable[[], None]
) -> ModelCandidate:
    """Fit the reference model with a single layer: its loss, and those of `twin_keys` that apply to it."""
    base = replace(RigParameters(**plant.twin.portici_values()), tank_layers=1)
    keys = [key for key in twin_keys if not isinstance(getattr(base, key), tuple) and key not in _STRATIFICATION_KEYS]
    variables = fit_variables(plant.twin, list(dict.fromkeys(["tank_loss_w_per_k", *keys])), accuracies={})
    return ModelCandidate.from_scaled(base, variables, fit(data, base, variables, on_pass=on_pass).scaled)


def _period(data: CalibrationData, predictions: dict[str, Floats], steps: slice) -> CalibrationPeriod:
    """Return some steps of the data and of the predictions, with the persistence forecast as one more model."""
    part = data.part(steps)
    pipe_count = len(part.output_names) - part.thermocouple_count
    persistence = np.pad(part.persistence_forecast(), ((0, 0), (0, pipe_count)), constant_values=np.nan)
    part_predictions = {model: predicted[steps] for model, predicted in predictions.items()}
    return CalibrationPeriod(data=part, predictions=part_predictions | {"still": persistence})
