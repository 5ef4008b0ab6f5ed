"""Portici, oemof.solph and PyPSA on the same windows, with the same HiGHS, gap and single thread.

Each tool has a process of its own. A window's time runs from its inputs in memory to its cost, so it holds building the
model but not importing the tool. Portici's also holds its audit.
"""

import json
import sys
import time
from importlib.metadata import version
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

import tomlkit

from scheduler.plant.loader import load_plant_file
from scheduler.series.inputs import SeriesLibrary
from scheduler.service.initial_state import InitialState
from scheduler.service.plan import first_window
from tests.benchmarks.measuring import machine, measure
from tests.support import CASES, PORTICI, ROOT, day_of

DAYS = {
    "house/hourly": [f"2025-{month:02}-{day}" for month in range(1, 13) for day in (10, 25)],
    "house/quarter-hourly": [f"2025-01-{day}" for day in (13, 14, 16)],
    "district/plant": [f"2025-{month:02}-{day}" for month in range(1, 13) for day in (10, 25)],
}
LEAST_RATIO = {"house/hourly": 20, "house/quarter-hourly": 100, "district/plant": 2}
PEERS = ("oemof.solph", "pypsa")


def on_one_thread(case, folder):
    """A copy of the plant file, whose series are still found."""
    original = CASES / f"{case}.toml"
    text = original.read_text("utf-8").replace('file = "', f'file = "{original.parent.as_posix()}/')
    document = tomlkit.parse(text)
    document["solver"]["options"] = {"threads": 1}
    (path := folder / "plant.toml").write_text(tomlkit.dumps(document), "utf-8")
    return path


def solver_of(tool, options):
    if tool == "oemof.solph":
        from tests.oemof_model import oemof_cost

        return lambda window: oemof_cost(window, options)
    if tool == "pypsa":
        from tests.benchmarks.pypsa_model import pypsa_cost

        return lambda window: pypsa_cost(window, options)
    from scheduler.planning.accounting.totals import compute_totals
    from scheduler.planning.solve import Optimiser

    optimiser = Optimiser()

    def cost(window):
        columns = optimiser.solve(window).columns
        return compute_totals(window.plant, columns, inputs=window.inputs, hours=window.grid.hours).cost

    return cost


def time_windows(tool, case, folder):
    source = load_plant_file(folder / "plant.toml")
    series = SeriesLibrary(source)
    solve = solver_of(tool, {"mip_rel_gap": source.plant.solver.gap, "threads": 1})
    results = []
    for day in DAYS[case]:
        window = first_window(source.plant, series, InitialState(day_of(day)))
        began = time.perf_counter()
        results.append((solve(window), time.perf_counter() - began))
    (folder / f"{tool}.json").write_text(json.dumps(results))


def compare(case, folder):
    """Print each tool's figures. Return the faster peer's mean, and ours."""
    gap = load_plant_file(on_one_thread(case, folder)).plant.solver.gap
    means = {}
    costs = {}
    print(f"\n{case}, {len(DAYS[case])} windows", flush=True)
    for tool in ("portici", *PEERS):
        usage = measure([sys.executable, "-m", __spec__.name, tool, case, folder], ROOT)
        costs[tool], seconds = zip(*json.loads((folder / f"{tool}.json").read_text()), strict=True)
        means[tool] = fmean(seconds)
        print(f"{tool:>12}: mean {means[tool]:.3f} s, worst {max(seconds):.3f} s, {usage.peak_mb:.0f} MB", flush=True)
    for day, *found in zip(DAYS[case], *costs.values(), strict=True):
        if max(found) - min(found) > gap * max(map(abs, found)) + 1e-6:
            raise SystemExit(f"the costs from {day} differ by more than the gap: {found}")
    return min(means[tool] for tool in PEERS), means["portici"]


def backtest_seconds(folder, days):
    usage = measure([*PORTICI, "backtest", "plant.toml", "--start", "2025-01-01", "--days", str(days)], folder)
    print(
        f"    backtest of {days} days, with start-up, baseline, output: {usage.seconds:.1f} s, {usage.peak_mb:.0f} MB"
    )
    return usage.seconds


def main():
    print(machine(), *(f"{name} {version(name)}" for name in ("highspy", "pyomo", *PEERS)), sep="; ")
    print(f"portici --help: {min(measure([*PORTICI, '--help'], ROOT).seconds for _ in range(5)):.2f} s")
    missed = []
    for case in DAYS:
        with TemporaryDirectory() as name:
            theirs, ours = compare(case, folder := Path(name))
            print(f"    {theirs / ours:.1f} times faster than the faster peer")
            if case == "house/hourly":
                backtest_seconds(folder, 36)
                ours = backtest_seconds(folder, 365) / 365
                print(f"    {ours:.3f} s for each of its windows, {theirs / ours:.1f} times faster")
        missed += [case] * (theirs / ours < LEAST_RATIO[case])
    if missed:
        raise SystemExit(f"below the aim: {', '.join(missed)}")


if __name__ == "__main__":
    time_windows(sys.argv[1], sys.argv[2], Path(sys.argv[3])) if sys.argv[1:] else main()
