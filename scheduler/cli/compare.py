"""The `compare` command, and the printed summary of a comparison, which `run` and `serve` also use."""

from pathlib import Path

import typer

from scheduler.cli.options import DEFAULT_CONFIG
from scheduler.cli.terminal import say, show_alert, show_figures, show_report
from scheduler.errors import BadInputError
from scheduler.report.comparison.outputs import table_of_day, verdict, write_comparison, write_exports
from scheduler.report.comparison.overruled import overruled_summary
from scheduler.report.comparison.shadow import shadow_table
from scheduler.report.comparison.validation_tables import validation_tables
from scheduler.service.compare import compare_log, compare_run, find_journal
from scheduler.service.folders import new_folder, refuse_run_folder, require_writable
from scheduler.validation.comparison import Comparison

_EXIT_OUTSIDE_LIMITS = 1
_MAX_DAYS_SHOWN = 7
_MAX_DEVIATIONS_SHOWN = 8
_MAX_FAILED_LIMITS_SHOWN = 12


def compare_command(
    source: Path,
    *,
    config: Path | None,
    plan_folder: Path | None,
    out: Path | None,
    influx_config: Path | None,
    plant_version: int | None,
) -> None:
    """Compare a run or a logger file with its plans, and write and print the results."""
    journal = find_journal(source)
    # A comparison may be written into the folder of the run that it compares, but not into that of another run.
    if out and not (journal and out.resolve() == journal.resolve().parent):
        refuse_run_folder(out)
    require_writable(out or Path("runs"))
    if journal and plan_folder:
        raise BadInputError("--plan applies only to a logger file, because a run's journal holds its own plans")
    if influx_config and not journal:
        raise BadInputError("--influxdb applies only to a run, and not to a logger file")
    if plant_version and not journal:
        raise BadInputError("--plant-version applies only to a run, and not to a logger file")
    if journal:
        comparison = compare_run(journal, config, influx_config=influx_config, plant_version=plant_version)
    else:
        comparison = compare_log(source, config or DEFAULT_CONFIG, plan_folder)
    folder = out or new_folder("compare")
    write_comparison(folder, comparison)
    write_exports(folder, comparison)
    show_comparison(folder, comparison, in_full=True)
    exit_if_outside_limits(comparison)


def exit_if_outside_limits(comparison: Comparison) -> None:
    """Exit with status 1 if the comparison fails a limit of the plant file."""
    if not comparison.passed:
        raise typer.Exit(_EXIT_OUTSIDE_LIMITS)


def show_comparison(folder: Path, comparison: Comparison, *, in_full: bool = False) -> None:
    """Print the last days and the verdict. With `in_full`, also print the totals, the causes and the scores."""
    _show_days(comparison)
    if comparison.run.comparable_span[0]:
        say("The plant had other components or meters before this period. --plant-version selects an earlier period.")
    for name, table in validation_tables(comparison).items():
        if in_full and name in ("totals", "causes", "scores", "buses"):
            show_figures(table)
    if comparison.run.is_shadow:
        show_figures(shadow_table(comparison))
    if in_full and comparison.uncertainty_note:
        say(comparison.uncertainty_note)
    prefix = "Simulated. " if comparison.run.is_simulated else ""
    say(f"\n{prefix}{' '.join(verdict(comparison))}")
    if comparison.overruled is not None:
        say(overruled_summary(comparison.overruled, comparison.run.control_name))
    _show_limits(comparison)
    show_report(folder)


def _show_days(comparison: Comparison) -> None:
    if len(comparison.days) > _MAX_DAYS_SHOWN:
        say(f"\nOnly the last {_MAX_DAYS_SHOWN} days are shown here. The report has all {len(comparison.days)} days.")
    for day in comparison.days[-_MAX_DAYS_SHOWN:]:
        show_figures(table_of_day(comparison, day))
        deviations = comparison.deviations(day)
        for deviation in deviations[:_MAX_DEVIATIONS_SHOWN]:
            say(f"- {deviation.text}")
        if len(deviations) > _MAX_DEVIATIONS_SHOWN:
            say(f"- The report lists {len(deviations) - _MAX_DEVIATIONS_SHOWN} more.")


def _show_limits(comparison: Comparison) -> None:
    failed = [check for check in comparison.checks if not check.passed]
    if failed:
        lines = [f"- {check.text}" for check in failed[:_MAX_FAILED_LIMITS_SHOWN]]
        show_alert([f"FAILED {len(failed)} of {len(comparison.checks)} limits:", *lines])
    elif comparison.checks:
        say(f"Passed all {len(comparison.checks)} limits.")
