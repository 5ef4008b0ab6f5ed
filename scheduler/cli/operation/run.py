import asyncio
import sys
import time
from pathlib import Path

import typer

from drivers.declared import format_duration
from scheduler.cli.compare import exit_if_outside_limits, show_comparison
from scheduler.cli.progress import RunProgress
from scheduler.cli.signals import stop_on_signals
from scheduler.cli.terminal import point_place, say, show_list
from scheduler.errors import BadInputError
from scheduler.plant.loading import load_plant_file
from scheduler.series.timegrid import shown_time
from scheduler.service.experiment import carry_out
from scheduler.service.preparation import Wish, prepare
from scheduler.validation.record import RunRecord


def run_command(config: Path, wish: Wish, *, confirmed: bool) -> None:
    experiment = prepare(load_plant_file(config), wish)
    if experiment.is_over:
        say(f"The run in {wish.folder} is over; its results follow.")
    elif wish.simulation is None:
        _show_what_is_driven(experiment.run)
        if not confirmed:
            _ask()
    with stop_on_signals() as stop, RunProgress(experiment.run) as progress:
        result = asyncio.run(carry_out(experiment, progress, stop))

    if result.comparison:
        show_comparison(result.folder, result.comparison)
    for text in result.unsent:
        say(text)
    if result.failure:
        raise result.failure
    if stop.signal:
        say(f"Stopped{'' if wish.is_service else ' early'}. To resume, repeat the command with --out {result.folder}")
        raise typer.Exit(0 if wish.is_service else 128 + stop.signal)
    if result.comparison and not wish.is_service:
        exit_if_outside_limits(result.comparison)


def _show_what_is_driven(run: RunRecord) -> None:
    plant, (begins, ends) = run.driven_plant, run.span
    zone = plant.site.zone
    since = "now" if begins <= time.time() else shown_time(begins, zone)
    until = shown_time(ends, zone) if run.days else "it is stopped"
    say(f"This drives REAL HARDWARE, from {since} until {until}: {run.devices}\n")
    rows = [
        [
            name,
            point_place(point, settings.protocol),
            f"{point.range[0]:g} to {point.range[1]:g} {point.unit}",
            f"{point.safe:g}",
        ]
        for connection, settings in plant.connection.items()
        for name, point in plant.outputs().items()
        if name in plant.points_on(connection)
    ]
    show_list(["Actuator", "Place", "Range", "Safe value"], rows)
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
