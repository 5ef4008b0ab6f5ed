import asyncio
from datetime import date
from pathlib import Path

import numpy as np

from scheduler.cli.terminal import say, show_list
from scheduler.errors import RigFaultError
from scheduler.plant.loading import PlantFile, load_plant_file
from scheduler.plant.notes import plant_notes
from scheduler.plant.plant import Plant
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.profiles import FileSeries
from scheduler.series.timegrid import shown_time
from scheduler.service.hardware import commissioning_hints, read_once, require_reachable
from scheduler.service.planning import first_window
from scheduler.service.starting import Beginning


def check_command(config: Path, start: date | None, *, connect: bool) -> None:
    plant_file = load_plant_file(config)
    plant = plant_file.plant
    if connect or plant.rig or plant.points():
        plant_file.require_rig()
    series = SeriesLibrary(plant_file)
    if start:
        first_window(plant, series, Beginning(start))

    horizon = "periodic" if plant.horizon.periodic else f"replanned every {plant.horizon.commit}"
    say(f"{config} is valid: {plant.site.name}, planned {plant.horizon.length} ahead, {horizon}.")
    say(f"Components: {', '.join(key for key, _, _ in plant.components())}")
    if plant.rig:
        counts = (
            f"{len(getattr(plant, kind))} {kind}s" for kind in ("sensor", "actuator", "meter", "loop", "interlock")
        )
        say(f"Rig: {', '.join(counts)}")
    if year := series.year:
        say(f"Weather: a typical year at latitude {year.latitude:g}, longitude {year.longitude:g}")
    for note in plant_notes(plant):
        say(note)
    if series.files:
        say()
        rows = [[key, *_described(plant, each)] for key, each in series.files.items()]
        show_list(["Series", "From", "To", "Lowest", "Highest"], rows)
    if connect:
        _show_points(plant_file)


def _described(plant: Plant, series: FileSeries) -> list[str]:
    intervals = series.intervals
    span = [shown_time(instant, plant.site.zone) for instant in (intervals.starts[0], intervals.ends[-1])]
    return [*span, f"{np.nanmin(intervals.values):.6g}", f"{np.nanmax(intervals.values):.6g}"]


def _show_points(plant_file: PlantFile) -> None:
    plant, scan = plant_file.plant, asyncio.run(read_once(plant_file))
    rows = [
        [
            name,
            f"{scan.values[name]:.6g}",
            point.unit,
            scan.faults[name].quality if name in scan.faults else "good",
        ]
        for name, point in plant.points().items()
    ]
    say()
    show_list(["Point", "Value", "Unit", "Quality"], rows)
    for name, texts in asyncio.run(commissioning_hints(plant_file, scan)).items():
        say(f"Hint: {name} looks wrong, but {'; '.join(texts)}.")
    require_reachable(scan)
    if scan.faults:
        causes = [fault.cause for fault in scan.faults.values()][:5]
        raise RigFaultError("\n".join([*causes, "Check the wiring, and each point's address, type and word order."]))
