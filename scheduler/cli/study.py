"""The `design` and `sweep` commands, which solve many models in parallel."""

import time
from pathlib import Path

from scheduler.cli.progress import count_bar
from scheduler.cli.terminal import say, show_figures, show_report, show_warnings
from scheduler.errors import BadInputError, NoFeasiblePlanError, PlanTimeoutError
from scheduler.plant.candidates import open_keys
from scheduler.plant.loader import load_plant_file
from scheduler.report import design_tables, sweep_report
from scheduler.report.design_report import point_file
from scheduler.report.tables import TextTable
from scheduler.service.design import DesignOptions, check_backtest_options, open_executor, run_design
from scheduler.service.folders import new_folder, refuse_run_folder, require_writable
from scheduler.service.sweep import Sweep, SweepCommand
from scheduler.studies.executors.local import Executor
from scheduler.studies.sizing.study import Study
from scheduler.studies.sweep import SweepParameter, sweep_values

_MAX_SWEEP_ROWS_SHOWN = 40
_MAX_POINTS_WITH_SIZES_SHOWN = 13
_RESULT_PREFIXES = ("point-", "run-")


def design_command(
    config: Path, options: DesignOptions, *, out: Path | None, jobs: int | None, cluster: str | None
) -> None:
    """Compute the Pareto front, and write and print the designs."""
    _check_output_folder(config, out)
    study = Study.of(load_plant_file(config))
    started_s = time.monotonic()

    def show_progress(text: str) -> None:
        say(f"{time.monotonic() - started_s:5.0f} s  {text}")

    check_backtest_options(study, options)
    with _start_executor(jobs, cluster) as executor:
        folder = out or new_folder("design")
        _announce_design(study, options, folder)
        front, checks = run_design(study, options, folder, workers=executor, tell=show_progress)

    show_figures(design_tables.front_table(front))
    if front.size_columns and len(front.rows) <= _MAX_POINTS_WITH_SIZES_SHOWN:
        show_figures(design_tables.sizes_table(front))
    for check in checks:
        if table := design_tables.check_table(front, check):
            show_figures(table)
    say("\n" + " ".join(design_tables.verdict(front)))
    show_warnings(design_tables.warnings(front, checks), full_list_file="design.json")
    say(f"\nPlant file of the best-ranked point: {folder / point_file(front.best.number)}")
    show_report(folder)


def _announce_design(study: Study, options: DesignOptions, folder: Path) -> None:
    plant = study.file.plant
    model_size = f"{len(study.year.periods)} periods and {study.year.firsts[-1]:,} steps"
    say(f"{plant.site.name}: optimising {' against '.join(study.objectives)} on {model_size}. Results go to {folder}")
    if not open_keys(plant):
        say("No size is a range, such as { max = 100, price = 500 }, so only the operation is optimised.")
    if len(study.objectives) == 1 and (options.points or 1) > 1:
        say("With one objective, the front has only one point. design.objectives can name up to three objectives.")


def sweep_command(
    config: Path,
    repeated: SweepCommand,
    *,
    vary: list[str],
    samples: int | None,
    seed: int,
    out: Path | None,
    jobs: int | None,
    cluster: str | None,
) -> None:
    """Repeat a command for each combination of values, and print the results. Raise an error only if all runs fail."""
    _check_output_folder(config, out)
    parameters = [SweepParameter.parse(text) for text in vary]
    plant_file = load_plant_file(config)
    sweep = Sweep(plant_file, repeated, parameters, values=sweep_values(parameters, samples, seed))
    with _start_executor(jobs, cluster) as executor, count_bar("Runs", sweep.count) as advance:
        folder = out or new_folder("sweep")
        say(f"{plant_file.plant.site.name}: {sweep.count:,} runs of {repeated.command}. Results go to {folder}")
        runs = sweep.run(folder, executor, lambda _: advance())

    table = sweep_report.sweep_table(plant_file.plant, runs)
    show_figures(TextTable(title=table.title, header=table.header, rows=table.rows[:_MAX_SWEEP_ROWS_SHOWN], sums=[]))
    say(f"\n{sweep_report.verdict(runs, sweep.count)} All results are in sweep.csv.")
    show_warnings([f"Run {run.number}: {run.error}" for run in runs if run.error], full_list_file="sweep.csv")
    show_report(folder)
    if all(run.error for run in runs):
        errors_by_status = {kind.exit_status: kind for kind in (BadInputError, NoFeasiblePlanError, PlanTimeoutError)}
        raise errors_by_status[runs[0].exit_status](f"every run failed; the error of the first is: {runs[0].error}")


def _check_output_folder(config: Path, out: Path | None) -> None:
    """Refuse a folder that cannot be written, that holds a run, or in which a result could replace the plant file."""
    if out:
        refuse_run_folder(out)
        if config.resolve().is_relative_to(out.resolve()):
            entry_name = config.resolve().relative_to(out.resolve()).parts[0]
            if entry_name.startswith(_RESULT_PREFIXES):
                raise BadInputError(f"{config}: the results could overwrite it; choose another --out")
    require_writable(out or Path("runs"))


def _start_executor(jobs: int | None, cluster: str | None) -> Executor:
    executor = open_executor(jobs, cluster)
    if getattr(executor, "size", None) == 0:
        say("The cluster has no workers yet; waiting for one.")
    return executor
