"""The fault campaign, on many more scenarios than the test suite has time for."""

import os
import sys
import traceback
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

from tests.campaign import VARIATIONS, Outcome, Scenario, judge, ordinary_day


def judged(seed):
    try:
        return judge(seed)
    except BaseException:  # a crash is a failure of that scenario, and must not lose the others
        return Outcome(scenario=Scenario.drawn(seed), violations=[traceback.format_exc(limit=-4)])


def main(count):
    for variation in VARIATIONS:
        ordinary_day(variation)  # once, for every worker to inherit
    with ProcessPoolExecutor(2 * os.cpu_count()) as pool:  # they spend half their time waiting for timeouts
        results = list(pool.map(judged, range(count), chunksize=15))
    by_kind = defaultdict(list)
    for outcome in results:
        by_kind[outcome.scenario.kind].append(outcome)
    for kind, outcomes in by_kind.items():
        ended = sum(each.has_ended for each in outcomes)
        failed = sum(bool(each.violations) for each in outcomes)
        hottest_c = max(each.hottest_outlet_c for each in outcomes)
        heated_s = [each.heated_for_s for each in outcomes if each.heated_for_s is not None]
        heating = f", heater on for at most {max(heated_s):.0f} s after the fault" if heated_s else ""
        print(
            f"{kind}: {len(outcomes)} run, {ended} ended, {failed} failed, hottest outlet {hottest_c:.1f} °C{heating}"
        )
    failures = [f"{seed}: {each.scenario} {each.violations}" for seed, each in enumerate(results) if each.violations]
    if failures:
        raise SystemExit("\n".join(failures))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3000)
