"""Accuracy and speed of the forecasts on measured loads, for docs/explanation/forecasts.md. It needs PORTICI_DATA."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measuring import machine, measure
from tests.support import CASES, PORTICI, read_json

FILES = (
    "loads/flensburg_heat_2014_2015.csv",
    "loads/tartu_building_2019.csv",
    "loads/district_heat_and_prices_2019.csv",
    "prices/it_mgp_nord_2015_hourly.csv",
)
PERIODS = {"flensburg": ("2015-01-01", 365), "tartu": ("2019-07-01", 184), "district": ("2019-03-01", 305)}


def run(folder, command):
    return measure([*PORTICI, *command.split(), "--out", "out"], folder)


def main(folder):
    for name in FILES:
        shutil.copy(Path(os.environ["PORTICI_DATA"]) / name, folder)
    for case, (start, days) in PERIODS.items():
        shutil.copy(CASES / "real-year" / f"{case}.toml", folder)
        for clock_time in ("23:45", "12:00"):
            usage = run(folder, f"forecast {case}.toml --start {start} --days {days} --at {clock_time}")
            (demand,) = read_json(folder / "out" / "forecast.json")["forecasts"].values()
            score = demand["score"]
            print(
                f"| {case} | {clock_time} | {score['naive_error']:.1%} | {score['error']:.1%} "
                f"| {score['coverage']:.1%} | {usage.seconds:.0f} s | {usage.peak_mb:.0f} MB |"
            )
    print("One forecast:", run(folder, "forecast flensburg.toml --start 2015-12-30"))
    print("A year's backtest:", run(folder, "backtest flensburg.toml --start 2015-01-01 --days 365"))
    summary = read_json(folder / "out" / "summary.json")
    foresight = summary["perfect_foresight"]
    costs = (summary["baseline"]["totals"]["cost"], summary["totals"]["cost"], foresight["totals"]["cost"])
    print("Heat-led, on forecasts, with foresight:", *(f"{cost:,.0f}" for cost in costs))
    print(f"Share of the saving that is kept: {foresight['share_of_saving_kept']:.1%}")


if __name__ == "__main__":
    if "PORTICI_DATA" not in os.environ:
        print("The forecasts are not measured, because PORTICI_DATA does not name the folder of public data.")
        sys.exit()
    print(machine())
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
