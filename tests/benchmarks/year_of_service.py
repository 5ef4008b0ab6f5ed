"""How long a service with a year of rows takes to resume, to answer the console, and to be archived."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from drivers.journal import Journal
from tests.benchmarks.measuring import machine, measure
from tests.consoles import running_console
from tests.support import PORTICI, eventually, portici, read_until, write_config

DAYS = 365
MAX_RESUME_S = 10
SIMULATED = ["--sim", "--start", "2025-01-14"]
REQUESTS = {
    "status": "api/status",
    "trend of a day": "api/trend?hours=24",
    "trend of 30 days": "api/trend?hours=720",
    "events of a year": "api/events?hours=8760",
    "list of days": "api/days",
    "CSV of a day ten months ago": "api/readings.csv?start=2024-03-14T00:00&end=2024-03-15T00:00",
    "trend of one point over a year": "api/trend?hours=8760&point=tank_5_c",
}


def repeat_backwards(path):
    """Put copies of the one recorded day before it. Each day gets the 30 plans of a day under adaptive control."""
    with closing(sqlite3.connect(path)) as db:
        for table in ("readings", "commands", "events", "plans"):
            columns = [f'"{column[1]}"' for column in db.execute(f"PRAGMA table_info({table})")][2:]
            db.execute(f"CREATE TEMP TABLE day AS SELECT * FROM {table}")
            db.execute(f"DELETE FROM {table}")
            for days_ago in reversed(range(DAYS)):
                db.execute(
                    f"INSERT INTO {table} SELECT NULL, time - ?, {', '.join(columns)} FROM day", [days_ago * 86400]
                )
            db.execute("DROP TABLE day")
        db.commit()


def peak_mb(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1000


def resume(folder):
    """Print the times of one start, and return the time until the first new cycle is in the journal."""
    with Journal.open(folder / "out" / "journal.sqlite") as journal:
        last_id = journal.last_id("readings")

    def has_new_row():
        with Journal.open(folder / "out" / "journal.sqlite") as journal:
            return journal.last_id("readings") > last_id

    began_s = time.monotonic()
    with running_console(*SIMULATED, cwd=folder) as console:
        read_until(console.process, "resume")
        eventually(has_new_row)
        resume_s = time.monotonic() - began_s
        print(f"  resumed in {resume_s:.1f} s")
        console.until(lambda status: status["time"])
        for name, path in REQUESTS.items():
            times_s = []
            for _ in range(2):
                began_s = time.monotonic()
                console.get(path)
                times_s.append(time.monotonic() - began_s)
            print(f"  {name}: {times_s[0]:.2f} s, and {times_s[1]:.2f} s when repeated")
        print(f"  the controller's peak memory is {peak_mb(console.process):.0f} MB")
        console.process.kill()
    return resume_s


def main():
    print(machine())
    with TemporaryDirectory() as name:
        folder = Path(name)
        write_config(folder, {"rig.strategy": "adaptive"})
        portici("serve", *SIMULATED, "--no-console", "--days", 1, "--out", "out", cwd=folder)
        path = folder / "out" / "journal.sqlite"
        repeat_backwards(path)
        print(f"a journal of {DAYS} days takes {path.stat().st_size / 1e6:,.0f} MB")
        slowest_s = resume(folder)
        usage = measure([*PORTICI, "archive", "out"], folder)
        archive_mb = sum(each.stat().st_size for each in (folder / "out" / "archive").iterdir()) / 1e6
        print(f"archiving took {usage.seconds:.0f} s and {usage.peak_mb:.0f} MB")
        print(f"the journal now takes {path.stat().st_size / 1e6:,.0f} MB, and the archive {archive_mb:,.0f} MB")
        slowest_s = max(slowest_s, resume(folder))
    if slowest_s > MAX_RESUME_S:
        raise SystemExit(f"the aim is to resume within {MAX_RESUME_S} s")


if __name__ == "__main__":
    main()
