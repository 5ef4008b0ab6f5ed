"""Carries `portici reset` to a running controller, through a file beside the safety files.

Whoever may write that folder could change the safety state anyway, so a request needs no token and no console.
"""

import json
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue

from drivers.durable import write_durably
from scheduler.control.operator.actions import Action, OperatorActions

_POLL_S = 0.2
_MAX_AGE_S = 5.0  # an older request was left behind by a command that has ended
_PICKUP_TIMEOUT_S = 2.0
_REPLY_TIMEOUT_S = 30.0


def request_reset(stem: Path, key: str) -> tuple[bool, str] | None:
    """Ask the running controller. Return whether it was done and the message, or None if nobody took the request."""
    request = stem.with_name(f"{stem.name}.{uuid.uuid4().hex}.request")
    reply = request.with_suffix(".reply")
    write_durably(request, json.dumps({"format": 1, "reset": key, "time": time.time()}).encode())
    began_s = time.monotonic()
    try:
        while not reply.exists():
            waited_s = time.monotonic() - began_s
            if waited_s > _REPLY_TIMEOUT_S:
                return False, "the controller took the request but has not answered; look at its alarms"
            if waited_s > _PICKUP_TIMEOUT_S:
                with suppress(FileNotFoundError):
                    request.unlink()
                    return None
            time.sleep(_POLL_S / 4)
        is_done, message = json.loads(reply.read_bytes())
        return is_done, message
    finally:
        request.unlink(missing_ok=True)
        reply.unlink(missing_ok=True)


@contextmanager
def serving_reset_requests(stem: Path, operator: OperatorActions) -> Iterator[None]:
    """Pass each request to the control loop while the context lasts."""
    ending = threading.Event()

    def serve() -> None:
        while not ending.wait(_POLL_S):
            for request in stem.parent.glob(f"{stem.name}.*.request"):
                with suppress(OSError, ValueError, KeyError, TypeError, Empty):
                    _answer(request, operator)

    threading.Thread(target=serve, daemon=True).start()
    try:
        yield
    finally:
        ending.set()


def _answer(request: Path, operator: OperatorActions) -> None:
    text = request.read_bytes()
    request.unlink()  # this fails if the command has withdrawn the request
    content = json.loads(text)
    if abs(time.time() - content["time"]) > _MAX_AGE_S:
        return
    replies: SimpleQueue[tuple[bool, str]] = SimpleQueue()
    action = Action(kind="reset", origin="portici reset", target=str(content["reset"]))
    operator.submit(action, partial(_put_reply, replies))
    write_durably(request.with_suffix(".reply"), json.dumps(replies.get(timeout=_REPLY_TIMEOUT_S)).encode())


def _put_reply(replies: SimpleQueue[tuple[bool, str]], is_done: bool, message: str) -> None:
    replies.put((is_done, message))
