"""What decides the set-points of a run: one of Portici's strategies, or the user's controller, schedule or sequence."""

import asyncio
import hashlib
import inspect
import math
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from scheduler.control.clock import Stop
from scheduler.control.custom.controller import ControllerStrategy
from scheduler.control.custom.controller_code import ControllerFunction, ControllerSource
from scheduler.control.custom.controller_hosts import ControllerHost, ProcessHost, ThreadHost, source_file
from scheduler.control.custom.given_schedule import ScheduleStrategy
from scheduler.control.custom.sequence import SequenceStrategy
from scheduler.control.custom.sequence_file import parse_sequence
from scheduler.control.strategies.base import Strategy, StrategyContext
from scheduler.control.user_file import UserFile
from scheduler.errors import BadInputError, RigFaultError
from scheduler.planning.plan import Plan
from scheduler.planning.window import PlantState, Window
from scheduler.plant.loader import PlantFile
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.sources import SourceFile
from scheduler.series.timegrid import local_date, midnight, shown_time
from scheduler.textfiles import read_text

LIMIT_MB = 2
_MAX_SEQUENCE_DAYS = 732
_SHORTEST_LOAD_TIMEOUT_S = 60.0  # importing a large library takes much longer than a call
_POLL_S = 0.05
_DAY_S = 86400


@dataclass(frozen=True)
class ControlOptions:
    """The flags `--controller`, `--schedule` and `--sequence`, of which at most one may be given."""

    controller: str | ControllerFunction | type | None = None
    """FILE.py:NAME, or from Python the function or the class itself."""
    schedule: Path | None = None
    sequence: Path | None = None


class RunControl:
    """Control by one of Portici's own strategies. Each subclass puts a file of the user above it, or in its place."""

    file: UserFile | None = None
    needs_planner = True
    is_identified = True
    """Whether the hash of `file` tells this control from any other, so that its run can be resumed."""
    first_day: date | None = None
    """The default of `--start`."""
    begins = 0.0
    ends = math.inf
    """Outside these UTC times there is nothing to carry out."""

    def days_from(self, start: date, *, starts_at_midnight: bool) -> int | None:
        """Return the default of `--days`, if it follows from the user's file."""
        return None

    def check(self, begins: float, ends: float) -> None:
        """Raise BadInputError unless the user's file can be carried out between these UTC times."""

    @asynccontextmanager
    async def running_user_code(self, stop: Stop) -> AsyncIterator[None]:
        """Run the user's code, if there is any, for the duration of the block."""
        yield

    def strategy(self, context: StrategyContext, own: Callable[[StrategyContext], Strategy]) -> Strategy:
        """Return the strategy of the run. `own` makes the one that the plant file or `--strategy` names."""
        return own(context)


class ControllerControl(RunControl):
    """The user's controller, above one of Portici's strategies."""

    def __init__(self, controller: str | ControllerFunction | type, plant_file: PlantFile) -> None:
        timeout_s = plant_file.plant.the_rig().controller_timeout.total_seconds()
        self._load_timeout_s = max(timeout_s, _SHORTEST_LOAD_TIMEOUT_S)
        self._host: ControllerHost
        if isinstance(controller, str):
            source = _controller_source(controller)
            name = f"{source.path.name}:{source.name}"
            text = source.text
            content = source.path.read_bytes()
            self._host = ProcessHost(source)
        else:
            name, text = _describe_object(controller)
            content = text.encode()
            self._host = ThreadHost(controller)
            self.is_identified = False
        self.file = UserFile(kind="controller", name=name, sha256=_sha256(content), text=text)

    @asynccontextmanager
    async def running_user_code(self, stop: Stop) -> AsyncIterator[None]:
        """Load the controller, so that a mistake in it is found before the rig is touched."""
        loading = asyncio.create_task(self._host.start())
        try:
            deadline_s = time.monotonic() + self._load_timeout_s
            while not (loading.done() or stop):
                if time.monotonic() > deadline_s:
                    place = await self._host.place()
                    raise BadInputError(f"{place}: the controller has not loaded within {self._load_timeout_s:g} s")
                await asyncio.wait([loading], timeout=_POLL_S)
            if isinstance(error := loading.done() and loading.exception(), RigFaultError):
                raise BadInputError(str(error))
            if error:
                raise error
            yield
        finally:
            loading.cancel()
            await asyncio.gather(loading, return_exceptions=True)
            await self._host.close()

    def strategy(self, context: StrategyContext, own: Callable[[StrategyContext], Strategy]) -> Strategy:
        """Return a strategy that offers the plans of `own` to the controller."""
        return ControllerStrategy(context, own(context), self._host)


