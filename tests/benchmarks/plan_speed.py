"""Portici, its own MILP, oemof.solph and PyPSA on the same windows, with the same HiGHS, gap and single thread.

Each tool has a process of its own, and two processes run at a time. A window's time runs from its inputs in memory to
its cost, so it holds building the model but not importing the tool. Portici's also holds its audit. The tables go to
docs/explanation/performance.md. The only argument is the time limit for a window in seconds.
"""

import json
import math
import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory

from scheduler.planning.accounting.totals import compute_totals
from scheduler.planning.solve import Optimiser
from scheduler.planning.solvers.dp import compilation
from tests.benchmarks.measuring import machine, measure
from tests.benchmarks.plan_cases import DAYS, case_tables, load_compiled_code, windows_of
from tests.support import CASES, PORTICI, ROOT

OURS = "Portici"
UNCOMPILED = "Portici without Numba"
MILP = "Portici's MILP"
PEERS = ("oemof.solph", "PyPSA")
PAGE = ROOT / "docs" / "explanation" / "performance.md"
DEFAULT_LIMIT_S = 15


@dataclass(frozen=True)
class Case:
    title: str
    plant: str
    gap: float
    others: tuple
    days: tuple = tuple(DAYS)


TWO_DAYS_A_MONTH = tuple(f"2025-{month:02}-{day}" for month in range(1, 13) for day in (10, 25))
HOUSE = Case("House with a tank, 48 steps", "house/hourly", gap=0.001, others=PEERS, days=TWO_DAYS_A_MONTH)
COMPARED = (
    Case("Hotel, 192 steps", "quarter-hour/hotel", gap=0.005, others=(UNCOMPILED, MILP, *PEERS)),
    Case("House with a battery, 192 steps", "quarter-hour/house-battery", gap=0.005, others=(UNCOMPILED, MILP, *PEERS)),
    Case("Hotel, 192 steps", "quarter-hour/hotel", gap=0.001, others=(MILP,)),
    Case("House with a battery, 192 steps", "quarter-hour/house-battery", gap=0.001, others=(MILP,)),
    Case("District, 48 steps", "district/plant", gap=0.001, others=(MILP, *PEERS), days=TWO_DAYS_A_MONTH),
    HOUSE,
)


def solver_of(tool, options):
    """A function that gives the cost of a window, and the proven gap if the tool states one."""
    if tool == "oemof.solph":
        from tests.oemof_model import oemof_cost

        return lambda window: (oemof_cost(window, options), None)
    if tool == "PyPSA":
        from tests.benchmarks.pypsa_model import pypsa_cost

        return lambda window: (pypsa_cost(window, options), None)
    if tool == OURS:
        load_compiled_code()
    else:
        compilation.backward_step = compilation.BackwardStep(pieces_before_compiling=math.inf)
    optimiser = Optimiser()

    def solve(window):
        plan = optimiser.solve(window)
        return compute_totals(window.plant, plan.columns, inputs=window.inputs, hours=window.grid.hours).cost, plan.gap

    return solve


def time_windows(job, result_file):
    solve = solver_of(job["tool"], {"mip_rel_gap": job["gap"], "threads": 1, "time_limit": float(job["limit_s"])})
    tables = case_tables(job["plant"])
    tables["horizon"]["length"] = job["length"]
    solver = {
        "gap": job["gap"],
        "time_limit": f"{job['limit_s']}s",
        "method": "milp" if job["tool"] == MILP else "auto",
    }
    days = []
    for window in windows_of(tables, job["days"], **solver):
        began = time.perf_counter()
        cost, gap = solve(window)
        seconds = time.perf_counter() - began
        days.append({"cost": cost, "gap": gap, "seconds": seconds, "at_limit": seconds >= job["limit_s"]})
    result_file.write_text(json.dumps(days))


def run_tool(tool, case, limit_s, length="2d"):
    """Return the results by day, and the peak memory."""
    job = {"tool": tool, "plant": case.plant, "gap": case.gap, "days": case.days, "limit_s": limit_s, "length": length}
    with TemporaryDirectory() as folder:
        result_file = Path(folder) / "result.json"
        usage = measure([sys.executable, "-m", __spec__.name, json.dumps(job), result_file], ROOT)
        days = json.loads(result_file.read_text())
    print(case.title, case.gap, tool, *(f"{day['seconds']:.2f}" for day in days), file=sys.stderr, flush=True)
    return days, usage.peak_mb


