"""The `sim` command, which serves the twin as hardware for any client."""

import asyncio
from pathlib import Path

from drivers.declared import format_duration
from drivers.journal import Event
from drivers.protocols import protocol_of
from scheduler.cli.operation.signals import stop_on_signals
from scheduler.cli.terminal import say, show_list
from scheduler.plant.loader import load_plant_file
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import shown_time
from scheduler.service.run.simulators import clock_sensors, simulator_notes
from scheduler.service.serving.servers import ServedConnection
from scheduler.service.serving.session import ServingOptions, prepare_serving, serve_twin
from scheduler.service.serving.time_sensor import stepping_heartbeat


def sim_command(config: Path, options: ServingOptions) -> None:
    """Serve the twin until Ctrl-C, and print the point map of each server."""
    plant_file = prepare_serving(load_plant_file(config), options)
    plant = plant_file.plant
    for note in simulator_notes(plant, config.parent):
        say(note)
    if options.is_lockstep:
        cycle = format_duration(plant.the_rig().cycle)
        say(f"The twin advances by {cycle} each time {stepping_heartbeat(plant)} changes.")
    elif options.speed:
        say(f"The twin runs at {options.speed:g} times real time, and so does its watchdog.")
    if clocks := clock_sensors(plant):
        say(f"{clocks[0]} gives the twin's seconds since its first midnight.\n")
    with stop_on_signals() as stop:
        asyncio.run(serve_twin(plant_file, options, _Printer(plant), stop=stop))
    if options.folder:
        say(f"To compare the recording with Portici's plan, run: portici compare {options.folder}")


class _Printer:
    """The `ServingObserver` of the terminal."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant

    def on_listening(self, served: ServedConnection) -> None:
        """Print a server's points and address."""
        settings = served.settings
        describe = protocol_of(settings).describe_point
        rows = [[name, describe(point), point.type or "", point.unit] for name, point in served.points.items()]
        show_list(["Point", "Address", "Type", "Unit"], rows)
        say(f"\n{served.client_notes}")
        if heartbeat := self._plant.connection[served.name].heartbeat:
            say(f"Equipment runs on a command only while {heartbeat} keeps changing.")
        say(f"The twin listens on {settings.address} as {served.name}, over {settings.protocol}. Ctrl-C ends it.\n")

    def on_event(self, event: Event) -> None:
        """Print an event as one line."""
        say(f"{shown_time(event.time, self._plant.site.zone)}  {event.kind} ({event.source}): {event.message}")
