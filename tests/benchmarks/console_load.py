"""A month's trend, and the control cycle's timing, while 20 streams are open; for docs/explanation/performance.md."""

import sqlite3
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import urllib3

from tests.benchmarks.measuring import machine
from tests.consoles import running_console
from tests.support import chromium, served_twin

STREAMS = 20
DAYS = 30
CYCLE_S = 5
SECONDS = 60
DRAWN = """async (label) => {
  const began = performance.now(), frame = () => new Promise(requestAnimationFrame);
  [...document.querySelectorAll("#periods button")].find((each) => each.textContent === label).click();
  do await frame(); while (document.getElementById("trends").ariaBusy === "true");
  await frame();
  return (performance.now() - began) / 1000;
}"""


def add_a_month(path):
    """Made-up readings of every point, up to the journal's first."""
    with closing(sqlite3.connect(path)) as db, db:
        (first,) = db.execute("SELECT MIN(time) FROM readings").fetchone()
        points = len(db.execute("SELECT * FROM readings").description) - 3
        times = np.arange(first - DAYS * 86400, first, CYCLE_S)
        values = 60 + 10 * np.sin(times / 13751)[:, None] + np.random.default_rng(0).normal(size=(len(times), points))
        rows = np.column_stack([times, values]).tolist()
        db.executemany(f"INSERT INTO readings VALUES (NULL, ?, '{{}}'{', ?' * points})", rows)


def listen(url, counts, index):
    with suppress(urllib3.exceptions.HTTPError):
        for chunk in urllib3.PoolManager().request("GET", f"{url}api/stream", preload_content=False).stream():
            counts[index] += chunk.count(b"data: ")


def under_load(console):
    counts = [0] * STREAMS
    seconds = []
    began = time.time()
    for index in range(STREAMS):
        threading.Thread(target=listen, args=(console.url, counts, index), daemon=True).start()
    with chromium() as browser:
        page = browser.new_page()
        page.goto(f"{console.url}#history")
        page.wait_for_selector("#trends .legend")
        while time.time() < began + SECONDS:
            seconds.append(page.evaluate(DRAWN, "30 days"))
            assert page.evaluate("document.querySelector('#trends .js-plotly-plot').data[1].y.every(Boolean)")
            page.evaluate(DRAWN, "1 h")
    return began, seconds, min(counts)


def main():
    with TemporaryDirectory() as name, served_twin(folder := Path(name)):
        path = folder / "out" / "journal.sqlite"
        with running_console("--yes", cwd=folder) as console:
            console.until(lambda status: status["mode"] == "automatic")
        add_a_month(path)
        with running_console("--yes", cwd=folder) as console:
            launched = time.time()
            console.until(lambda status: status["time"])
            began, seconds, fewest = under_load(console)
        with closing(sqlite3.connect(path)) as db:
            starts = np.array(db.execute("SELECT time FROM readings WHERE time > ?", [launched]).fetchall())[:, 0]
    late_ms = 1000 * abs(starts - starts[0] - CYCLE_S * np.arange(len(starts)))[starts > began]
    print(machine())
    print(f"the trend drew {len(seconds)} times: first in {seconds[0]:.2f} s, just after the start;")
    print(f"  then in a median of {median(seconds[1:]):.2f} s, and {max(seconds[1:]):.2f} s at worst")
    print(f"{len(late_ms)} cycles, at worst {late_ms.max():.1f} ms late; each stream had {fewest} statuses or more")
    if max(seconds[1:]) >= 1 or late_ms.max() > 50:
        raise SystemExit("the aim is a second for the trend, and a hundredth of the cycle for its timing")


if __name__ == "__main__":
    main()
