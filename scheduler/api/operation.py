"""The part of the public API that carries out a run, and compares it with its plan."""

import asyncio
import signal
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, SupportsIndex, get_args

from scheduler.api.planning import LoadedPlant, local_day, require_loaded
from scheduler.api.recorded import ComparisonResult, RecordedRun, as_portici_errors
from scheduler.errors import BadInputError, suggest
from scheduler.plant.rig.strategy_names import StrategyName

if TYPE_CHECKING:
    from scheduler.service.run.preflight import Experiment
    from scheduler.service.run.runner import RunResult

Controller = Callable[[datetime, dict[str, float], dict[str, float]], Mapping[str, float]]
_PathText = str | PathLike[str]
_MAX_DAYS = 732
_POLL_S = 0.1


def run(
    plant: LoadedPlant,
    start: date | str | None = None,
    days: int | None = None,
    *,
    out: _PathText | None = None,
    sim: bool = True,
    controller: Controller | type | str | None = None,
    schedule: _PathText | None = None,
    sequence: _PathText | None = None,
    strategy: StrategyName | None = None,
    seed: int | None = None,
    variation: int | None = None,
    faults: Sequence[str] = (),
) -> RecordedRun:
    """Carry out a run as `portici run` does, and return when it has ended. An interrupt ends it in the safe state.

    Args:
        plant: The plant, from `load_plant`.
        start: The first local date. By default, a simulated run starts tomorrow, and a real one starts now.
        days: The number of days. The default is 2, or as many as the schedule or the sequence needs.
        out: The folder for the results. A run that is in it already is resumed, unless `controller` is an object.
        sim: With False, the run drives the devices of the plant file, and asks for no confirmation.
        controller: A function, a class or "FILE.py:NAME". Real equipment needs the last form.
        schedule: A CSV file with a schedule from another tool.
        sequence: A TOML file with a test sequence.
        strategy: "replay" or "adaptive". The default is `rig.strategy`.
        seed: The seed of the twin's sensor noise.
        variation: The seed of the twin's model errors.
        faults: The faults to inject into the twin, such as "bad_status@9h+20min".

    Raises:
        BadInputError: An argument or a file is invalid. Nothing was driven.
        NoFeasiblePlanError: No plan meets all the demands and constraints.
        RigFaultError: A device, the FMU or the controller has failed. The folder holds what was recorded until then.
    """
    from scheduler.service.lab.user_control import ControlOptions
    from scheduler.service.run.preflight import RunOptions, prepare_experiment
    from scheduler.service.run.unattended import twin_in_process

    require_loaded(plant)
    if not isinstance(sim, bool):
        raise BadInputError(f"sim must be True or False, not {sim!r}")
    if not sim and (seed is not None or variation is not None or faults):
        raise BadInputError("seed, variation and faults apply only to the twin, and sim is False")
    days = _whole_number("days", days)
    seed = _whole_number("seed", seed)
    variation = _whole_number("variation", variation)
    if days is not None and not 1 <= days <= _MAX_DAYS:
        raise BadInputError(f"days must be from 1 to {_MAX_DAYS}, not {days}")
    if strategy not in (None, *get_args(StrategyName)):
        raise BadInputError(f"there is no strategy {strategy!r}; {suggest(str(strategy), get_args(StrategyName))}")
    plant._file.require_rig()
    _check_controller(controller, drives_equipment=not (sim or plant._file.plant.the_rig().clock))
    simulation = twin_in_process(
        seed=(variation or 0) if seed is None else seed,
        variation=variation,
        faults=(faults,) if isinstance(faults, str) else tuple(map(str, faults)),
    )
    options = RunOptions(
        folder=_path("out", out),
        start=local_day(start),
        days=days,
        simulation=simulation if sim else None,
        strategy=strategy,
        control=ControlOptions(
            controller=controller, schedule=_path("schedule", schedule), sequence=_path("sequence", sequence)
        ),
    )
    with as_portici_errors():
        experiment = prepare_experiment(plant._file, options)
        if experiment.is_over:
            warnings.warn(f"The run in {out} is over, so it is read and not repeated.", stacklevel=2)
        result = _run_in_thread(experiment)
    if result.failure:
        result.failure.add_note(f"The run is recorded in {result.folder}.")
        raise result.failure
    return RecordedRun(experiment.run, result)


def compare(source: RecordedRun | _PathText, plant: LoadedPlant | None = None) -> ComparisonResult:
    """Compare a run or a logger's file with its plans, as `portici compare` does.

    Args:
        source: The result of `run`, the folder of a run, or a logger's file.
        plant: For a logger's file, the plant that it has recorded. For a run, the plant whose limits and accuracies
            replace the run's own.

    Raises:
        BadInputError: The source cannot be read, or no plan covers it.
    """
    from scheduler.service.compare import compare_log, compare_run, find_journal

    if plant is not None:
        require_loaded(plant)
    config = plant._file.path if plant else None
    path = source.folder if isinstance(source, RecordedRun) else _path("source", source)
    if path is None:
        raise BadInputError("source must be a run or a path, not None")
    with as_portici_errors():
        if journal := find_journal(path):
            return ComparisonResult(compare_run(journal, config, influx_config=None))
        if config is None:
            raise BadInputError(f"{path} is a logger's file, so compare also needs its plant")
        return ComparisonResult(compare_log(path, config, plans_in=None))


def _check_controller(controller: object, *, drives_equipment: bool) -> None:
    if controller is None or isinstance(controller, str):
        return
    if not callable(controller):
        raise BadInputError(f'controller must be a function, a class or "FILE.py:NAME", not {controller!r}')
    if drives_equipment:
        raise BadInputError(
            'on real equipment, give the controller as "FILE.py:NAME", so that it runs in a process of its own'
        )


def _whole_number(name: str, value: object) -> int | None:
    if value is not None and not isinstance(value, SupportsIndex):
        raise BadInputError(f"{name} must be a whole number, not {value!r}")
    return None if value is None else int(value)


def _path(name: str, value: object) -> Path | None:
    if value is not None and not isinstance(value, str | PathLike):
        advice = "; write it to a CSV file first" if hasattr(value, "to_csv") else ""
        raise BadInputError(f"{name} must be a path, not a {type(value).__name__}{advice}")
    return None if value is None else Path(value)


def _run_in_thread(experiment: "Experiment") -> "RunResult":
    """Run on an event loop of its own, because a notebook's thread has one already."""
    from scheduler.control.clock import Stop
    from scheduler.service.run.runner import run_experiment
    from scheduler.service.run.unattended import SilentObserver

    stop = Stop()
    outcome: Future[RunResult] = Future()
    ended = threading.Event()

    def work() -> None:
        try:
            outcome.set_result(asyncio.run(run_experiment(experiment, SilentObserver(), stop)))
        except BaseException as error:
            outcome.set_exception(error)
        ended.set()

    threading.Thread(target=work, name="run").start()
    interruption: BaseException | None = None
    while not ended.is_set():
        try:
            ended.wait(_POLL_S)
        except BaseException as error:  # even a second interrupt must wait until the rig is safe
            interruption = error
            stop.signal = signal.SIGINT
    if interruption and not outcome.result().failure:
        raise interruption
    return outcome.result()
