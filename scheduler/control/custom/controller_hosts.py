"""Runs the user's controller away from the control thread: a file in a child process, and an object in a thread."""

import asyncio
import inspect
import pickle
import re
import signal
import sys
import threading
import traceback
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any, Protocol

from scheduler.child_process import describe_exit, end_async_child, framed, next_async_frame, start_async_child
from scheduler.control.custom import controller_code
from scheduler.control.custom.controller_code import (
    ControllerAnswer,
    ControllerInputs,
    ControllerSource,
    LoadedController,
    innermost_place,
)
from scheduler.errors import PorticiError, RigFaultError

_STACK_POLL_S = 0.01
_STACK_POLLS = 20


class ControllerHost(Protocol):
    """Where a controller runs. No method blocks the event loop, and there is one call at a time."""

    async def start(self) -> None:
        """Load the controller. Raise a PorticiError if that fails."""

    async def call(self, inputs: ControllerInputs) -> ControllerAnswer:
        """Return the controller's answer, however long it takes. Raise RigFaultError if the controller fails."""

    async def place(self) -> str:
        """Return the file and the line at which the controller is now."""

    async def close(self) -> None:
        """End the controller, or abandon it, even in the middle of a call."""


class ProcessHost:
    """Runs a controller's file in a child process, which can crash or hang without harm to the control loop."""

    def __init__(self, source: ControllerSource) -> None:
        self._source = source
        self._folder: TemporaryDirectory[str] | None = None
        self._process: asyncio.subprocess.Process | None = None

    async def start(self) -> None:
        """Start the process, and load the controller in it."""
        self._folder = TemporaryDirectory(prefix="portici-")
        self._process = await start_async_child(controller_code.__name__, arguments=[str(self._stack_path)])
        await self._exchange(self._source)

    async def call(self, inputs: ControllerInputs) -> ControllerAnswer:
        """Return the controller's answer."""
        return ControllerAnswer(*await self._exchange(inputs))

    async def place(self) -> str:
        """Ask the process for its stack, and return the innermost line in the controller's file."""
        assert self._process
        with suppress(ProcessLookupError):
            self._process.send_signal(signal.SIGUSR1)
        for _ in range(_STACK_POLLS):
            await asyncio.sleep(_STACK_POLL_S)
            if (place := self._place_in_stack()) != str(self._source.path):
                break
        return place

    async def close(self) -> None:
        """End the process, and any processes that the controller has started."""
        if self._process:
            await end_async_child(self._process)
        if self._folder:
            self._folder.cleanup()

    @property
    def _stack_path(self) -> Path:
        assert self._folder
        return Path(self._folder.name) / "stack.txt"

    def _place_in_stack(self) -> str:
        text = ""
        with suppress(OSError):
            text = self._stack_path.read_text(errors="replace")
        file = str(self._source.path)
        escaped = file.encode("ascii", "backslashreplace").decode()  # as faulthandler writes it
        lines = [int(line) for name, line in re.findall(r'File "(.*)", line (\d+) in ', text) if name == escaped]
        return innermost_place([(file, line) for line in reversed(lines)], file)

    async def _exchange(self, message: object) -> Any:
        process = self._process
        assert process and process.stdin and process.stdout
        try:
            process.stdin.write(framed(message))
            answer = pickle.loads(await next_async_frame(process.stdout))
        except (asyncio.IncompleteReadError, ConnectionError):
            ending = describe_exit(await process.wait())
            raise RigFaultError(f"{self._place_in_stack()}: the controller's process {ending}") from None
        if isinstance(answer, PorticiError):
            raise answer
        return answer


class ThreadHost:
    """Runs a Python object in a thread, so that it shares the caller's variables. A thread cannot be ended."""

    def __init__(self, target: Any) -> None:
        self._target = target
        self._file = source_file(target)
        self._jobs: SimpleQueue[tuple[ControllerInputs | None, Future[Any]] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="controller", daemon=True)

    async def start(self) -> None:
        """Start the thread, and create the instance in it if the controller is a class."""
        self._thread.start()
        await self._submit(None)

    async def call(self, inputs: ControllerInputs) -> ControllerAnswer:
        """Return the controller's answer."""
        answer: ControllerAnswer = await self._submit(inputs)
        return answer

    async def place(self) -> str:
        """Return the thread's innermost line in the controller's file."""
        frame = sys._current_frames().get(self._thread.ident or 0)
        stack = list(traceback.walk_stack(frame)) if frame else []
        return innermost_place([(each.f_code.co_filename, line) for each, line in reversed(stack)], self._file)

    async def close(self) -> None:
        """Let the thread end after its present call."""
        self._jobs.put(None)

    async def _submit(self, inputs: ControllerInputs | None) -> Any:
        result: Future[Any] = Future()
        self._jobs.put((inputs, result))
        return await asyncio.wrap_future(result)

    def _serve(self) -> None:
        controller = None
        while job := self._jobs.get():
            inputs, result = job
            if not result.set_running_or_notify_cancel():
                continue
            try:
                controller = controller or LoadedController(self._target, file=self._file)
                result.set_result(controller.call(inputs) if inputs else None)
            except PorticiError as error:
                result.set_exception(error)


def source_file(target: Any) -> str:
    """Return the name of the file, or of the notebook's cell, in which a controller is defined."""
    owner = target if inspect.isclass(target) else type(target)
    function = getattr(target, "func", target)  # a functools.partial has the function there
    code = getattr(function, "__code__", None) or getattr(owner.__call__, "__code__", None)
    return code.co_filename if code else "the controller"
