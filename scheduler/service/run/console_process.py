"""The console's process. Being apart, no load on it can delay a control cycle, and its crash stops nothing."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import IO

from scheduler.console.listening import Listening
from scheduler.control.desk import Action, Desk
from scheduler.control.recorder import Recorder

_PAUSE_AFTER_CRASH_S, _FAREWELL_S = 5.0, 3.0


@contextmanager
def hosted_console(
    listening: Listening, listener: socket.socket, journal_path: Path, desk: Desk, recorder: Recorder
) -> Iterator[None]:
    own = {"journal": str(journal_path), "socket": listener.fileno(), "started_at": time.time()}
    host = _Host(asdict(listening) | own, desk, recorder)
    try:
        yield
    finally:
        host.finish()


class _Host:
    """Actions and answers cross as lines of JSON, since nothing that faces a network is to be unpickled."""

    def __init__(self, settings: dict[str, object], desk: Desk, recorder: Recorder) -> None:
        self._settings, self._desk, self._recorder = settings, desk, recorder
        self._ending, self._spawning = threading.Event(), threading.Lock()
        self._process = self._spawn()
        self._thread = threading.Thread(target=self._keep_running, daemon=True)
        self._thread.start()

    def finish(self) -> None:
        """Closing its input lets it tell the open pages how the run ended."""
        with self._spawning:
            self._ending.set()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()
        self._thread.join(_FAREWELL_S)
        self._process.kill()
        self._process.wait()

    def _spawn(self) -> subprocess.Popen[bytes]:
        # -P keeps the user's folder off the import path, and its own session keeps Ctrl-C from it.
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "scheduler.console.server", json.dumps(self._settings)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=[int(str(self._settings["socket"]))],
            start_new_session=True,
        )

    def _keep_running(self) -> None:
        while True:
            answers, actions = self._process.stdin, self._process.stdout
            assert answers and actions
            with actions, suppress(ValueError, TypeError):
                for line in actions:
                    number, fields = json.loads(line)
                    self._desk.submit(Action(**fields), partial(_answer, answers, number))
            if self._ending.is_set():
                return
            self._process.kill()
            self._recorder.alarm_soon("console", f"its process ended with status {self._process.wait()}, and restarts")
            self._ending.wait(_PAUSE_AFTER_CRASH_S)
            with self._spawning:
                if self._ending.is_set():
                    return
                answers.close()
                self._process = self._spawn()


def _answer(answers: IO[bytes], number: int, is_done: bool, message: str) -> None:
    with suppress(OSError, ValueError):
        os.set_blocking(answers.fileno(), False)  # a console that hangs must not hold up the cycle
        answers.write(json.dumps([number, is_done, message[:400]]).encode() + b"\n")
