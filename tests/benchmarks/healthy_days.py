"""Counts the false trips and alarms on many healthy days with imperfect sensors."""

import sys
from concurrent.futures import ProcessPoolExecutor

from tests.healthy_days import false_alarms


def main(count):
    with ProcessPoolExecutor() as pool:
        days = list(pool.map(false_alarms, range(count)))
    hours = [hours for _, hours in days]
    failures = [f"{seed}: {alarms}" for seed, (alarms, _) in enumerate(days) if alarms]
    print(
        f"{count} days, {len(failures)} with a trip or an alarm; the heater ran {min(hours):.1f} to {max(hours):.1f} h"
    )
    if failures:
        raise SystemExit("\n".join(failures))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
