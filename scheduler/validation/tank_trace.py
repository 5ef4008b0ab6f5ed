"""The tank's recorded temperatures over height and time, and the uncertainty of their mean."""

from dataclasses import dataclass

import numpy as np

from drivers.readings import Readings
from scheduler.metering.levels import fill_failed_thermocouple
from scheduler.plant.metered import MeteredLevel
from scheduler.plant.plant import Plant
from scheduler.plant.settings.logger import Accuracy
from scheduler.series.timegrid import Floats
from scheduler.validation.uncertainty import SAMPLE_COUNT, accuracy_of, uniform_samples


@dataclass(frozen=True, eq=False)
class TankTrace:
    """The time series of the tank's thermocouples."""

    names: tuple[str, ...]
    time: Floats
    temperatures_c: Floats
    """A row for each thermocouple, from the bottom up. A bad reading is NaN."""

    @classmethod
    def of(cls, level: MeteredLevel, readings: Readings) -> "TankTrace":
        """Return the series of a tank's thermocouples in `readings`."""
        return cls(level.sensors, readings.time, np.array([readings.values[name] for name in level.sensors]))

    def rise_errors_k(self, plant: Plant, start: float, end: float, coldest_inlet_c: float) -> Floats:
        """Return Monte Carlo samples of the error in the rise of the mean temperature from `start` to `end`.

        A thermocouple's offset cancels in the difference. Three errors remain:

        - The water between and beyond the thermocouples is not measured. Any one layer may be wrong by the
          temperature range in the tank, or by the sensors' accuracy if that is larger.
        - Below the lowest thermocouple, the temperature may fall linearly to that of the coldest inlet.
        - Each thermocouple may have a gain error.
        """
        temperatures_c = fill_failed_thermocouple(self.temperatures_c)
        names = self.names
        accuracies = [accuracy_of(plant, name) or Accuracy() for name in names]
        is_good = np.isfinite(temperatures_c).all(axis=0)
        errors_k = np.zeros(SAMPLE_COUNT)
        if not is_good.any():
            return errors_k
        for sign, instant in ((-1, start), (1, end)):
            profile_c = temperatures_c[:, is_good][:, np.abs(self.time[is_good] - instant).argmin()]
            layer_error_k = max(np.ptp(profile_c), *(accuracy.absolute for accuracy in accuracies))
            errors_k += sign * uniform_samples(f"unseen at {instant:.0f}") * layer_error_k / len(names)
            cold_bottom_k = np.nan_to_num(profile_c[0] - coldest_inlet_c).clip(min=0) / 4 / len(names)
            errors_k -= sign * (uniform_samples(f"pocket at {instant:.0f}") + 1) / 2 * cold_bottom_k
            for name, accuracy, reading_c in zip(names, accuracies, profile_c, strict=True):
                errors_k += sign * uniform_samples(f"{name} share") * accuracy.share * reading_c / len(names)
        return errors_k

    def averaged(self, start: float, end: float, *, step_s: float) -> "TankTrace":
        """Return the mean temperatures in equal intervals of about `step_s`, each placed at its interval's middle."""
        edges = np.linspace(start, end, max(round((end - start) / step_s), 1) + 1)
        rows = []
        for row in self.temperatures_c:
            is_good = np.isfinite(row)
            counts = np.histogram(self.time[is_good], edges)[0]
            sums = np.histogram(self.time[is_good], edges, weights=row[is_good])[0]
            rows.append(np.divide(sums, counts, out=np.full(len(counts), np.nan), where=counts > 0))
        return TankTrace(self.names, (edges[:-1] + edges[1:]) / 2, np.array(rows))
