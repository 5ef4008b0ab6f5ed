"""Both strategies on twins that differ from the file, for docs/explanation/adaptive-strategy.md.

`FIRST LAST [DIR]` picks the seeds.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tests.support import portici, read_json, read_rows, write_config

DEMANDS = ("space_heating", "hot_water")
DEMAND_KWH = 167.22
HEAT_KWH_PER_SM3 = 9.59 * 0.679 * 0.92


def three_days(folder, strategy, seed, demand=1.0):
    """The demand changes at 09:00 on the second day, and stays so."""
    folder = folder / f"{strategy}-{seed}-{demand}"
    folder.mkdir(parents=True, exist_ok=True)
    rows = [f"2014-01-{15 + hour // 24}T{hour % 24:02}:00,{demand if hour >= 33 else 1}" for hour in range(24 * 6)]
    (folder / "demand.csv").write_text("\n".join(["time,factor", *rows]), encoding="utf-8")
    scale = {f"demand.{name}.power_kw": {"file": "demand.csv", "column": "factor"} for name in DEMANDS}
    write_config(folder, {} if demand == 1 else {"actual": {"scale": scale}})
    options = ["--sim", "--protocol", "direct", "--start", "2014-01-15", "--days", 3, "--out", "out"]
    portici("run", *options, "--strategy", strategy, "--variation", seed, cwd=folder)
    return figures(folder / "out")


def figures(out):
    days = read_json(out / "comparison.json")["days"]
    planned = days[2]["planned"]
    measured = days[2]["measured"]
    gas = [each["fuel"]["chp_gas"] - each["stored_gain_kwh"] / HEAT_KWH_PER_SM3 for each in (planned, measured)]
    boiler_kwh = (measured["fuel"]["gas"] - planned["fuel"]["gas"]) * 9.59 * 0.8
    steps = [row for row in read_rows(out / "measurements.csv") if row["time"].startswith(days[2]["date"])]
    return {
        "trips in three days": sum(len(day["trips"]) for day in days),
        "adjusted cost, EUR": measured["adjusted_cost"],
        "adjusted cost over the plan's, %": 100 * (measured["adjusted_cost"] / planned["adjusted_cost"] - 1),
        "corrected CHP gas over the plan's, %": 100 * (gas[1] / gas[0] - 1),
        "boiler heat over the plan's, % of demand": 100 * boiler_kwh / DEMAND_KWH,
        "shortfall, % of demand": 2400 * sum(float(row["rig.shortfall_kw"]) for row in steps) / len(steps) / DEMAND_KWH,
        "starts": measured["starts"]["engine"],
    }


def show(title, runs):
    print(f"{title}: median (least to most)")
    for name in runs[0]:
        values = [run[name] for run in runs]
        print(f"  {name}: {median(values):.2f} ({min(values):.2f} to {max(values):.2f})", flush=True)


def main(folder, seeds):
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        runs = {}
        for strategy in ("adaptive", "replay"):
            runs[strategy] = list(pool.map(lambda seed, chosen=strategy: three_days(folder, chosen, seed), seeds))
            show(strategy, runs[strategy])
        cost = "adjusted cost, EUR"
        show("adaptive less replay", [{cost: a[cost] - r[cost]} for a, r in zip(*runs.values(), strict=True)])
        for demand in (1.2, 0.8):
            changed = pool.map(lambda seed, by=demand: three_days(folder, "adaptive", seed, by), seeds[:2])
            show(f"adaptive, with {demand} times the demand", list(changed))


if __name__ == "__main__":
    first, last = map(int, sys.argv[1:3] or (1, 20))
    with TemporaryDirectory() as scratch:
        main(Path(sys.argv[3] if sys.argv[3:] else scratch), range(first, last + 1))
