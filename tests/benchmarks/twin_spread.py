"""The Portici experiment's second day over many seeds, for docs/explanation/portici-experiment.md."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tests.support import CONFIG, portici, read_json

SEEDS = {"--seed": range(5), "--variation": range(1, 13)}


def second_day(flag, seed):
    with TemporaryDirectory() as folder:
        options = ["--sim", "--protocol", "direct", "--start", "2014-01-15", "--out", "out", flag, seed]
        portici("run", CONFIG, *options, cwd=folder)
        return read_json(Path(folder) / "out" / "comparison.json")["days"][1]


def figures(day):
    totals = day["measured"]
    return {
        "CHP gas, Sm3": totals["fuel"]["chp_gas"],
        "boiler gas, Sm3": totals["fuel"]["gas"],
        "bought, kWh": totals["import_kwh"],
        "sold, kWh": totals["export_kwh"],
        "cost, EUR": totals["cost"],
    }


def main():
    for flag, seeds in SEEDS.items():
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            days = list(pool.map(second_day, [flag] * len(seeds), seeds))
        print(f"{flag} {seeds[0]} to {seeds[-1]}: median (least to most)")
        for name in figures(days[0]):
            values = [figures(day)[name] for day in days]
            print(f"  {name}: {median(values):.2f} ({min(values):.2f} to {max(values):.2f})")
        for kind in ("slow start", "shortfall", "trip"):
            count = sum(any(each["kind"] == kind for each in day["departures"]) for day in days)
            print(f"  {kind}: {count} of {len(days)}")
        print("  trips at", ", ".join(sorted(trip["time"][11:16] for day in days for trip in day["trips"])))


if __name__ == "__main__":
    main()
