"""Each design example's default run, and Turin's points in the plain formulation, for docs/explanation/performance.md.

Its arguments are a folder for the results, and the cases to run; by default all.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import mkdtemp

from tests.benchmarks.measuring import machine, measure
from tests.benchmarks.plain_turin import solve_plainly
from tests.designs import EXAMPLES
from tests.support import PORTICI, read_json

CASES = {
    "turin": "turin/config.toml",
    "connected": "nanogrid/config.toml",
    "islanded": "nanogrid/islanded.toml",
    "distributed": "trieste/config.toml",
    "centralised": "trieste/centralised.toml",
    "district": "district/config.toml",
    "ponte-rosso": "ponte-rosso/config.toml",
}
PLAIN_LIMIT_S = 120


def default_run(folder, name):
    usage = measure([*PORTICI, "design", EXAMPLES / CASES[name], "--out", name], folder)
    points = read_json(folder / name / "design.json")["points"]
    closed = sum(each["status"] == "optimal" for each in points)
    worst = max(each["gap"] for each in points)
    print(f"{name}: {usage.seconds:.0f} s, {usage.peak_mb:.0f} MB, {closed} of {len(points)} closed, worst {worst:.2%}")


def plain_run(folder):
    """The two formulations also check each other: neither's design may beat the other's bound."""
    points = read_json(folder / "turin" / "design.json")["points"]
    gaps = [0.0015, *[0.005] * (len(points) - 1)]
    with ProcessPoolExecutor(2) as pool:
        found = pool.map(solve_plainly, [each["weights"] for each in points], gaps, [PLAIN_LIMIT_S] * len(points))
        for point, (seconds, value, bound) in zip(points, found, strict=True):
            ours = sum(weight * point[name] for name, weight in point["weights"].items())
            agree = bound <= ours * (1 + 1e-6) and ours * (1 - point["gap"]) <= value * (1 + 1e-6)
            figures = f"{seconds:.0f} s, gap {1 - bound / value:.2%}, {value / ours - 1:+.2%} on ours"
            print(f"plain, point {point['point']}: {figures}{'' if agree else '; THE BOUNDS DISAGREE'}", flush=True)


if __name__ == "__main__":
    results = Path(sys.argv[1] if sys.argv[1:] else mkdtemp())
    results.mkdir(exist_ok=True)
    print(machine())
    for case in sys.argv[2:] or [*CASES, "plain"]:
        plain_run(results) if case == "plain" else default_run(results, case)
