"""The `sim` command, which serves the twin as hardware for any client."""

import asyncio
import time
from pathlib import Path

from drivers.protocols import protocol_of
from scheduler.cli.operation.signals import stop_on_signals
from scheduler.cli.terminal import say, show_list
from scheduler.plant.loader import load_plant_file
from scheduler.service.run.simulation import ServedConnection, TwinAddress, serve_in_real_time
from scheduler.service.run.simulators import build_simulator, simulator_issues, simulator_notes
from scheduler.service.twin.inputs import TwinSetting


def sim_command(config: Path, address: TwinAddress, *, seed: int, variation: int | None) -> None:
    """Serve the twin until Ctrl-C, and print the point map of each server."""
    plant_file = load_plant_file(config)
    plant = plant_file.plant
    plant_file.require_rig()
    plant_file.raise_if_any(simulator_issues(plant))

    def announce(served: ServedConnection) -> None:
        settings = served.settings
        describe = protocol_of(settings).describe_point
        rows = [[name, describe(point), point.type or "", point.unit] for name, point in served.points.items()]
        show_list(["Point", "Address", "Type", "Unit"], rows)
        say(f"\n{served.client_notes}")
        if heartbeat := plant.connection[served.name].heartbeat:
            say(f"Equipment runs on a command only while {heartbeat} keeps changing.")
        say(f"The twin listens on {settings.address} as {served.name}, over {settings.protocol}. Ctrl-C ends it.\n")

    setting = TwinSetting(plant_file=plant_file, start_utc=time.time())
    simulator = build_simulator(plant, seed=seed, variation=variation, setting=setting)
    for note in simulator_notes(plant):
        say(note)
    with stop_on_signals() as stop:
        asyncio.run(serve_in_real_time(plant_file, simulator, address=address, announce=announce, stop=stop))
