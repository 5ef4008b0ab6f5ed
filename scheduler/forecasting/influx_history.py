"""Reads the history of a demand from InfluxDB, as means of quarter-hours."""

from scheduler.plant.loader import PlantFile
from scheduler.plant.values.profile import RecordedProfile
from scheduler.plant.values.quantity import POWER
from scheduler.series.counters import meter_readings_to_power
from scheduler.series.intervals import Intervals
from scheduler.series.units import UnitRules

RECORDED_STEP_S = 900
HISTORY_S = 800 * 86400  # for the training and the validation


def influx_history(plant_file: PlantFile, profile: RecordedProfile, *, start: float, end: float) -> Intervals:
    """Return the power that forecasts between two instants can learn from. Raise JournalError on a failure."""
    from drivers.influx.source import InfluxQueries

    plant = plant_file.plant
    assert plant.influxdb and profile.influxdb
    unit = UnitRules(POWER, plant.site.currency).parse(profile.unit)
    first_s = int(max(start - HISTORY_S, 0) // RECORDED_STEP_S * RECORDED_STEP_S)
    starts, values = InfluxQueries(plant.influxdb, plant_file.path.parent).by_period(
        profile.influxdb,
        measurement=profile.measurement,
        tags=profile.where,
        function="last" if unit.is_energy else "mean",
        edges_s=range(first_s, int(end), RECORDED_STEP_S),
    )
    if unit.is_energy:  # a counter's last reading belongs to the end of its quarter-hour
        starts = starts + RECORDED_STEP_S
    rows = Intervals(starts=starts, ends=starts + RECORDED_STEP_S, values=values * unit.factor)
    if len(starts) < 2:
        return rows.subset(slice(0, 0))
    # A meter may report only once an hour. A value holds until the next, if that comes within this time.
    is_held = starts[1:] - starts[:-1] <= 3600
    rows.ends[:-1][is_held] = starts[1:][is_held]
    return meter_readings_to_power(rows, plant.site.zone)[0] if unit.is_energy else rows
