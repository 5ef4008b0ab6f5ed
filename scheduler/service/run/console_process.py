"""Runs the console in its own process, so that no load on it can delay a control cycle, and its crash stops nothing."""

import json
import os
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import IO

from scheduler.child_process import start_child
from scheduler.console.listening import ConsoleSettings
from scheduler.control.operator.actions import Action, OperatorActions
from scheduler.control.recorder import Recorder

_RESTART_DELAY_S = 5.0
_SHUTDOWN_WAIT_S = 3.0
_MAX_REPLY_CHARACTERS = 400


@contextmanager
def hosted_console(
    listening: ConsoleSettings,
    listener: socket.socket,
    *,
    journal_path: Path,
    operator: OperatorActions,
    recorder: Recorder,
) -> Iterator[None]:
    """Serve the console on a bound socket while the context lasts."""
    run_settings = {"journal": str(journal_path), "socket": listener.fileno(), "started_at": time.time()}
    supervisor = _ConsoleSupervisor(asdict(listening) | run_settings, operator, recorder)
    try:
        yield
    finally:
        supervisor.finish()


class _ConsoleSupervisor:
    """Passes the console's actions to the control loop, and restarts the console after a crash.

    Actions and replies are lines of JSON, because nothing from a process that faces a network may be unpickled.
    """

    def __init__(self, settings: dict[str, object], operator: OperatorActions, recorder: Recorder) -> None:
        self._settings = settings
        self._operator = operator
        self._recorder = recorder
        self._ending = threading.Event()
        self._start_lock = threading.Lock()
        self._process = self._start_process()
        self._thread = threading.Thread(target=self._supervise, daemon=True)
        self._thread.start()

    def finish(self) -> None:
        """End the console. Closing its input first lets it tell the open pages how the run ended."""
        with self._start_lock:
            self._ending.set()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()
        self._thread.join(_SHUTDOWN_WAIT_S)
        self._process.kill()
        self._process.wait()

    def _start_process(self) -> subprocess.Popen[bytes]:
        return start_child(
            "scheduler.console.server",
            arguments=[json.dumps(self._settings)],
            inherited_descriptors=[int(str(self._settings["socket"]))],
            is_buffered=False,
        )

    def _supervise(self) -> None:
        while True:
            replies = self._process.stdin
            actions = self._process.stdout
            assert replies and actions
            with actions, suppress(ValueError, TypeError):
                for line in actions:
                    number, fields = json.loads(line)
                    self._operator.submit(Action(**fields), partial(_send_reply, replies, number))
            if self._ending.is_set():
                return
            self._process.kill()
            self._recorder.alarm_soon("console", f"its process ended with status {self._process.wait()}, and restarts")
            self._ending.wait(_RESTART_DELAY_S)
            with self._start_lock:
                if self._ending.is_set():
                    return
                replies.close()
                self._process = self._start_process()


def _send_reply(replies: IO[bytes], number: int, is_done: bool, message: str) -> None:
    with suppress(OSError, ValueError):
        os.set_blocking(replies.fileno(), False)  # a console that hangs must not delay the cycle
        replies.write(json.dumps([number, is_done, message[:_MAX_REPLY_CHARACTERS]]).encode() + b"\n")
