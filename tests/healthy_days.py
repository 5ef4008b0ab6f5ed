"""A day of the shipped rig with imperfect sensors and no fault, on which every trip and every alarm is false."""

import random
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.bench import Bench
from tests.campaign import drawn_imperfections


def false_alarms(seed):
    """Return the trips and alarms of one day, and the hours for which the heater ran."""
    draw = random.Random(f"healthy {seed}")
    changes = drawn_imperfections(draw) | {"twin.start_c": draw.choice([55, 62, 70])}
    changes |= {"rig.strategy": "adaptive"}  # a replayed plan really overheats the tank, which is no false trip
    with TemporaryDirectory() as folder:
        bench = Bench(Path(folder), changes, variation=draw.choice([None, seed + 1]), is_service=True, seed=seed)
        bench.run("00:00", 1440)
    alarms = [f"{event.source}: {event.message}" for event in bench.events if event.kind in ("trip", "alarm")]
    return alarms, sum(moment.heater_on for moment in bench.history) * 5 / 3600
