import asyncio
import sys
import time
from datetime import date
from pathlib import Path

import typer

from drivers.declared import format_duration
from drivers.journal import JournalError
from scheduler.cli.compare import show_comparison
from scheduler.cli.progress import RunProgress
from scheduler.cli.signals import stop_on_signals
from scheduler.cli.terminal import say, show_list
from scheduler.errors import BadInputError
from scheduler.plant.loading import load_plant_file
from scheduler.series.timegrid import shown_time
from scheduler.service.experiment import carry_out
from scheduler.service.preparation import prepare
from scheduler.validation.record import RunRecord, Simulation


def run_command(
    config: Path,
    start: date | None,
    days: int | None,
    out: Path | None,
    simulation: Simulation | None,
    *,
    confirmed: bool,
) -> None:
    try:
        experiment = prepare(load_plant_file(config), out, start, days, simulation)
        if experiment.is_over:
            say(f"The run in {out} is over; its results follow.")
        elif simulation is None:
            _show_what_is_driven(experiment.run)
            if not confirmed:
                _ask()
        with stop_on_signals() as stop, RunProgress(experiment.run) as progress:
            result = asyncio.run(carry_out(experiment, progress, stop))
    except JournalError as error:
        raise BadInputError(str(error)) from None

    if result.comparison:
        show_comparison(result.folder, result.comparison)
    if result.failure:
        raise result.failure
    if stop.signal:
        say(f"Stopped early. To resume, repeat the command with --out {result.folder}")
        raise typer.Exit(128 + stop.signal)


def _show_what_is_driven(run: RunRecord) -> None:
    plant, (begins, ends) = run.plant, run.span
    zone = plant.site.zone
    since = "now" if begins <= time.time() else shown_time(begins, zone)
    say(f"This drives REAL HARDWARE, from {since} until {shown_time(ends, zone)}: {run.devices}\n")
    rows = [
        [
            name,
            f"{point.table} {point.address}",
            f"{point.range[0]:g} to {point.range[1]:g} {point.unit}",
            f"{point.safe:g}",
        ]
        for name, point in plant.outputs().items()
    ]
    show_list(["Actuator", "Register", "Range", "Safe value"], rows)
    say(f"\nInterlocks: {', '.join(plant.interlock) or 'NONE is declared'}; and all safe on any doubtful reading.")
    for name, settings in plant.connection.items():
        if settings.heartbeat:
            say(
                f"{name} must make the rig safe by itself after {format_duration(settings.watchdog)} with no heartbeat."
            )
        elif settings.waive_heartbeat:
            say(f"{name} has NO WATCHDOG: if this program or the link dies, its outputs stay as they are.")


def _ask() -> None:
    if sys.stdin is None or not sys.stdin.isatty():
        raise BadInputError("there is no terminal to ask on, so nothing was driven; add --yes, or --sim for the twin")
    try:
        answer = input("\nDrive it? [y/N] ")
    except EOFError:
        answer = ""
    if answer.strip().lower() not in ("y", "yes"):
        raise BadInputError("not confirmed, so nothing was driven")
