from pathlib import Path

from drivers.journal import Journal, ReadingSource
from scheduler.cli.terminal import say, show_figures, show_report
from scheduler.errors import BadInputError
from scheduler.plant.loading import load_plant_file
from scheduler.report.comparison_report import verdict, write_comparison
from scheduler.report.tables import day_table
from scheduler.service.folders import new_folder, refuse_run_folder
from scheduler.validation.comparison import Comparison, compare
from scheduler.validation.departures import departures
from scheduler.validation.record import JOURNAL_NAME, RunRecord

_MOST_DAYS_SHOWN = 7
_MOST_DEPARTURES_SHOWN = 8


def compare_command(run: Path, out: Path | None, influx_config: Path | None) -> None:
    path = run / JOURNAL_NAME if run.is_dir() else run
    if out and out.resolve() != path.resolve().parent:
        refuse_run_folder(out)
    with Journal.open(path) as journal:
        source = _influx_readings(influx_config, RunRecord.read(journal)) if influx_config else None
        comparison = compare(journal, source)
    folder = out or new_folder("compare")
    write_comparison(folder, comparison)
    show_comparison(folder, comparison)


def _influx_readings(config: Path, run: RunRecord) -> ReadingSource:
    """The address and the token come from the user's own file, and never from a journal that someone sent them."""
    from drivers.influx.source import InfluxReadings

    if (settings := load_plant_file(config).plant.influxdb) is None:
        raise BadInputError(f"{config}: influxdb: is missing, and --influxdb needs it")
    return InfluxReadings(settings, config.parent, run.id)


def show_comparison(folder: Path, comparison: Comparison) -> None:
    plant, days = comparison.run.plant, comparison.days
    if len(days) > _MOST_DAYS_SHOWN:
        say(f"\nThe last {_MOST_DAYS_SHOWN} days follow; the report has all {len(days)}.")
    for day in days[-_MOST_DAYS_SHOWN:]:
        show_figures(day_table(plant, day))
        found = departures(plant, day)
        for departure in found[:_MOST_DEPARTURES_SHOWN]:
            say(f"- {departure.text}")
        if len(found) > _MOST_DEPARTURES_SHOWN:
            say(f"- And {len(found) - _MOST_DEPARTURES_SHOWN} more, in the report.")
    say(f"\n{'Simulated. ' if comparison.run.simulation else ''}{' '.join(verdict(comparison))}")
    show_report(folder)
