"""The `compare-controllers` command."""

from pathlib import Path

from scheduler.cli.progress import count_bar
from scheduler.cli.terminal import say, show_figures, show_report, show_warnings
from scheduler.control.run_record import JOURNAL_NAME
from scheduler.errors import RigFaultError
from scheduler.plant.loader import load_plant_file
from scheduler.report.lab.trials import case_table, cost_caveat, trials_verdict, write_trials
from scheduler.service.folders import lock_folder, new_folder, refuse_run_folder, require_writable
from scheduler.service.trials import TrialOptions, TrialSet


def trials_command(config: Path, options: TrialOptions, *, out: Path | None, workers: int | None) -> None:
    """Carry out all runs, and write and print the tables."""
    if out:
        refuse_run_folder(out)
    require_writable(out or Path("runs"))
    trials = TrialSet(load_plant_file(config), options)
    folder = out or new_folder("controllers")
    with lock_folder(folder):
        if earlier := sum(1 for _ in folder.glob(f"runs/*/*/{JOURNAL_NAME}")):
            say(
                f"{folder} holds {earlier} runs already, which are continued and not repeated. "
                "If you have changed a file that a controller imports, choose another --out."
            )
        with count_bar("Runs", total=len(trials)) as advance:
            results = trials.run(folder, workers=workers, on_done=advance)
        write_trials(folder, results)
    failures = [f"{trial.folder} ended early: {trial.failure}" for trial in results.trials if trial.failure]
    show_warnings(failures, full_list_file="controllers.csv")
    if len(failures) == len(trials):
        raise RigFaultError("no run reached its end")
    for fault in results.faults:
        show_figures(case_table(results, fault))
    say(f"\nSimulated. {trials_verdict(results)} {cost_caveat(results)}".rstrip())
    show_report(folder)