class ScheduleControl(RunControl):
    """A schedule from another tool."""

    needs_planner = False

    def __init__(self, path: Path, plant_file: PlantFile) -> None:
        # The audit loads the solvers, which the controller's process needs for nothing else.
        from scheduler.service.lab.schedule_file import read_schedule

        source = SourceFile.at(path)
        self._plant_file = plant_file
        self._schedule = read_schedule(source, plant_file.plant)
        self._plans: list[Plan] = []
        self.file = UserFile(kind="schedule", name=path.name, sha256=_sha256(source.content))
        self.first_day = local_date(self._schedule.grid.start, self._schedule.grid.zone)
        self.begins = self._schedule.grid.start
        self.ends = self._schedule.grid.end

    def days_from(self, start: date, *, starts_at_midnight: bool) -> int:
        """Return the number of days until the end of the schedule."""
        return max((local_date(self.ends - 1, self._schedule.grid.zone) - start).days + 1, 1)

    def check(self, begins: float, ends: float) -> None:
        """Audit the steps of the run, and keep their plans."""
        from scheduler.planning.given_schedule import complete_schedule

        grid = self._schedule.grid
        assert self.first_day
        if not midnight(self.first_day, grid.zone) <= begins < grid.end:
            period = f"{shown_time(grid.start, grid.zone)} to {shown_time(grid.end, grid.zone)}"
            raise BadInputError(f"--start: {self._schedule.origin} covers {period}; leave --start out to begin with it")
        first = grid.step_at(max(begins, grid.start))
        schedule = self._schedule.part(slice(first, min(int(grid.edges.searchsorted(ends)), len(grid))))
        plant = self._plant_file.plant
        series = SeriesLibrary(self._plant_file)
        window = Window.read(plant, schedule.grid, series, start=PlantState.declared(plant), actual=True)
        self._plans = complete_schedule(schedule, window)

    def strategy(self, context: StrategyContext, own: Callable[[StrategyContext], Strategy]) -> Strategy:
        """Return a strategy that follows the audited plans."""
        return ScheduleStrategy(context, self._plans)


class SequenceControl(RunControl):
    """A test sequence."""

    needs_planner = False

    def __init__(self, path: Path, plant_file: PlantFile) -> None:
        text = read_text(path, LIMIT_MB)
        self._sequence = parse_sequence(text, str(path), plant_file.plant)
        self.file = UserFile(kind="sequence", name=path.name, sha256=_sha256(path.read_bytes()), text=text)
        # A step ends in the first cycle after its time.
        cycle_s = plant_file.plant.the_rig().cycle.total_seconds()
        self._longest_s = sum(step.longest.total_seconds() + 2 * cycle_s for step in self._sequence.step)
        if self._longest_s > _MAX_SEQUENCE_DAYS * _DAY_S:
            raise BadInputError(f"{path}: its steps can take more than {_MAX_SEQUENCE_DAYS} days, which is the limit")

    def days_from(self, start: date, *, starts_at_midnight: bool) -> int:
        """Return enough days for every step to reach its timeout, even across a clock change."""
        return math.ceil((self._longest_s + 3600) / _DAY_S) + (not starts_at_midnight)

    def strategy(self, context: StrategyContext, own: Callable[[StrategyContext], Strategy]) -> Strategy:
        """Return a strategy that carries out the steps."""
        return SequenceStrategy(context, self._sequence)


def load_control(options: ControlOptions, plant_file: PlantFile) -> RunControl:
    """Read and check the user's file, if the options name one. No code of the user runs yet."""
    given = [f"--{name}" for name, value in vars(options).items() if value is not None]
    if len(given) > 1:
        raise BadInputError(f"{given[0]} cannot be combined with {given[1]}")
    if options.controller is not None:
        return ControllerControl(options.controller, plant_file)
    if options.schedule:
        return ScheduleControl(options.schedule, plant_file)
    if options.sequence:
        return SequenceControl(options.sequence, plant_file)
    return RunControl()


def _controller_source(argument: str) -> ControllerSource:
    file, _, name = argument.rpartition(":")
    if not (file and name.isidentifier()):
        raise BadInputError(f'--controller "{argument}": give the file and the name in it, as in thermostat.py:control')
    source = ControllerSource(path=Path(file), text=read_text(Path(file), LIMIT_MB), name=name)
    source.compiled()
    return source


def _describe_object(controller: object) -> tuple[str, str]:
    """Return a name in the form FILE:NAME for a Python object, and its source code if that can be found."""
    target = getattr(controller, "func", controller)  # a functools.partial has the function there
    defined = target if inspect.isclass(target) or inspect.isroutine(target) else type(target)
    text = ""
    with suppress(OSError, TypeError):
        text = inspect.getsource(defined)
    return f"{Path(source_file(controller)).name}:{defined.__name__}", text


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
