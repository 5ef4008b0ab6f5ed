"""The fault campaign, on many more scenarios than the test suite has time for."""

import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

from tests.campaign import judge


def main(count):
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(judge, range(count), chunksize=15))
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
