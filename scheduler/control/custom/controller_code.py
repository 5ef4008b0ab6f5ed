"""Loads and calls the user's controller, and says in which file and line it failed.

The controller's child process runs this module as its main program.
"""

import faulthandler
import inspect
import math
import os
import reprlib
import signal
import sys
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any, NamedTuple, cast

from scheduler.child_process import ToParent
from scheduler.errors import BadInputError, PorticiError, RigFaultError, suggest

MAX_ENTRIES = 10_000
_MODULE_NAME = "portici_user_controller"
_MAX_MESSAGE_CHARACTERS = 500

ControllerFunction = Callable[[datetime, dict[str, float], dict[str, float]], Mapping[str, float]]
"""Receives the time, the good readings and the planned columns. Returns the columns and the actuators to replace."""


class ControllerInputs(NamedTuple):
    """The arguments of one call."""

    time: datetime
    readings: dict[str, float]
    planned: dict[str, float]


class ControllerAnswer(NamedTuple):
    """What one call has returned, and the file and the line at which it did so."""

    request: dict[str, float]
    place: str


@dataclass(frozen=True)
class ControllerSource:
    """The user's Python file, and the name of the function or the class in it."""

    path: Path
    text: str
    name: str

    def compiled(self) -> Any:
        """Return the code object. Raise BadInputError if the text is not valid Python."""
        try:
            return compile(self.text, str(self.path), "exec", dont_inherit=True)
        except SyntaxError as error:
            raise BadInputError(f"{self.path}, line {error.lineno}: this is not valid Python: {error.msg}") from None
        except (ValueError, RecursionError, MemoryError) as error:
            raise BadInputError(f"{self.path}: this is not valid Python: {error}") from None

    def load(self) -> object:
        """Run the file as a module that can import its neighbours, and return the object with the name."""
        module = ModuleType(_MODULE_NAME)
        module.__file__ = str(self.path)
        sys.modules[_MODULE_NAME] = module
        sys.path.append(str(self.path.resolve().parent))
        code = self.compiled()
        try:
            exec(code, module.__dict__)
        except BaseException as error:
            raise BadInputError(_describe(error, file=str(self.path), action="loading the controller")) from None
        if not hasattr(module, self.name):
            own = [name for name, each in vars(module).items() if getattr(each, "__module__", None) == _MODULE_NAME]
            raise BadInputError(f'{self.path}: there is no function or class "{self.name}"; {suggest(self.name, own)}')
        return getattr(module, self.name)


class LoadedController:
    """The user's function, or the one instance of the user's class."""

    def __init__(self, target: Any, *, file: str) -> None:
        """Raise BadInputError if the target cannot be called as a controller. `file` is where it is defined."""
        self._file = file
        try:
            self._function = cast(Any, target() if inspect.isclass(target) else target)
        except BaseException as error:
            raise BadInputError(_describe(error, file=file, action="creating the controller")) from None
        code = getattr(self._function, "__code__", None) or getattr(type(self._function).__call__, "__code__", None)
        self._place = f"{code.co_filename}, line {code.co_firstlineno}" if code else file
        try:
            inspect.signature(self._function).bind(*ControllerInputs._fields)
        except TypeError:
            raise BadInputError(
                f"{self._place}: a controller must be a function of (time, readings, planned), "
                "or a class whose method __call__ takes those arguments"
            ) from None
        except ValueError:
            pass  # a compiled function may have no signature

    def call(self, inputs: ControllerInputs) -> ControllerAnswer:
        """Return the controller's request. Raise RigFaultError if it raises an exception or returns nonsense."""
        frames: list[FrameType] = []
        profiler = sys.getprofile()

        # After the call, the frame still knows the line of its return statement.
        def keep_first_frame(frame: FrameType, event: str, _argument: object) -> None:
            if event == "call":
                frames.append(frame)
                sys.setprofile(profiler)

        try:
            sys.setprofile(keep_first_frame)
            try:
                result = self._function(*inputs)
            finally:
                sys.setprofile(profiler)
        except BaseException as error:
            raise RigFaultError(_describe(error, file=self._file, action="the controller")) from None
        place = f"{frames[0].f_code.co_filename}, line {frames[0].f_lineno}" if frames else self._place
        return ControllerAnswer(request=_as_request(result, place), place=place)


def innermost_place(frames: list[tuple[str, int | None]], file: str) -> str:
    """Return the last frame in the controller's file as text, or only that file if no frame is in it."""
    return next((f"{file}, line {line}" for name, line in reversed(frames) if name == file), file)


def _describe(error: BaseException, *, file: str, action: str) -> str:
    frames: list[tuple[str, int | None]] = [
        (frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    text = traceback.format_exception_only(error)[-1].strip()[:_MAX_MESSAGE_CHARACTERS]
    message = f"{innermost_place(frames, file)}: {action} raised {text}"
    innermost_file, innermost_line = frames[-1]
    if innermost_file not in (file, __file__):
        message += f" (in {Path(innermost_file).name}, line {innermost_line})"
    if isinstance(error, KeyError) and action == "the controller":
        message += "; check the spelling, and note that readings has no entry for a sensor whose reading is bad"
    return message


def _as_request(result: object, place: str) -> dict[str, float]:
    if not isinstance(result, Mapping) or len(result) > MAX_ENTRIES:
        if inspect.iscoroutine(result):
            result.close()
        raise RigFaultError(
            f"{place}: the controller returned {reprlib.repr(result)}; "
            'it must return a dict such as {"engine.on": 0}, or {} to follow the plan'
        )
    request = {}
    for name, value in result.items():
        try:
            number = math.nan if isinstance(value, str | bytes) else float(value)
        except Exception:
            number = math.nan
        if not (isinstance(name, str) and math.isfinite(number)):
            raise RigFaultError(
                f"{place}: the controller returned {reprlib.repr(name)}: {reprlib.repr(value)}; "
                "each key must be a name, and each value a finite number"
            )
        request[str(name)] = number
    return request


def _serve(stack_path: str) -> None:
    parent = ToParent()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # `input()` in the controller must not take the parent's requests
    sys.stdout = sys.stderr
    stack_file = Path(stack_path).open("w")  # noqa: SIM115 (it is needed until the process ends)
    # faulthandler writes the stack even while compiled code holds the interpreter's lock.
    faulthandler.enable(stack_file, all_threads=False)
    faulthandler.register(signal.SIGUSR1, stack_file, all_threads=True)
    source = parent.request()
    try:
        controller = LoadedController(source.load(), file=str(source.path))
        parent.answer(None)
        while True:
            parent.answer(tuple(controller.call(parent.request())))  # a pickle must not name a class of __main__
    except PorticiError as error:
        parent.answer(error)
        parent.request()  # the parent ends this process


if __name__ == "__main__":
    _serve(sys.argv[1])
