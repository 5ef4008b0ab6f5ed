import asyncio
from pathlib import Path

from scheduler.cli.signals import stop_on_signals
from scheduler.cli.terminal import say, show_list
from scheduler.plant.loading import load_plant_file
from scheduler.service.simulation import build_twin, serve_in_real_time, twin_problems


def sim_command(config: Path, host: str, port: int | None, seed: int, variation: int | None) -> None:
    plant_file = load_plant_file(config)
    plant = plant_file.plant
    plant_file.require_rig()
    plant_file.refuse(list(twin_problems(plant)))

    def announce(name: str, bound_port: int) -> None:
        settings = plant.connection[name]
        rows = [
            [point_name, point.table, str(point.address), point.type, point.unit]
            for point_name, point in plant.points_on(name).items()
        ]
        show_list(["Point", "Table", "Address", "Type", "Unit"], rows)
        say(f"\nAddresses count from 0, and the word order is {settings.word_order}.")
        if settings.heartbeat:
            say(f"The heater runs only while {settings.heartbeat} keeps changing.")
        say(f"The twin listens on {host}:{bound_port} as {name}, Modbus device {settings.device_id}. Ctrl-C ends it.")

    with stop_on_signals() as stop:
        asyncio.run(serve_in_real_time(plant, build_twin(plant, seed, variation), host, port, announce, stop))
