"""Defines the variables of a fit: the twin's parameters, and each sensor's offset and gain."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from scheduler.plant.rig.twin import TwinSettings
from scheduler.plant.settings.logger import Accuracy
from scheduler.series.timegrid import Floats
from sim.portici.parameters import RigParameters

# The positive parameters, each with the initial value to use if the plant file has zero.
_POSITIVE_KEYS = {
    "tank_volume_l": 100.0,
    "tank_loss_w_per_k": 2.0,
    "tank_floor_loss_w_per_k": 0.3,
    "tank_conductivity_w_per_m_k": 1.0,
    "inlet_spread": 0.05,
    "lower_coil_kw_per_k": 1.0,
    "upper_coil_kw_per_k": 1.0,
    "generator_pipe_loss_w_per_k": 5.0,
    "user_pipe_loss_w_per_k": 5.0,
    "pipe_capacity_kj_per_k": 20.0,
    "fan_coil_kw_per_k": 0.4,
    "fan_coil_capacity_kj_per_k": 20.0,
}
_HEIGHT_KEYS = ("thermocouple_heights", "lower_coil_span", "upper_coil_span")
FITTABLE_KEYS = (*_POSITIVE_KEYS, *_HEIGHT_KEYS)
DEFAULT_KEYS = (
    "tank_loss_w_per_k",
    "lower_coil_kw_per_k",
    "upper_coil_kw_per_k",
    "generator_pipe_loss_w_per_k",
    "user_pipe_loss_w_per_k",
    "fan_coil_kw_per_k",
)
_MAXIMA = {"inlet_spread": 1.0, "tank_volume_l": 1e6, "pipe_capacity_kj_per_k": 1e6, "fan_coil_capacity_kj_per_k": 1e6}
_DEFAULT_MAXIMUM = 1000.0
_HEIGHT_PRIOR_STD = 0.6
_MAX_SCALED = 8.0


@dataclass(frozen=True)
class FitVariable:
    """One fitted quantity. The fit works on its scaled value, the distance from `initial` in units of `prior_std`.

    A positive parameter is on a logarithmic scale, so one unit is a factor of e. A relative height is on a logit
    scale. For a sensor's offset or gain, one unit is the sensor's standard error.
    """

    kind: Literal["positive", "height", "offset", "gain"]
    name: str
    """The twin's key, or the sensor's signal."""
    initial: float
    prior_std: float = 1.0
    index: int = 0
    """A height's position in its list."""

    @property
    def is_twin_key(self) -> bool:
        """Return whether this is a parameter of the twin, and not a sensor's error."""
        return self.kind in ("positive", "height")

    def value(self, scaled: float) -> float:
        """Convert a scaled value to the quantity's own unit."""
        shift = min(max(scaled, -_MAX_SCALED), _MAX_SCALED) * self.prior_std
        if self.kind == "positive":
            return min(self.initial * math.exp(shift), _MAXIMA.get(self.name, _DEFAULT_MAXIMUM))
        if self.kind == "height":
            return 1 / (1 + (1 / self.initial - 1) * math.exp(-shift))
        return self.initial + shift


def fit_variables(twin: TwinSettings, keys: Sequence[str], accuracies: Mapping[str, Accuracy]) -> list[FitVariable]:
    """Return the variables for the twin's `keys`, followed by those for the sensors' errors.

    A sensor's error is uniform within its accuracy, so its standard deviation is the accuracy over sqrt(3).
    """
    variables = []
    for key in keys:
        if key in _HEIGHT_KEYS:
            for index, height in enumerate(np.clip(getattr(twin, key), 0.01, 0.99).tolist()):
                variables.append(FitVariable("height", key, initial=height, prior_std=_HEIGHT_PRIOR_STD, index=index))
        else:
            variables.append(FitVariable("positive", key, initial=getattr(twin, key) or _POSITIVE_KEYS[key]))
    for signal, accuracy in accuracies.items():
        if accuracy.absolute:
            variables.append(FitVariable("offset", signal, initial=0.0, prior_std=accuracy.absolute / math.sqrt(3)))
        if accuracy.share:
            prior_std = min(accuracy.share, 0.2) / math.sqrt(3)
            variables.append(FitVariable("gain", signal, initial=1.0, prior_std=prior_std))
    return variables


@dataclass(frozen=True)
class ModelCandidate:
    """One set of the twin's parameters and of the sensors' errors, where reading = gain * true value + offset."""

    parameters: RigParameters
    offsets: dict[str, float] = field(default_factory=dict)
    gains: dict[str, float] = field(default_factory=dict)

    @classmethod
    def from_scaled(cls, base: RigParameters, variables: Sequence[FitVariable], scaled: Floats) -> "ModelCandidate":
        """Return the model in which `variables` have these scaled values, and all else is as in `base`."""
        changes: dict[str, Any] = {}
        offsets = {}
        gains = {}
        for variable, scaled_value in zip(variables, scaled.tolist(), strict=True):
            value = variable.value(scaled_value)
            if variable.kind == "height":
                heights = (*changes.get(variable.name, ()), value)
                changes[variable.name] = tuple(sorted(heights)) if variable.name.endswith("span") else heights
            elif variable.kind == "positive":
                changes[variable.name] = value
            elif variable.kind == "offset":
                offsets[variable.name] = value
            else:
                gains[variable.name] = value
        return cls(parameters=replace(base, **changes), offsets=offsets, gains=gains)
