"""Checks everything about an experiment or a service that can be checked before the rig is touched."""

import math
import time
import uuid
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from importlib.metadata import version
from pathlib import Path

from drivers.journal import Journal
from scheduler.console.listening import ConsoleSettings
from scheduler.control.custom.sequence import SequenceProgress
from scheduler.control.cycle import END_TOLERANCE_S
from scheduler.control.operator.resets import reset_key
from scheduler.control.planner.forecast_sources import read_forecasts
from scheduler.control.run_record import JOURNAL_NAME, RunRecord, SimulationOptions
from scheduler.errors import BadInputError, UnavailableError
from scheduler.planning.horizon import slots_between
from scheduler.planning.window import PlantState, Window
from scheduler.plant.loader import PlantFile
from scheduler.plant.rig.strategy_names import StrategyName
from scheduler.plant.shadow import has_nothing_to_drive
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.timegrid import TimeGrid
from scheduler.service.fmu.factory import fmu_identity
from scheduler.service.initial_state import today
from scheduler.service.lab.timed_faults import check_faults
from scheduler.service.lab.user_control import ControlOptions, RunControl, load_control
from scheduler.service.run.resumption import obstacle_to_resuming
from scheduler.service.run.simulators import running_simulator, simulator_issues
from scheduler.service.twin.inputs import TwinSetting
from sim.servers.registry import twin_protocol

DEFAULT_DAYS = 2  # the Portici rig reached its periodic state on the second day


@dataclass(frozen=True)
class RunOptions:
    """The flags of `run` or `serve`. For None, a resumed run keeps its stored value and a new run takes the default."""

    folder: Path | None
    start: date | None
    days: int | None
    simulation: SimulationOptions | None
    is_service: bool = False
    speed: float = math.inf
    resets: tuple[str, ...] = ()
    strategy: StrategyName | None = None
    listening: ConsoleSettings | None = None
    is_shadow: bool = False
    control: ControlOptions = field(default_factory=ControlOptions)
    is_under_test: bool = False
    """Whether one of Portici's own strategies runs under the same conditions as a user's controller."""


@dataclass(frozen=True)
class Experiment:
    """A run or a service that has passed all checks."""

    plant_file: PlantFile
    run: RunRecord
    folder: Path | None
    """The folder for the results. With None, a new one is made."""
    resumes: bool
    is_over: bool
    """The run has reached its end already, so only its report is written again."""
    virtual_start: float
    """The time at which the clock of a new simulation starts."""
    speed: float
    resets: tuple[str, ...]
    """The keys of the interlocks and the units that `--reset` names."""
    listening: ConsoleSettings | None
    control: RunControl = field(default_factory=RunControl)

    @property
    def ends(self) -> float:
        """The UTC time at which the run ends."""
        return min(self.run.span[1], self.control.ends)

    @property
    def device_file(self) -> PlantFile:
        """The plant file from which the connections are made. In shadow mode it has no actuator."""
        return replace(self.plant_file, plant=self.run.driven_plant)


def prepare_experiment(plant_file: PlantFile, options: RunOptions) -> Experiment:
    """Check the plant file, the series and any journal in the folder, and return what is to be run."""
    _check_plant(plant_file, options)
    resets = _reset_keys(plant_file, options.resets)
    control = load_control(options.control, plant_file)
    run = _new_record(plant_file, options, control)
    folder = options.folder
    recorded_until = None
    is_finished = False
    resumes = folder is not None and (folder / JOURNAL_NAME).exists()
    if resumes and not control.is_identified:
        raise BadInputError(
            f"{folder} holds a run already, and a Python object cannot be compared with the controller of that run; "
            "choose another folder"
        )
    if folder is not None and resumes:
        with Journal.open(folder / JOURNAL_NAME) as journal:
            run = _resumed_record(folder, stored=RunRecord.read(journal), requested=run, options=options)
            recorded_until = (journal.span() or (None, None))[1]
            is_finished = SequenceProgress.from_memory(journal.fact("checkpoint") or {}).is_over

    begins, ends = run.span
    starts_now = options.is_service and not (options.start or options.days)
    virtual_start = max(time.time() if starts_now else control.begins, begins)
    now = (recorded_until or virtual_start) if run.is_simulated else time.time()
    if not is_finished:
        control.check(begins, ends)
    is_over = is_finished or now >= min(ends, control.ends) - END_TOLERANCE_S
    if is_over and not resumes:
        if control.first_day:
            raise BadInputError(
                f"{options.control.schedule}: its period is over, and a real rig runs on the wall clock"
            )
        raise BadInputError(
            f"--start {run.start}: that period is over, and a real rig runs on the wall clock; "
            "leave --start out to begin now, or add --sim"
        )
    if not is_over:
        _check_faults(plant_file, run, now)
    # A service that is restarted must bring its rig under control, even while a series is missing.
    if control.needs_planner and not is_over and not (run.is_service and resumes):
        try:
            _check_series(plant_file, run, now, has_journal=resumes)
        except UnavailableError:  # on hardware and in a service, the planner raises an alarm and tries again
            if run.is_simulated and not run.is_service:
                raise
    return Experiment(
        plant_file=plant_file,
        run=run,
        folder=folder,
        resumes=resumes,
        is_over=is_over,
        virtual_start=virtual_start,
        speed=options.speed,
        resets=resets,
        listening=options.listening,
        control=control,
    )


