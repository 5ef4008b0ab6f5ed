"""The sensors of a plant. Each reads a true value with a lag, a bias, noise and rounding."""

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from sim.plant.physics import PlantPhysics

# Both are fractions of an instrument's accuracy.
_MAX_BIAS = 0.8
_NOISE_STANDARD_DEVIATION = 0.1

TrueValue = Callable[[PlantPhysics], float]


@dataclass(frozen=True)
class Instrument:
    """One sensor. Its largest error is `absolute` + `share` x the value."""

    true_value: TrueValue
    """In the sensor's unit. For a counter, it is the amount since the start."""
    range: tuple[float, float]
    absolute: float = 0.0
    share: float = 0.0
    lag_s: float = 0.0
    resolution: float = 0.0
    rollover: float | None = None
    """For a counter, the amount after which it starts again."""
    first_count: float = 0.0


class InstrumentSet:
    """All sensors of a plant, each with a constant bias."""

    def __init__(self, instruments: Mapping[str, Instrument], *, bias_seed: int | None) -> None:
        """Draw the biases. If `bias_seed` is None, every bias is zero."""
        self._instruments = instruments
        max_bias = 0.0 if bias_seed is None else _MAX_BIAS
        self.biases = {name: random.Random(f"{name} {bias_seed}").uniform(-max_bias, max_bias) for name in instruments}
        """As shares of each accuracy."""
        self.lagged: dict[str, float] = {}
        self.noise = random.Random(0)

    def sample(self, physics: PlantPhysics, seconds: float) -> dict[str, float]:
        """Return one reading of every sensor, this long after the last one."""
        readings = {}
        for name, instrument in self._instruments.items():
            value = instrument.true_value(physics)
            if instrument.lag_s:
                earlier = self.lagged.get(name, value)
                value = earlier - (value - earlier) * math.expm1(-seconds / instrument.lag_s)
                self.lagged[name] = value
            low, high = instrument.range
            if instrument.rollover:
                count = instrument.first_count + value * (1 + instrument.share * self.biases[name])
                reading = low + (count - low) % instrument.rollover
            elif instrument.absolute or instrument.share:
                error = min(max(self.noise.gauss(self.biases[name], _NOISE_STANDARD_DEVIATION), -1.0), 1.0)
                reading = value + error * (instrument.absolute + instrument.share * value)
            else:
                reading = value
            if instrument.resolution:
                reading = round(reading / instrument.resolution) * instrument.resolution
            # A transmitter's error alone does not take it out of its range.
            readings[name] = min(max(reading, low), high) if instrument.rollover or low <= value <= high else reading
        return readings
