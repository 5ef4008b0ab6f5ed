"""Starts Portici's child processes, and carries pickled messages between a parent and its child.

The planner, the workers of a study, the user's controller, an FMU and the console each run in a child. The console
faces a network, so it is started here but exchanges JSON, never pickles.
"""

import asyncio
import os
import pickle
import select
import signal
import struct
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO, Any

_LENGTH = struct.Struct("!Q")
_END_TIMEOUT_S = 2.0


def start_child(
    module: str,
    *,
    arguments: Sequence[str] = (),
    default_environment: Mapping[str, str] | None = None,
    inherited_descriptors: Sequence[int] = (),
    is_buffered: bool = True,
) -> subprocess.Popen[bytes]:
    """Run a module in a child process, with pipes to its standard input and output."""
    return subprocess.Popen(
        _command(module, arguments),
        bufsize=-1 if is_buffered else 0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**(default_environment or {}), **os.environ},
        pass_fds=inherited_descriptors,
        start_new_session=True,  # Ctrl-C must reach only the parent, which ends its children in order
    )


async def start_async_child(module: str, *, arguments: Sequence[str] = ()) -> asyncio.subprocess.Process:
    """Do the same as `start_child`, for a parent that must not block its event loop."""
    return await asyncio.create_subprocess_exec(
        *_command(module, arguments),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )


async def end_async_child(process: asyncio.subprocess.Process) -> None:
    """Kill a child together with the processes that it has started, which would keep its pipes open."""
    if process.returncode is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    with suppress(TimeoutError):
        await asyncio.wait_for(process.communicate(b""), _END_TIMEOUT_S)


def describe_exit(status: int) -> str:
    """Return how a process has ended, as the end of a sentence."""
    return f"crashed ({signal.strsignal(-status)})" if status < 0 else f"ended with status {status}"


def _command(module: str, arguments: Sequence[str]) -> list[str]:
    return [sys.executable, "-P", "-m", module, *arguments]  # -P keeps the user's folder off the import path


def framed(message: object) -> bytes:
    """Return a message as a frame: its length, and then its pickle."""
    body = pickle.dumps(message)
    return _LENGTH.pack(len(body)) + body


def next_frame(stream: IO[bytes]) -> bytes | None:
    """Return the pickle in the next frame, or None if the other process has ended."""
    header = stream.read(_LENGTH.size)
    if len(header) < _LENGTH.size:
        return None
    (length,) = _LENGTH.unpack(header)
    body = stream.read(length)
    return body if len(body) == length else None


async def next_async_frame(stream: asyncio.StreamReader) -> bytes:
    """Return the pickle in the next frame. Raise IncompleteReadError if the other process has ended."""
    (length,) = _LENGTH.unpack(await stream.readexactly(_LENGTH.size))
    return await stream.readexactly(length)


class ToParent:
    """A child's end of the pipes. It ends the child as soon as the parent has ended."""

    def __init__(self) -> None:
        self._answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a stray print must not corrupt an answer
        self._requests = os.fdopen(os.dup(0), "rb")
        threading.Thread(target=self._wait_for_end_of_parent, daemon=True).start()

    def request(self) -> Any:
        """Wait for the parent's next message, and return it."""
        body = next_frame(self._requests)
        if body is None:
            os._exit(0)
        return pickle.loads(body)

    def answer(self, message: object) -> None:
        """Send a message to the parent."""
        with suppress(BrokenPipeError):
            self._answers.write(framed(message))
            self._answers.flush()

    def _wait_for_end_of_parent(self) -> None:
        hang_up = select.poll()
        hang_up.register(self._requests, select.POLLHUP)
        hang_up.poll()
        os._exit(0)  # the parent has ended, and the main thread may be in the middle of a solve