def _new_record(plant_file: PlantFile, options: RunOptions, control: RunControl) -> RunRecord:
    plant = plant_file.plant
    simulation = options.simulation
    protocols = {twin_protocol(settings.protocol) for settings in plant.connection.values()}
    if simulation and not simulation.protocol and len(protocols) == 1:
        simulation = replace(simulation, protocol=protocols.pop())
    if simulation and plant.twin.fmu:
        simulation = replace(simulation, fmu=fmu_identity(plant_file))
    has_clock = plant.the_rig().clock is not None
    is_simulated = simulation is not None or has_clock
    starts_tomorrow = is_simulated and not options.is_service
    start = options.start or control.first_day or today(plant) + timedelta(days=1 if starts_tomorrow else 0)
    days = options.days or control.days_from(start, starts_at_midnight=is_simulated)
    is_modified = has_clock or (simulation is not None and bool(simulation.fmu or simulation.faults))
    return RunRecord(
        software=version("portici"),
        plant_text=plant_file.text,
        plant=plant,
        start=start,
        days=days or (None if options.is_service else DEFAULT_DAYS),
        simulation=simulation,
        id=uuid.uuid4().hex[:12],
        is_service=options.is_service,
        strategy=options.strategy or plant.the_rig().strategy,
        has_console=options.listening is not None,
        is_shadow=options.is_shadow,
        user_file=control.file,
        is_under_test=options.is_under_test or control.file is not None or is_modified,
    )


def _check_plant(plant_file: PlantFile, options: RunOptions) -> None:
    plant = plant_file.plant
    plant_file.require_rig()
    if options.simulation:
        plant_file.raise_if_any(simulator_issues(plant, plant_file.path.parent))
    control = options.control
    if options.is_shadow and (control.controller or control.sequence):
        raise BadInputError("--shadow writes nothing, so it cannot be combined with --controller or --sequence")
    if options.is_shadow and plant.the_rig().clock and not options.simulation:
        plant_file.raise_if_any([("rig.clock", "the simulator waits for the heartbeat, which --shadow never writes")])
    sets_actuators = control.controller or control.sequence
    if has_nothing_to_drive(plant) and not (options.is_shadow or options.simulation or sets_actuators):
        message = "no actuator follows the plan, so a run would only switch the plant off; to watch it, add --shadow"
        plant_file.raise_if_any([("rig.follow", message)])
    if options.is_shadow and options.resets:
        raise BadInputError("--reset cannot be combined with --shadow, which leaves the safety state as it is")


def _check_faults(plant_file: PlantFile, run: RunRecord, now: float) -> None:
    if run.simulation and run.simulation.faults:
        setting = TwinSetting(plant_file=plant_file, start_utc=now)
        with running_simulator(run.plant, seed=0, variation=None, setting=setting) as simulator:
            check_faults(run.simulation.faults, simulator, run_length_s=run.span[1] - run.span[0])


def _reset_keys(plant_file: PlantFile, names: tuple[str, ...]) -> tuple[str, ...]:
    try:
        return tuple(reset_key(plant_file.plant, name) for name in names)
    except BadInputError as error:
        raise BadInputError(f"--reset: {error}") from None


def _check_series(plant_file: PlantFile, run: RunRecord, now: float, *, has_journal: bool) -> None:
    """Read the series for the rest of an experiment, or for the present day of a service."""
    plant = run.plant
    series = SeriesLibrary(plant_file)
    begins, ends = run.span
    slots = slots_between(plant, begins, max(now, begins) + 1 if run.is_service else ends)
    grid = TimeGrid.between(begins, slots[-1].until, step=plant.horizon.step, zone=plant.site.zone)
    if plant.horizon.periodic:
        now = next(slot.start for slot in slots if now < slot.until)
    remaining = replace(grid, edges=grid.edges[grid.step_at(now) :])
    forecasts = read_forecasts(series, start=now, end=now)
    Window.read(plant, remaining, forecasts.measured_series(), start=PlantState.declared(plant), actual=True)
    if not has_journal:
        forecasts.require_history(remaining, made_at=max(now, begins))


def _resumed_record(folder: Path, *, stored: RunRecord, requested: RunRecord, options: RunOptions) -> RunRecord:
    """Return the stored record, made longer or with a service's edited plant file. Refuse any other difference."""
    is_edited_strategy = stored.plant.the_rig().strategy != requested.plant.the_rig().strategy
    if obstacle := obstacle_to_resuming(stored, requested):
        difference = obstacle
    elif options.strategy not in (None, stored.strategy):
        difference = f"with the strategy {stored.strategy}"
    elif options.start not in (None, stored.start):
        difference = f"that starts on {stored.start}"
    elif options.days and stored.days and options.days < stored.days:
        difference = f"of {stored.days} days"
    else:
        return replace(
            stored,
            days=options.days or (None if stored.is_service else stored.days),
            plant=requested.plant,
            plant_text=requested.plant_text,
            strategy=requested.strategy if is_edited_strategy else stored.strategy,
            has_console=requested.has_console,
            user_file=requested.user_file,
            is_under_test=stored.is_under_test or requested.user_file is not None,
        )
    raise BadInputError(f"{folder} holds a run {difference}; repeat its command to resume it, or choose another --out")
