"""Thirty virtual days of `serve` over each clock change, and a run that is killed fifty times."""

import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL
from tempfile import TemporaryDirectory

import psutil

from drivers.journal import Journal
from scheduler.series.timegrid import local_date
from tests.scheduler.cli.test_service import DAY, QUICK, killed_and_resumed, totals
from tests.support import ROME, portici, started, write_config


def month_of_service(folder, start):
    write_config(folder, QUICK | {"horizon.periodic": False, "storage.tank.initial_kwh": 10})
    options = ["--sim", "--protocol", "direct", "--start", start, "--days", 30, "--out", start]
    megabytes = []
    with started("serve", *options, cwd=folder, stdout=DEVNULL) as service:
        while service.poll() is None:
            with suppress(psutil.Error):
                family = [parent := psutil.Process(service.pid), *parent.children()]
                megabytes += [sum(each.memory_info().rss for each in family) / 1e6] * (len(family) > 1)
            time.sleep(0.5)
    with Journal.open(folder / start / "journal.sqlite") as journal:
        ahead = Counter(local_date(made, ROME) for made, plan in journal.plans() if plan["role"] == "day-ahead")
    early = megabytes[len(megabytes) // 5]
    late = megabytes[-2]
    print(f"from {start}: {ahead.total()} day-ahead plans on {len(ahead)} days; {early:.0f} MB, then {late:.0f}")
    return service.returncode == 0 and ahead.total() == len(ahead) == 30 and late < 1.05 * early


def fifty_kills(folder):
    changes = {"rig.cycle": "2s"}  # so that the run outlasts its kills
    resumed = killed_and_resumed(folder, 50, changes)
    portici("run", *DAY, "--days", 2, "--protocol", "direct", "--out", "calm", cwd=folder)
    pairs = zip(resumed, totals(folder / "calm"), strict=True)
    worst = max(
        abs(ours / theirs - 1)
        for day, calm in pairs
        for ours, theirs in (
            (day["cost"], calm["cost"]),
            *((day["fuel"][name], calm["fuel"][name]) for name in calm["fuel"]),
        )
    )
    print(f"after 50 kills, each day's cost and fuels are within {worst:.2%} of an undisturbed run's")
    return worst < 0.01


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        passed = [
            month_of_service(Path(name), start) for start in ("2027-03-15", "2027-10-15") if "kills" not in sys.argv
        ]
        passed += [fifty_kills(Path(name))] if "months" not in sys.argv else []
    sys.exit(not all(passed))
