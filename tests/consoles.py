"""Starts a run with a console, and gives the tests an HTTP client for it."""

from contextlib import contextmanager
from dataclasses import dataclass

import urllib3

from drivers.journal import Journal
from tests.support import PATIENCE_S, eventually, read_until, started

TWIN = ["--sim", "--protocol", "direct", "--start", "2025-01-14"]
COARSE = {"rig.cycle": "1min", "rig.settle_for": "0s", "twin.time_step": "10s", "connection.crio.watchdog": "5min"}
COARSE |= {"horizon.periodic": False, "interlock.stuck_contactor": None}
QUICK = {"rig.cycle": "200ms", "rig.settle_for": "400ms", "interlock.no_flow.clear_for": "400ms"}


@dataclass
class Console:
    process: object
    url: str
    folder: object
    pool: object = urllib3

    @property
    def token(self):
        return (self.folder / "console.token").read_text().strip()

    def request(self, method, path, body=None, **headers):
        return self.pool.request(method, self.url + path, json=body, headers=headers, retries=False, timeout=PATIENCE_S)

    def get(self, path):
        response = self.request("GET", path, Authorization=f"Bearer {self.token}")
        assert response.status == 200, response.data
        return response.json() if "json" in response.headers["content-type"] else response.data.decode()

    def act(self, action, status=200, **body):
        """Send an operator action, check the HTTP status, and return the message of the reply."""
        response = self.request("POST", f"api/{action}", body or None, Authorization=f"Bearer {self.token}")
        assert response.status == status, response.data
        return response.json()["message" if status == 200 else "detail"]

    def until(self, condition):
        """Wait until the status meets the condition, and return that status."""

        def matching_status():
            status = self.get("api/status")
            return condition(status) and status

        return eventually(matching_status)

    def actions(self):
        """Return the origin and the message of each action in the journal."""
        with Journal.open(self.folder / "journal.sqlite") as journal:
            return [(event.source, event.message) for event in journal.events() if event.kind == "action"]


@contextmanager
def running_console(*arguments, cwd, port=0, command="serve"):
    with started(command, *arguments, "--port", port, "--out", "out", cwd=cwd) as process:
        url = read_until(process, r"Console: (\S+)")[1]
        yield Console(process=process, url=url, folder=cwd / "out")
