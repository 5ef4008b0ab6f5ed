"""Gathers the histories that a plant's forecasts learn from: its files, InfluxDB, and the journals."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from drivers.journal import JournalError
from drivers.secret import SetupError
from scheduler.control.planner.journal_history import journal_history
from scheduler.control.run_record import JOURNAL_NAME
from scheduler.errors import BadInputError
from scheduler.forecasting.forecasts import Forecasts, demand_key
from scheduler.forecasting.influx_history import influx_history
from scheduler.plant.loader import PlantFile
from scheduler.plant.values.profile import FileProfile, RecordedProfile
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.intervals import NO_INTERVALS, Intervals

_SOURCE_ERRORS = (JournalError, SetupError, BadInputError)
_COMMIT_LAG_CYCLES = 2


@dataclass(frozen=True)
class RunningPlant:
    """The run for which a plan is made."""

    journal: Path
    now: float


def read_forecasts(series: SeriesLibrary, *, start: float, end: float) -> Forecasts:
    """Return the forecasts that are made between two instants. Raise BadInputError if a history cannot be read."""
    recorded = {}
    problems = []
    for name in series.plant_file.plant.forecast_demands():
        try:
            load = partial(_recorded, series.plant_file, name, start=start, end=end)
            recorded[name] = series.load_once(repr((_profile(series.plant_file, name), name, start, end)), load)
        except _SOURCE_ERRORS as error:
            problems.append((demand_key(name), str(error)))
    series.plant_file.raise_if_any(problems)
    return Forecasts(series, recorded)


def _live_forecasts(plant_file: PlantFile, run: RunningPlant) -> tuple[SeriesLibrary, Forecasts]:
    """Read the series and the forecasts of a run. A history that cannot be read only gives a warning."""
    plant = plant_file.plant
    warnings = []
    try:
        series = SeriesLibrary(plant_file)
    except BadInputError as error:
        series = SeriesLibrary(_without_history_files(plant_file))  # raises again if the cause is another file
        warnings.append(f"A history cannot be read, so the forecasts use only the journal: {error}")
    # The rows of the last cycles may not be committed yet, and a simulation must not depend on that.
    until = run.now - _COMMIT_LAG_CYCLES * plant.the_rig().cycle.total_seconds()
    recorded = dict.fromkeys(plant.forecast_demands(), NO_INTERVALS)
    for name in recorded:
        for load in (
            partial(_recorded, plant_file, name, start=run.now, end=run.now),
            partial(journal_history, run.journal, name, until=until, keeps_cache=True),
        ):
            try:
                recorded[name] = recorded[name].overlaid_with(load())
            except _SOURCE_ERRORS as error:
                warnings.append(f"A history of {name} cannot be read, so its forecast does without it: {error}")
    return series, Forecasts(series, recorded, warnings=tuple(warnings), is_unattended=True)


def _profile(plant_file: PlantFile, name: str) -> object:
    return plant_file.plant.demand[name].power_kw


def _recorded(plant_file: PlantFile, name: str, *, start: float, end: float) -> Intervals:
    """Return the rows from the journal or the InfluxDB that a demand's profile names, if it names one."""
    profile = _profile(plant_file, name)
    if isinstance(profile, RecordedProfile) and profile.influxdb:
        return influx_history(plant_file, profile, start=start, end=end)
    if isinstance(profile, RecordedProfile) and profile.journal:
        path = plant_file.path.parent / profile.journal
        return journal_history(path if path.is_file() else path / JOURNAL_NAME, name, until=end, keeps_cache=False)
    return NO_INTERVALS


def _without_history_files(plant_file: PlantFile) -> PlantFile:
    plant = plant_file.plant
    no_file = RecordedProfile.model_construct(forecast=True)
    demands = {
        name: plant.demand[name].model_copy(update={"power_kw": no_file})
        for name in plant.forecast_demands()
        if isinstance(_profile(plant_file, name), FileProfile)
    }
    return replace(plant_file, plant=plant.model_copy(update={"demand": plant.demand | demands}))


def forecasts_for_plan(
    plant_file: PlantFile, run: RunningPlant | None, made_at: float
) -> tuple[SeriesLibrary, Forecasts]:
    """Read the series and the forecasts for one plan, within a run or outside one."""
    if run:
        return _live_forecasts(plant_file, run)
    series = SeriesLibrary(plant_file)
    return series, read_forecasts(series, start=made_at, end=made_at)