def disagreements(case, results):
    """No cost may lie below our bound, and a tool that has finished must be within the gap of the best cost."""
    for index, day in enumerate(case.days):
        found = {tool: days[index] for tool, (days, _) in results.items()}
        best = min(each["cost"] for each in found.values())
        bound = found[OURS]["cost"] - found[OURS]["gap"] * abs(found[OURS]["cost"])
        for tool, each in found.items():
            is_too_high = not each["at_limit"] and each["cost"] - best > case.gap * abs(each["cost"]) + 1e-5
            if is_too_high or each["cost"] < bound - 1e-5:
                yield f"{case.title} from {day}: {tool} has {each['cost']}, the best {best}, our bound {bound}"


def table_rows(case, results):
    ours, _ = results[OURS]
    for tool, (days, peak_mb) in results.items():
        seconds = [day["seconds"] for day in days]
        at_limit = sum(day["at_limit"] for day in days)
        ratios = [theirs / day["seconds"] for theirs, day in zip(seconds, ours, strict=True)]
        cells = [
            f"{case.title}, to {100 * case.gap:g} %" if tool == OURS else "",
            tool,
            f"{median(seconds):.3g} s",
            f"{max(seconds):.3g} s",
            f"{at_limit} of {len(days)}",
            f"{peak_mb:.0f} MB",
            *(["", ""] if tool == OURS else [f"{median(ratios):.1f}", f"{min(ratios):.1f}"]),
        ]
        yield f"| {' | '.join(cells)} |"


def backtest_text(results):
    peer_s = min(fmean(day["seconds"] for day in results[tool][0]) for tool in PEERS)
    with TemporaryDirectory() as folder:
        command = [*PORTICI, "backtest", CASES / f"{HOUSE.plant}.toml", "--start", "2025-01-01", "--days", "365"]
        usage = measure(command, folder)
    return (
        f"A 365-day `portici backtest` of the house with a tank takes {usage.seconds:.1f} s and "
        f"{usage.peak_mb:.0f} MB, including start-up, the heat-led baseline\nand the result files. That is "
        f"{365 * peer_s / usage.seconds:.0f} times less than 365 windows at the faster peer's mean of {peer_s:.2f} s."
    )


def horizon_rows(limit_s):
    for compared in COMPARED[:2]:
        case = Case(compared.title.partition(",")[0], compared.plant, gap=0.005, others=(), days=(DAYS[0],))
        cells = [case.title]
        for length in ("2d", "20d"):
            (day,), peak_mb = run_tool(OURS, case, limit_s, length=length)
            cells.append(f"{day['seconds']:.2f} s, {peak_mb:.0f} MB, gap {100 * day['gap']:.2f} %")
        yield f"| {' | '.join(cells)} |"


def main(limit_s):
    load_compiled_code()  # so that it is compiled before anything is measured
    pairs = [(tool, case) for case in COMPARED for tool in (OURS, *case.others)]
    with ThreadPoolExecutor(2) as pool:  # the long jobs come first, so that both cores are busy to the end
        jobs = {
            pair: pool.submit(run_tool, *pair, limit_s) for pair in sorted(pairs, key=lambda pair: pair[0] not in PEERS)
        }
    results = {case: {tool: jobs[tool, case].result() for tool in (OURS, *case.others)} for case in COMPARED}
    versions = ", ".join(f"{name} {version(name)}" for name in ("highspy", "numba", "pyomo", *PEERS))
    lines = [
        f"Measured on {machine()}, with {versions}.\nThe time limit for a window was {limit_s} s.\n",
        "| Case | Tool | Median time | Worst day | Days at the time limit | Peak memory | Median ratio | Least ratio |",
        "|---|---|---|---|---|---|---|---|",
        *(row for case in COMPARED for row in table_rows(case, results[case])),
        f"\n{backtest_text(results[HOUSE])}\n",
        "| One window from 14 January, with building the model | 192 steps | 1,920 steps |\n|---|---|---|",
        *horizon_rows(limit_s),
    ]
    print(text := "\n".join(lines))
    if faults := [fault for case in COMPARED for fault in disagreements(case, results[case])]:
        raise SystemExit("\n".join(["The costs do not agree:", *faults]))
    between_marks = re.compile(r"(?<=<!-- make bench-short -->\n).*(?=<!-- end -->)", re.DOTALL)
    PAGE.write_text(between_marks.sub(lambda _: f"{text}\n", PAGE.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    if sys.argv[2:]:
        time_windows(json.loads(sys.argv[1]), Path(sys.argv[2]))
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else DEFAULT_LIMIT_S)
