"""Runs the hotel for a week on each of several varied twins, and sets the results beside the twins' truth."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.hotel import METERS, hotel
from tests.outside_tank import with_outside_tank
from tests.rehearsal import rehearse

FIRST_START = date(2026, 1, 12)
WEEKS_APART = 5  # ten twins then cover the year
TOTALS = {
    "gas": ("engine1.fuel_kw", "engine2.fuel_kw", "peak.fuel_kw"),
    "import": ("grid.import_kw",),
    "export": ("grid.export_kw",),
    "engines": ("engine1.electric_kw", "engine2.electric_kw"),
    "heat": ("heating.power_kw",),
    "heat pump": ("hp.heat_kw",),
    "battery": ("battery.discharge_kw",),
}


def week(options, variation):
    start = FIRST_START + timedelta(weeks=WEEKS_APART * (variation - 1))
    with TemporaryDirectory() as folder, with_outside_tank() if options.outside_tank else nullcontext():
        changes = METERS | {"rig.cycle": options.cycle, "twin": {"derating": not options.no_derating}}
        changes["rig.adaptive"] = {"replan_every": options.replan_every}
        plant_file = hotel(Path(folder), changes, prices_until=start + timedelta(days=options.days + 2))
        run = rehearse(plant_file, start, days=options.days, variation=variation, strategy=options.strategy)
        truth = run.twin["totals"]
        errors = {
            name: sum(map(run.unbiased_kwh, columns)) / true_kwh - 1
            for name, columns in TOTALS.items()
            if (true_kwh := sum(truth[column] for column in columns)) > 1
        }
        broken = [
            *run.broken_minimum_times("engine1", "e1_running"),
            *run.broken_minimum_times("engine2", "e2_running"),
        ]
        broken += run.broken_minimum_times("hp", "hp_heat_kw", threshold=5)
        worst = max(errors, key=lambda name: abs(errors[name]))
        print(
            f"twin {variation} from {start}: cost {run.cost_error():+.2%}, "
            f"worst day {max(run.cost_errors(), key=abs):+.2%}; worst total {worst} {errors[worst]:+.2%}; "
            f"{len(run.messages('trip'))} trips, {len(run.messages('alarm'))} alarms, "
            f"{run.unmet_kwh:.1f} kWh unmet, {len(broken)} broken minimum times, {len(run.plans)} plans",
            *run.messages("trip", "alarm")[:3],
            sep="\n    ",
            flush=True,
        )
        return not (run.messages("trip") or run.unmet_kwh > 0 or broken)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("twins", type=int, nargs="*", default=range(1, 11))
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--cycle", default="5s")
    parser.add_argument("--replan-every", default="6h", help="Each plan takes several seconds.")
    parser.add_argument("--strategy", default="adaptive")
    parser.add_argument("--processes", type=int)
    parser.add_argument("--outside-tank", action="store_true", help="Use the tank of mosaik-heatpump.")
    parser.add_argument("--no-derating", action="store_true", help="The units do not protect a full tank.")
    options = parser.parse_args()
    with ProcessPoolExecutor(options.processes) as pool:
        if not all(list(pool.map(partial(week, options), options.twins))):
            raise SystemExit("a twin had a trip, unmet heat or a broken minimum time")


if __name__ == "__main__":
    main()
