import asyncio
from collections.abc import Mapping
from pathlib import Path

from drivers.connections import AnySettings
from drivers.opcua.settings import OpcUaSettings
from drivers.points import Point
from scheduler.cli.signals import stop_on_signals
from scheduler.cli.terminal import point_place, say, show_list
from scheduler.plant.loading import load_plant_file
from scheduler.service.simulation import build_twin, serve_in_real_time, twin_problems
from scheduler.service.stand_ins import TWIN_CERTIFICATE


def sim_command(config: Path, listen: tuple[str, int | None, int | None], seed: int, variation: int | None) -> None:
    plant_file = load_plant_file(config)
    plant = plant_file.plant
    plant_file.require_rig()
    plant_file.refuse(list(twin_problems(plant)))

    def announce(name: str, settings: AnySettings, points: Mapping[str, Point]) -> None:
        rows = [
            [each, point_place(point, settings.protocol), point.type or "", point.unit]
            for each, point in points.items()
        ]
        show_list(["Point", "Place", "Type", "Unit"], rows)
        if isinstance(settings, OpcUaSettings):
            shown = f", with the certificate {config.parent / TWIN_CERTIFICATE}" if settings.is_secure else ""
            say(f"\nThe namespace is {settings.namespace}, and the security is {settings.security}{shown}.")
        else:
            say(f"\nDevice {settings.device_id}; addresses count from 0; word order {settings.word_order}.")
        if heartbeat := plant.connection[name].heartbeat:
            say(f"The heater runs only while {heartbeat} keeps changing.")
        say(f"The twin listens on {settings.address} as {name}, over {settings.protocol}. Ctrl-C ends it.\n")

    with stop_on_signals() as stop:
        asyncio.run(serve_in_real_time(plant_file, build_twin(plant, seed, variation), listen, announce, stop))
