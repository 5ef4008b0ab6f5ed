"""The fault campaign, on many more scenarios than the test suite has time for."""

import os
import sys
import traceback
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

from tests.campaign import VARIATIONS, Scenario, judge, ordinary_day


def judged(seed):
    try:
        return judge(seed)
    except BaseException:  # a crash is a failure of that scenario, and must not lose the others
        return Scenario.drawn(seed), [traceback.format_exc(limit=-4)], 0.0, False


def main(count):
    for variation in VARIATIONS:
        ordinary_day(variation)  # once, for every worker to inherit
    with ProcessPoolExecutor(2 * os.cpu_count()) as pool:  # they spend half their time waiting for timeouts
        results = list(pool.map(judged, range(count), chunksize=15))
    by_kind = defaultdict(list)
    for scenario, *outcome in results:
        by_kind[scenario.kind].append(outcome)
    for kind, outcomes in by_kind.items():
        violations, hottest, ended = zip(*outcomes, strict=True)
        counts = f"{len(outcomes)} run, {sum(ended)} ended, {sum(map(bool, violations))} failed"
        print(f"{kind}: {counts}, hottest outlet {max(hottest):.1f} °C")
    if failures := [f"{seed}: {scenario} {found}" for seed, (scenario, found, _, _) in enumerate(results) if found]:
        raise SystemExit("\n".join(failures))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1050)
