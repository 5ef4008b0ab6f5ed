"""The `run` and `serve` commands, which drive a rig or the twin."""

import asyncio
import os
import sys
import time
from pathlib import Path

import typer

from drivers.declared import format_duration
from drivers.protocols import protocol_of
from scheduler.cli.compare import exit_if_outside_limits, show_comparison
from scheduler.cli.operation.run_progress import RunProgress
from scheduler.cli.operation.signals import stop_on_signals
from scheduler.cli.terminal import say, show_figures, show_list, show_report
from scheduler.errors import BadInputError
from scheduler.plant.loader import load_plant_file
from scheduler.report.lab.sequence import sequence_verdict, steps_table
from scheduler.series.timegrid import shown_time
from scheduler.service.run.preflight import Experiment, RunOptions, prepare_experiment
from scheduler.service.run.runner import run_experiment
from scheduler.service.run.simulators import simulator_notes


def run_command(config: Path, options: RunOptions, *, confirmed: bool) -> None:
    """Start or resume a run, and print its results. A real rig is driven only after confirmation."""
    experiment = prepare_experiment(load_plant_file(config), options)
    if experiment.is_over:
        say(f"The run in {options.folder} is over; its results follow.")
    elif options.simulation:
        for note in simulator_notes(experiment.run.plant, config.parent):
            say(note)
    elif options.is_shadow:
        say(f"Shadow mode: this reads {experiment.run.devices}, and writes nothing to any device.")
    else:
        _show_hardware(experiment)
        if not confirmed:
            _require_confirmation("the simulator" if experiment.run.is_simulated else "the real rig")
    with RunProgress(experiment.run) as progress, stop_on_signals() as stop:
        result = asyncio.run(run_experiment(experiment, progress, stop, is_person_present=not confirmed))

    # A signal is the normal way to stop a service.
    signal_status = 128 + stop.signal if stop.signal and not options.is_service else 0
    if progress.is_stalled and (stop.signal or (result.failure and options.is_service)):
        # Everything is written. A normal exit would wait for the terminal to take the remaining output.
        os._exit(result.failure.exit_status if result.failure else signal_status)
    if result.comparison:
        show_comparison(result.folder, result.comparison)
    if result.sequence:
        show_figures(steps_table(result.sequence))
        say(f"\n{'Simulated. ' if experiment.run.is_simulated else ''}{sequence_verdict(result.sequence)}")
        show_report(result.folder)
    for text in result.unsent:
        say(text)
    if result.failure:
        raise result.failure
    if stop.signal:
        stopped = "Stopped" if options.is_service else "Stopped early"
        say(f"{stopped}. To resume, repeat the command with --out {result.folder}")
        raise typer.Exit(signal_status)
    if result.comparison and not options.is_service:
        exit_if_outside_limits(result.comparison)


def _show_hardware(experiment: Experiment) -> None:
    """Print what the run will drive, and what protects the rig."""
    run = experiment.run
    plant = run.driven_plant
    zone = plant.site.zone
    start = run.span[0]
    since = "now" if start <= time.time() else shown_time(start, zone)
    until = shown_time(experiment.ends, zone) if run.days else "it is stopped"
    if run.is_simulated:
        say(f"This drives {run.devices} in lockstep, faster than real time. It must not be real equipment.\n")
    else:
        until = f"the last step ends, at the latest {until}" if run.is_sequence else until
        say(f"This drives REAL HARDWARE, from {since} until {until}: {run.devices}\n")
    if run.user_file:
        say(f"The set-points come from {run.user_file}.\n")
    rows = [
        [
            name,
            protocol_of(settings).describe_point(point),
            f"{point.range[0]:g} to {point.range[1]:g} {point.unit}",
            f"{point.safe:g}",
        ]
        for connection, settings in plant.connection.items()
        for name, point in plant.outputs().items()
        if name in plant.points_on(connection)
    ]
    show_list(["Actuator", "Address", "Range", "Safe value"], rows)
    interlocks = ", ".join(plant.interlock) or "NONE is declared"
    say(f"\nInterlocks: {interlocks}. A reading that cannot be trusted sets every actuator to its safe value.")
    for name, settings in plant.connection.items():
        if settings.heartbeat:
            watchdog = format_duration(settings.watchdog)
            say(f"{name} must make the rig safe by itself after {watchdog} with no heartbeat.")
        elif settings.waive_heartbeat:
            say(f"{name} has NO WATCHDOG: if this program or the connection fails, its outputs stay as they are.")


def _require_confirmation(device: str) -> None:
    if sys.stdin is None or not sys.stdin.isatty():
        raise BadInputError(
            "there is no terminal on which to ask for confirmation, so nothing was driven; "
            f"add --yes to drive {device}, or --sim to drive the twin"
        )
    try:
        answer = input("\nDrive it? [y/N] ")
    except EOFError:
        answer = ""
    if answer.strip().lower() not in ("y", "yes"):
        raise BadInputError("the run was not confirmed, so nothing was driven")
