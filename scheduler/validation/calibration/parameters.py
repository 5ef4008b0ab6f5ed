"""What a fit may change: the twin's keys, and each sensor's error."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from scheduler.plant.logger import Accuracy
from scheduler.plant.twin import TwinSettings
from scheduler.series.timegrid import Floats
from sim.parameters import Parameters

# With the value to start from where the file has zero.
_SIZES = {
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
_HEIGHTS = ("thermocouple_heights", "lower_coil_span", "upper_coil_span")
FITTABLE = (*_SIZES, *_HEIGHTS)
USUAL = (
    *("tank_loss_w_per_k", "lower_coil_kw_per_k", "upper_coil_kw_per_k"),
    *("generator_pipe_loss_w_per_k", "user_pipe_loss_w_per_k", "fan_coil_kw_per_k"),
)
_LARGEST = {"inlet_spread": 1.0, "tank_volume_l": 1e6, "pipe_capacity_kj_per_k": 1e6, "fan_coil_capacity_kj_per_k": 1e6}
_HEIGHT_DOUBT = 0.6


@dataclass(frozen=True)
class Unknown:
    """A fit moves it in units of its doubt, from zero: a factor e for a size, a sensor's standard error for that."""

    kind: Literal["size", "height", "offset", "gain"]
    name: str
    start: float
    doubt: float = 1.0
    index: int = 0

    @property
    def is_key(self) -> bool:
        return self.kind in ("size", "height")

    def value(self, moved: float) -> float:
        shift = min(max(moved, -8.0), 8.0) * self.doubt
        if self.kind == "size":
            return min(self.start * math.exp(shift), _LARGEST.get(self.name, 1000.0))
        if self.kind == "height":
            return 1 / (1 + (1 / self.start - 1) * math.exp(-shift))
        return self.start + shift


def unknowns_of(twin: TwinSettings, keys: Sequence[str], accuracies: Mapping[str, Accuracy]) -> list[Unknown]:
    """A sensor's error is uniform within its accuracy."""
    found = []
    for key in keys:
        if key in _HEIGHTS:
            heights = np.clip(getattr(twin, key), 0.01, 0.99).tolist()
            found += [Unknown("height", key, height, _HEIGHT_DOUBT, index) for index, height in enumerate(heights)]
        else:
            found.append(Unknown("size", key, getattr(twin, key) or _SIZES[key]))
    for signal, accuracy in accuracies.items():
        found += [Unknown("offset", signal, 0.0, accuracy.absolute / math.sqrt(3))] if accuracy.absolute else []
        found += [Unknown("gain", signal, 1.0, min(accuracy.share, 0.2) / math.sqrt(3))] if accuracy.share else []
    return found


@dataclass(frozen=True)
class Guess:
    parameters: Parameters
    offsets: dict[str, float]
    gains: dict[str, float]
    """A reading is the truth times its gain, plus its offset."""

    @classmethod
    def at(cls, base: Parameters, unknowns: Sequence[Unknown], moved: Floats) -> "Guess":
        changes: dict[str, Any] = {}
        errors: dict[str, dict[str, float]] = {"offset": {}, "gain": {}}
        for unknown, value in ((each, each.value(by)) for each, by in zip(unknowns, moved.tolist(), strict=True)):
            if unknown.kind == "height":
                heights = (*changes.get(unknown.name, ()), value)
                changes[unknown.name] = tuple(sorted(heights)) if unknown.name.endswith("span") else heights
            else:
                (changes if unknown.is_key else errors[unknown.kind])[unknown.name] = value
        return cls(replace(base, **changes), errors["offset"], errors["gain"])
