"""What each feature that links the steps costs, on the fast path and as a MILP, for docs/explanation/solvers.md.

Each plant is the hotel without its battery, with one feature added. The gap is 0.5 %.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from statistics import median

from scheduler.errors import PlanTimeoutError
from scheduler.planning.solve import Optimiser
from tests.benchmarks.plan_cases import DAYS, case_tables, load_compiled_code, windows_of

LIMIT_S = 10
HOTEL = case_tables("quarter-hour/hotel")
BATTERY = HOTEL["storage"].pop("battery")
WATER = {
    "volume_l": 10000,
    "empty_c": 55,
    "max_c": 85,
    "charge_coil": {"kw_per_k": 25, "flow_kg_s": 5, "max_supply_c": 92},
    "discharge_coil": {"kw_per_k": 25, "flow_kg_s": 5, "min_return_c": 45},
}
CURVE = [
    {"load": 0.6, "electric_efficiency": 0.32, "thermal_efficiency": 0.56},
    {"load": 0.8, "electric_efficiency": 0.35, "thermal_efficiency": 0.54},
]


def for_engines(**keys):
    return {"chp": {name: engine | keys for name, engine in HOTEL["chp"].items()}}


FEATURES = {
    "None": {},
    "A battery": {"storage": HOTEL["storage"] | {"battery": BATTERY}},
    "A second tank": {"storage": HOTEL["storage"] | {"second": {"bus": "heat", "capacity_kwh": 150}}},
    "Ramp limits": for_engines(ramp_up_per_hour=0.8, ramp_down_per_hour=0.8),
    "Two starts a day": {
        "limit": {f"of_{name}": {"of": f"{name}.starts", "max": 2, "per": "day"} for name in HOTEL["chp"]}
    },
    "A peak charge": {"peak_charge": {"power": {"price_per_kw": 3, "peak_so_far_kw": 40}}},
    "A warm-up of 30 minutes": for_engines(warm_up={"time": "30min", "heat": 0.5}),
    "Part-load curves": for_engines(part_load=CURVE),
    "Tank temperatures": {"storage": {"tank": {"bus": "heat", "initial_kwh": 150, "water": WATER}}},
    "Four equal engines": {"chp": {f"engine{index}": HOTEL["chp"]["two"] | {"electric_kw": 52} for index in range(4)}},
}


def cells(feature, method):
    """The median time, and the largest gap of the days on which the time limit was reached."""
    load_compiled_code()
    tables = deepcopy(HOTEL | FEATURES[feature])
    optimiser = Optimiser()
    seconds = []
    open_gaps = []
    for window in windows_of(tables, DAYS[::2], gap=0.005, method=method, time_limit=f"{LIMIT_S}s"):
        began = time.perf_counter()
        try:
            plan = optimiser.solve(window)
            open_gaps += [plan.gap] * (plan.status != "optimal")
        except PlanTimeoutError:
            open_gaps.append(float("inf"))
        seconds.append(time.perf_counter() - began)
    return f"{median(seconds):.2f} s | " + (
        f"{len(open_gaps)}, at up to {100 * max(open_gaps):.1f} %" if open_gaps else "0"
    )


if __name__ == "__main__":
    features = sys.argv[1:] or list(FEATURES)
    print("| Feature | Fast path | Days at the time limit | MILP | Days at the time limit |\n|---|---|---|---|---|")
    with ProcessPoolExecutor(2) as pool:
        rows = {feature: [pool.submit(cells, feature, method) for method in ("auto", "milp")] for feature in features}
        for feature, (fast, milp) in rows.items():
            print(f"| {feature} | {fast.result()} | {milp.result()} |", flush=True)
