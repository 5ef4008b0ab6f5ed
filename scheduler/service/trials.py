"""Runs several controllers on the same days, twins and faults."""

import asyncio
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import cast, get_args

from drivers.journal import Journal, JournalError
from scheduler.control.clock import Stop
from scheduler.control.run_record import JOURNAL_NAME, SimulationOptions
from scheduler.control.user_file import UserFile
from scheduler.errors import BadInputError, PorticiError, suggest
from scheduler.plant.loader import PlantFile
from scheduler.plant.rig.strategy_names import StrategyName
from scheduler.service.lab.user_control import ControlOptions
from scheduler.service.run.preflight import Experiment, RunOptions, prepare_experiment
from scheduler.service.run.runner import run_experiment
from scheduler.service.run.unattended import SilentObserver, twin_in_process
from scheduler.studies.executors.local import Job, ProcessExecutor
from scheduler.validation.trials import NO_FAULT, Trial, TrialResults, with_figures

MAX_RUNS = 5000
_MAX_NAME_CHARACTERS = 60


@dataclass(frozen=True)
class TrialOptions:
    """The flags of `compare-controllers`."""

    controllers: tuple[str, ...]
    strategies: tuple[str, ...]
    schedules: tuple[Path, ...]
    start: date | None
    days: int | None
    seeds: int
    faults: tuple[str, ...]


class TrialSet:
    """The runs of a comparison. Creating it checks every controller and every fault, before any run begins."""

    def __init__(self, plant_file: PlantFile, options: TrialOptions) -> None:
        plant_file.require_rig()
        self._plant_file = plant_file
        self._faults = list(dict.fromkeys([NO_FAULT, *options.faults]))
        self._variations: list[int | None] = [*range(1, options.seeds + 1)] or [None]
        self._entrants = _entrants(plant_file, options)
        if len(self) > MAX_RUNS:
            raise BadInputError(f"these flags give {len(self):,} runs, and the limit is {MAX_RUNS:,}")
        # A schedule comes last, and it sets the period unless the flags do.
        *_, last = self._entrants.values()
        period = prepare_experiment(plant_file, replace(last, simulation=_twin(None, *options.faults))).run
        assert period.days
        self._start = period.start
        self._days = period.days
        self._files: dict[str, UserFile | None] = {}
        for name, entrant in self._entrants.items():
            self._entrants[name] = replace(entrant, start=period.start, days=period.days)
            experiment = prepare_experiment(plant_file, self._entrants[name])
            if experiment.ends < period.span[1] or experiment.control.begins > period.span[0]:
                raise BadInputError(
                    f"{name} must cover whole days, from {period.start} to {period.start + timedelta(period.days - 1)}"
                )
            asyncio.run(_load_controller(experiment))
            self._files[name] = experiment.run.user_file

    def __len__(self) -> int:
        return len(self._entrants) * len(self._faults) * len(self._variations)

    def run(self, folder: Path, *, workers: int | None, on_done: Callable[[], None]) -> TrialResults:
        """Carry out every run in a folder of its own. A run that is there already is resumed, or only read."""
        jobs: dict[int, Job] = {}
        trials: list[Trial] = []
        for case, fault in enumerate(self._faults):
            for number, (name, entrant) in enumerate(self._entrants.items(), start=1):
                for variation in self._variations:
                    words = re.sub(r"[^A-Za-z0-9]+", "-", name)[:_MAX_NAME_CHARACTERS]
                    place = f"runs/{number}-{words}/fault-{case}-seed-{variation or 0}"
                    options = replace(entrant, folder=folder / place, simulation=_twin(variation, fault))
                    trials.append(Trial(controller=name, fault=fault, variation=variation, folder=place))
                    jobs[len(jobs)] = Job(_run_trial, (trials[-1], self._plant_file, options))
        with ProcessExecutor(workers) as executor:
            for index, outcome in executor.run(jobs):
                if isinstance(outcome, BadInputError):
                    raise outcome
                is_failure = isinstance(outcome, PorticiError)
                trials[index] = replace(trials[index], failure=str(outcome)) if is_failure else outcome
                on_done()
        return TrialResults(
            plant=self._plant_file.plant, start=self._start, days=self._days, controllers=self._files, trials=trials
        )


def _entrants(plant_file: PlantFile, options: TrialOptions) -> dict[str, RunOptions]:
    """Return the options of each controller's runs, by its name in the tables."""
    known = get_args(StrategyName)
    for name in options.strategies:
        if name not in known:
            raise BadInputError(f'--strategy: there is no strategy "{name}"; {suggest(name, known)}')
    common = RunOptions(folder=None, start=options.start, days=options.days, simulation=_twin(None), is_under_test=True)
    strategies = options.strategies or (plant_file.plant.the_rig().strategy,)
    entrants = {name: replace(common, strategy=cast(StrategyName, name)) for name in strategies}
    entrants |= {name: replace(common, control=ControlOptions(controller=name)) for name in options.controllers}
    entrants |= {str(path): replace(common, control=ControlOptions(schedule=path)) for path in options.schedules}
    if len(entrants) < 2:
        raise BadInputError("there is nothing to compare; add --controller, --schedule, or a second --strategy")
    return entrants


def _twin(variation: int | None, *faults: str) -> SimulationOptions:
    return twin_in_process(seed=variation or 0, variation=variation, faults=tuple(filter(None, faults)))


async def _load_controller(experiment: Experiment) -> None:
    async with experiment.control.running_user_code(Stop()):
        pass


def _run_trial(trial: Trial, plant_file: PlantFile, options: RunOptions) -> Trial:
    """This runs in a worker process."""
    try:
        result = asyncio.run(run_experiment(prepare_experiment(plant_file, options), SilentObserver(), Stop()))
        if result.failure:
            raise result.failure
        assert result.comparison
        with Journal.open(result.folder / JOURNAL_NAME) as journal:
            return with_figures(trial, result.comparison, journal.facts()["checkpoint"]["twin"])
    except JournalError as error:
        raise BadInputError(str(error)) from None
