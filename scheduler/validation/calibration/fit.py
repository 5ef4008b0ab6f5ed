"""Fits the twin to measurements by weighted least squares with Gaussian priors, using damped Gauss-Newton steps.

With x the scaled variables, whose prior is standard normal, r the residuals, W their weights and J the Jacobian:

    objective    r' W r + x' x
    information  J' W J + I
    gradient     J' W r + x
    step         -inverse(information) * gradient

The Jacobian comes from forward differences. All its perturbed models are simulated in one pass over the data.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from scheduler.series.timegrid import Floats
from scheduler.validation.calibration.dataset import FLOW_INLETS, RESTART_SIGNALS, CalibrationData
from scheduler.validation.calibration.parameters import FitVariable, ModelCandidate
from sim.portici.calibration_model import MEASURED_INPUTS, CalibrationModel
from sim.portici.parameters import RigParameters

_BLOCK_S = 120.0  # residuals are averaged over blocks of this length
_FD_STEP = 1e-3
_MAX_ITERATIONS = 25
_STEP_TOLERANCE = 0.1  # in standard errors
_MIN_ERROR_K = 0.01
_CLUSTER_COUNT = 12


@dataclass(frozen=True, eq=False)
class FitResult:
    """The best values of the scaled variables, with their covariance."""

    scaled: Floats
    covariance: Floats
    has_converged: bool


def simulate(data: CalibrationData, candidates: Sequence[ModelCandidate], blocks: np.ndarray | None = None) -> Floats:
    """Return the readings that each candidate predicts, indexed by step, candidate and output.

    With `blocks`, which holds each step's block number, return the time integral of the residuals in each block.
    """
    rigs = CalibrationModel([candidate.parameters for candidate in candidates])
    input_gains, input_offsets = _sensor_errors(candidates, MEASURED_INPUTS)
    output_gains, output_offsets = _sensor_errors(candidates, data.output_names)
    pipe_gains, pipe_offsets = _sensor_errors(candidates, RESTART_SIGNALS)
    flows = [MEASURED_INPUTS.index(flow) for flow in FLOW_INLETS]
    thermocouples = slice(data.thermocouple_count)
    valid_s = data.durations_s[:, None] * np.isfinite(data.measured)
    measured = np.nan_to_num(data.measured)

    row_count = len(data.durations_s) if blocks is None else blocks[-1] + 1
    result = np.zeros((row_count, len(candidates), len(data.output_names)))
    for step, (inputs, duration_s) in enumerate(zip(data.inputs[:, :, None], data.durations_s.tolist(), strict=True)):
        if step in data.restarts:
            tank_readings_c, pipe_readings_c = data.restarts[step]
            tank_c = (tank_readings_c[:, None] - output_offsets[thermocouples]) / output_gains[thermocouples]
            rigs.restart(tank_c.T, (pipe_readings_c[:, None] - pipe_offsets) / pipe_gains)
        true_inputs = (inputs - input_offsets) / input_gains
        if input_offsets[flows].any():  # a flow meter that reads zero has no offset
            true_inputs[flows] = true_inputs[flows].clip(min=0) * (inputs[flows] > 0)
        predicted = rigs.step(true_inputs, duration_s) * output_gains.T + output_offsets.T
        if blocks is None:
            result[step] = predicted
        else:
            result[blocks[step]] += (predicted - measured[step]) * valid_s[step]
    return result


def _sensor_errors(candidates: Sequence[ModelCandidate], signals: Sequence[str]) -> tuple[Floats, Floats]:
    """Return the gains and the offsets, each with a row for each signal and a column for each candidate."""
    gains = np.array([[candidate.gains.get(signal, 1.0) for candidate in candidates] for signal in signals])
    offsets = np.array([[candidate.offsets.get(signal, 0.0) for candidate in candidates] for signal in signals])
    return gains, offsets


def fit(
    data: CalibrationData, base: RigParameters, variables: Sequence[FitVariable], on_pass: Callable[[], None]
) -> FitResult:
    """Fit `variables` to the data, with all other parameters as in `base`. Each pass over the data calls `on_pass`."""
    _, blocks = np.unique((data.starts - data.starts[0]) // _BLOCK_S, return_inverse=True)
    _, first_steps = np.unique(blocks, return_index=True)
    valid_s = np.add.reduceat(data.durations_s[:, None] * np.isfinite(data.measured), first_steps)
    # This turns a block's integral into its mean, weighted by the square root of its length.
    block_scale = np.divide(1, np.sqrt(valid_s * _BLOCK_S), out=np.zeros_like(valid_s), where=valid_s > 0)
    identity = np.eye(len(variables))

    def linearise(scaled: Floats) -> tuple[Floats, Floats]:
        """Return the residuals by block and output, and the Jacobian by block, variable and output."""
        on_pass()
        points = [scaled, *(scaled + _FD_STEP * identity)]
        candidates = [ModelCandidate.from_scaled(base, variables, point) for point in points]
        residuals = simulate(data, candidates, blocks) * block_scale[:, None, :]
        return residuals[:, 0], (residuals[:, 1:] - residuals[:, :1]) / _FD_STEP

    scaled = np.zeros(len(variables))
    step_length = 1.0
    has_converged = False
    residuals, jacobian = linearise(scaled)
    for _ in range(_MAX_ITERATIONS):
        weights = 1 / _effective_errors_k(residuals, valid_s > 0, data.thermocouple_count) ** 2
        information = np.einsum("buo,bvo->uv", jacobian * weights, jacobian, optimize=True) + identity
        block_gradients = np.einsum("buo,bo->bu", jacobian, residuals * weights)
        gradient = block_gradients.sum(axis=0) + scaled
        step = -np.linalg.solve(information, gradient)
        has_converged = step_length**2 * float(step @ information @ step) < _STEP_TOLERANCE**2 * len(variables)
        if has_converged:
            break
        # No variable moves by more than two prior standard deviations in one step.
        trial = scaled + step * step_length / max(1.0, np.abs(step).max() / 2)
        trial_residuals, trial_jacobian = linearise(trial)
        if (trial_residuals**2 * weights).sum() + trial @ trial < (residuals**2 * weights).sum() + scaled @ scaled:
            scaled = trial
            residuals = trial_residuals
            jacobian = trial_jacobian
            step_length = min(1.0, 2 * step_length)
        else:
            step_length /= 3
    covariance = _robust_covariance(information, block_gradients)
    return FitResult(scaled=scaled, covariance=covariance, has_converged=has_converged)


def _effective_errors_k(residuals: Floats, is_valid: np.ndarray, thermocouple_count: int) -> Floats:
    """Return each output's standard error, increased so that its residuals can be treated as independent.

    Autocorrelated residuals count as fewer observations, and so as larger errors. The long-run variance is the sum
    of the autocovariances up to the first that is not positive. The tank's thermocouples share one error.
    """
    pipe_outputs = [slice(index, index + 1) for index in range(thermocouple_count, residuals.shape[1])]
    errors_k = []
    for columns in [slice(0, thermocouple_count), *pipe_outputs]:
        group = residuals[:, columns]
        spectrum = np.abs(np.fft.rfft(group, 2 * len(group), axis=0)) ** 2
        valid_count = max(is_valid[:, columns].sum(), 1)
        autocovariances = np.fft.irfft(spectrum, axis=0)[: len(group)].sum(axis=1) / valid_count
        positive_lags = np.append(autocovariances <= 0, values=True).argmax()
        variance = 2 * autocovariances[:positive_lags].sum() - autocovariances[0]
        errors_k += [math.sqrt(max(variance, 0.0) + _MIN_ERROR_K**2)] * group.shape[1]
    return np.array(errors_k)


def _robust_covariance(information: Floats, block_gradients: Floats) -> Floats:
    """Return the inverse of the information matrix, widened where a cluster-robust variance is larger.

    That happens when consecutive periods of the data disagree more than the weights account for.
    """
    covariance = np.linalg.inv(information)
    clusters = np.array_split(block_gradients - block_gradients.mean(axis=0), _CLUSTER_COUNT)
    shifts = np.array([cluster.sum(axis=0) for cluster in clusters]) @ covariance
    robust_variances = (shifts**2).sum(axis=0) * _CLUSTER_COUNT / (_CLUSTER_COUNT - 1) + (covariance**2).sum(axis=0)
    inflation = np.sqrt(np.maximum(robust_variances / covariance.diagonal(), 1.0))
    return np.asarray(covariance * np.outer(inflation, inflation))
