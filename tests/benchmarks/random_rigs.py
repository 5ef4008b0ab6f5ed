"""Runs random plants for a day on their twins, and reports how well their energy balances close."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.random_rigs import metered_closure_errors, run_random_rig, true_imbalances_kwh

MAX_TRUE_IMBALANCE_KWH = 1e-6
MAX_METERED_ERROR = 0.01


def closure(seed):
    with TemporaryDirectory() as folder:
        run = run_random_rig(Path(folder), seed)
        true_kwh = true_imbalances_kwh(run)
        errors = metered_closure_errors(run)
        assert errors.keys() == true_kwh.keys(), f"plant {seed} has a bus that is not fully metered"
        spilled_kwh = sum(bus["spilled_kwh"] for bus in run.twin["buses"].values())
        worst = (max(map(abs, true_kwh.values())), max(map(abs, errors.values())))
        print(
            f"plant {seed}: true {worst[0]:.1e} kWh, metered {worst[1]:.2%}; {len(run.messages('trip'))} trips, "
            f"{run.unmet_kwh:.1f} kWh unmet, {spilled_kwh:.1f} kWh spilled",
            flush=True,
        )
        return worst


def main(seeds):
    with ProcessPoolExecutor() as pool:
        true_kwh, metered = map(max, zip(*pool.map(closure, seeds), strict=True))
    print(f"{len(seeds)} plants: the worst true imbalance is {true_kwh:.1e} kWh, and the worst metered {metered:.2%}")
    if true_kwh > MAX_TRUE_IMBALANCE_KWH or metered > MAX_METERED_ERROR:
        raise SystemExit("a balance does not close")


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or range(50))
