"""What many tests share."""

import asyncio
import csv
import json
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from zoneinfo import ZoneInfo

import tomlkit

from scheduler.plant.loader import PlantFile, load_plant_file, parse_plant
from scheduler.series.inputs import SeriesLibrary
from scheduler.service.initial_state import InitialState
from scheduler.service.plan import first_window
from scheduler.service.run.hardware import read_once
from tests.peer_access import peer

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
CONFIG = ROOT / "config.toml"
ROME = ZoneInfo("Europe/Rome")
SITE = '[site]\nname = "test"\ntimezone = "Europe/Rome"\n'
PORTICI = [sys.executable, "-m", "scheduler"]
HOSTILE = "=1+1 </script><img src=x onerror=alert(1)> <a href='x'>[bold]"
PATIENCE_S = 120  # only ever reached by a test that is failing


def at(text):
    """An instant, from a time in Rome or one with an offset."""
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=ROME)).timestamp()


def shipped_text(changes=None):
    return tomlkit.dumps(with_changes(tomlkit.parse(CONFIG.read_text(encoding="utf-8")), changes))


def with_changes(document, changes):
    """A plant file with dotted keys set, or removed where the value is None."""
    for key, value in (changes or {}).items():
        *path, last = key.split(".")
        table = document
        for part in path:
            table = table[part]
        if value is None:
            del table[last]
        else:
            table[last] = value
    return document


def hostile_text():
    """The shipped file, with markup and a formula as the names of its site and its engine."""
    text = shipped_text({"site.name": HOSTILE, "rig.cycle": "10s", "twin.time_step": "5s"})
    return text.replace("[chp.engine]", f'[chp."{HOSTILE}"]').replace('"engine', f'"{HOSTILE}')


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=peer("chromium"), args=quiet)


def shipped(changes=None):
    return plant_file(shipped_text(changes))


def write_config(folder, changes=None):
    path = folder / "config.toml"
    path.write_text(shipped_text(changes), encoding="utf-8")
    return path


def plant_file(text, folder=Path()):
    return PlantFile(folder / "plant.toml", text, parse_plant(text, "plant.toml"))


def day_of(text):
    return text and date.fromisoformat(text)


def window_of(source, day="2025-01-14", folder=Path(), **beginning):
    """From a plant file, its path, or its text without the site."""
    if isinstance(source, Path):
        source = load_plant_file(source)
    elif isinstance(source, str):
        source = plant_file(SITE + source, folder)
    return first_window(source.plant, SeriesLibrary(source), InitialState(day_of(day), **beginning))


def portici(*arguments, cwd, status=0):
    done = subprocess.run(
        [*PORTICI, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=900
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


@contextmanager
def started(*arguments, cwd, **options):
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    # A shell's background job ignores Ctrl-C, and would hand that on.
    options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    with subprocess.Popen([*PORTICI, *map(str, arguments)], cwd=cwd, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, pattern):
    for line in process.stdout:
        if match := re.search(pattern, line):
            return match
    raise AssertionError(f"it ended without printing {pattern!r}: {process.stderr.read()}")


@contextmanager
def served_twin(folder, changes=None):
    """Runs `portici sim`, and leaves a config.toml that points at it."""
    write_config(folder, changes)
    with started("sim", "--port", 0, cwd=folder) as process:
        port = int(read_until(process, r"listens on 127\.0\.0\.1:(\d+)")[1])
        config = write_config(folder, (changes or {}) | {"connection.crio.port": port})
        yield process, load_plant_file(config).plant


@contextmanager
def closed_port():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@contextmanager
def http_stub(forward=None):
    """A loopback web server that keeps what is posted. It answers with its `status`, or hangs up if that is None.

    At 204, `forward` may give the status and the body in its place.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status = server.status
            answer = b""
            if status is None:
                return
            if status == 204:
                server.posted.append((self.path, self.headers, body))
                status, answer = forward(self.command, self.path, body) if forward else (status, answer)
            self.send_response(status)
            self.send_header("Content-Length", len(answer))
            self.end_headers()
            self.wfile.write(answer)

        do_GET = do_POST

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.status = 204
        server.posted = []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def points_of(plant):
    with ThreadPoolExecutor(1) as pool:  # a browser's driver may have this thread's event loop
        return pool.submit(asyncio.run, read_once(PlantFile(Path("plant.toml"), "", plant))).result().values


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition was never met"
        time.sleep(0.05)
    return result


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
