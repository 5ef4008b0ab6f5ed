"""The files that the release stored, the commands that use them, and the rule by which results are compared."""

import csv
import json
import lzma
import math
import shutil
import sqlite3
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import urllib3

from tests.support import PATIENCE_S, eventually, read_until, started

FORMAT_1 = Path(__file__).parent / "format_1"
DAY = "2025-01-13"
PLANNED_PLANTS = ("portici/config.toml", "day-ahead/config.toml", "multi-energy/config.toml", "workshop.toml")

TWIN = ("--sim", "--protocol", "direct", "--start", "2014-01-15")
GAS_PRICES = "fuel.gas.price=0.6..0.9:4"
COMMANDS = {
    "killed-replay": ("run", "rig.toml", *TWIN, "--days", "2", "--strategy", "replay"),
    "killed-adaptive": ("run", "rig.toml", *TWIN, "--days", "1", "--strategy", "adaptive", "--variation", "3"),
    "killed-service": ("serve", "service.toml", *TWIN, "--speed", "600", "--port", "0"),
    "finished-run": ("run", "rig.toml", *TWIN, "--days", "1"),
    "plan": ("plan", "multi-energy/config.toml", "--start", DAY),
    "backtest": ("backtest", "day-ahead/config.toml", "--start", DAY, "--days", "2"),
    "killed-design": ("design", "sizing.toml", "--no-backtest", "--jobs", "1"),
    "killed-sweep": ("sweep", "day-ahead/config.toml", "--start", DAY, "--jobs", "1", "--vary", GAS_PRICES),
}
"""The command that made each stored folder. The same command resumes that folder."""

_WORDING = ("cause", "message", "text", "warnings")


def command_of(folder):
    return (*COMMANDS[folder], "--out", folder)


def expected(name):
    """Return what the release gave."""
    return json.loads((FORMAT_1 / "expected" / f"{name}.json").read_text(encoding="utf-8"))


def unpack_plants(project):
    shutil.copytree(FORMAT_1 / "plants", project, dirs_exist_ok=True)


def unpack(name, project):
    """Copy the plant files and one stored folder into the project, and return the copy of the folder."""
    unpack_plants(project)
    folder = shutil.copytree(FORMAT_1 / "folders" / name, project / name)
    for packed in list(folder.rglob("*.xz")):
        packed.with_suffix("").write_bytes(lzma.decompress(packed.read_bytes()))
        packed.unlink()
    return folder


def journal_rows(folder, table):
    """Read one table of the journal, as a user's program would. The journal and its log do not change."""
    with closing(sqlite3.connect(f"{(folder / 'journal.sqlite').as_uri()}?mode=ro", uri=True)) as journal:
        journal.row_factory = sqlite3.Row
        return [dict(row) for row in journal.execute(f"SELECT * FROM {table} ORDER BY rowid")]


def csv_rows(path):
    """Read a CSV file. A cell that holds a number becomes a float."""
    with path.open(encoding="utf-8", newline="") as file:
        return [{name: _number_or_text(cell) for name, cell in row.items()} for row in csv.DictReader(file)]


def _number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


def day_totals(comparison):
    return [{key: day[key] for key in ("date", "planned", "measured")} for day in comparison["days"]]


def first_after_resuming(folder, counts):
    """Return the first new cycles and the state that the first new plan starts from. They depend on the checkpoint.

    `counts` gives the number of rows that each table had before the run was resumed.
    """
    plan = json.loads(journal_rows(folder, "plans")[counts["plans"]]["plan"])
    return {
        "readings": journal_rows(folder, "readings")[counts["readings"] :][:2],
        "commands": journal_rows(folder, "commands")[counts["commands"] :][:2],
        "plan": {"start": plan["start"], "mean_c": plan["columns"].get("tank.mean_c")},
    }


def differences(stored, found, *, tolerance, path=""):
    """List each stored value that is missing or different in `found`. New keys and new wording are allowed.

    Two numbers agree within `tolerance`, as a share of the larger one or as an absolute amount. A stored null or
    an empty cell means that the release did not know the value, so any value agrees with it.
    """
    if isinstance(stored, dict) and isinstance(found, dict):
        problems = [f"{path}/{key} is missing" for key in stored if key not in found]
        for key in stored:
            if key in found and key not in _WORDING:
                problems += differences(stored[key], found[key], tolerance=tolerance, path=f"{path}/{key}")
        return problems
    if isinstance(stored, list) and isinstance(found, list):
        if len(stored) != len(found):
            return [f"{path} had {len(stored)} items, and now has {len(found)}"]
        return [
            problem
            for index, item in enumerate(stored)
            for problem in differences(item, found[index], tolerance=tolerance, path=f"{path}/{index}")
        ]
    if isinstance(stored, int | float) and isinstance(found, int | float):
        agrees = math.isclose(stored, found, rel_tol=tolerance, abs_tol=tolerance)
    else:
        agrees = stored in (None, "") or stored == found
    return [] if agrees else [f"{path} was {stored!r}, and is now {found!r}"]


def missing_keys(stored, found):
    """List the stored keys that `found` lacks, at any depth. The numbers may differ."""
    return differences(stored, found, tolerance=math.inf)


@dataclass(frozen=True)
class Console:
    """A client of a running console."""

    url: str
    folder: Path

    def get(self, route):
        answer = urllib3.request("GET", self.url + route, retries=False, timeout=PATIENCE_S)
        assert answer.status == 200, answer.data
        return answer

    def post(self, route, **fields):
        token = (self.folder / "console.token").read_text(encoding="utf-8").strip()
        headers = {"Authorization": f"Bearer {token}"}
        answer = urllib3.request(
            "POST", self.url + route, json=fields or None, headers=headers, retries=False, timeout=PATIENCE_S
        )
        assert answer.status == 200, answer.data

    def status_when(self, condition):
        return eventually(lambda: condition(status := self.get("/api/status").json()) and status)


@contextmanager
def served(name, project):
    """Run the service in that folder of the project. It is killed with SIGKILL at the end."""
    with started(*command_of(name), cwd=project) as process:
        yield Console(url=read_until(process, r"http://127\.0\.0\.1:\d+")[0], folder=project / name)
