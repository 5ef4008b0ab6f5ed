"""The part of the public API that loads a plant and plans it."""

from collections.abc import Mapping
from copy import deepcopy
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, SupportsIndex

from scheduler.api.frames import frame_by_time
from scheduler.errors import BadInputError
from scheduler.planning.result import Dispatch
from scheduler.plant.loader import load_plant_file
from scheduler.report.plan_report import write_dispatch
from scheduler.series.inputs import SeriesLibrary
from scheduler.service.backtest import backtest_span, run_backtest
from scheduler.service.dates import parse_day
from scheduler.service.folders import refuse_run_folder
from scheduler.service.initial_state import InitialState
from scheduler.service.plan import first_window, plan_window

if TYPE_CHECKING:
    import pandas as pd


class LoadedPlant:
    """A validated plant file with its time series. Use `load_plant` to get one."""

    def __init__(self, path: Path) -> None:
        self._file = load_plant_file(path)
        self._file.require_sizes()
        self._series = SeriesLibrary(self._file)

    def __repr__(self) -> str:
        return f"<plant {self._file.plant.site.name!r} from {self._file.path}>"


class Result:
    """The result of `plan` or `backtest`. Its schedule has passed the audit, which checks it against the plant."""

    def __init__(self, dispatch: Dispatch) -> None:
        self._dispatch = dispatch

    @property
    def schedule(self) -> "pd.DataFrame":
        """The columns of schedule.csv as a DataFrame, indexed by the start of each step in the site's time zone."""
        plan = self._dispatch.plan
        return frame_by_time(plan.grid.edges[:-1], plan.columns, plan.grid.zone)

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json as a dict."""
        return deepcopy(self._dispatch.summary())

    def write(self, folder: str | PathLike[str]) -> None:
        """Write schedule.csv, summary.json and report.html to the folder."""
        refuse_run_folder(Path(folder))
        write_dispatch(Path(folder), self._dispatch)

    def __repr__(self) -> str:
        dispatch = self._dispatch
        return f"<result: {len(dispatch.plan.grid)} steps, {dispatch.totals.cost:.2f} {dispatch.plant.site.currency}>"


def load_plant(path: str | PathLike[str] = "config.toml") -> LoadedPlant:
    """Read and validate a plant file, and read its time series.

    Raises:
        BadInputError: The plant file or one of its data files is missing or invalid.
    """
    return LoadedPlant(Path(path))


def plan(
    plant: LoadedPlant,
    start: date | str | None = None,
    *,
    after: Result | str | PathLike[str] | None = None,
    levels_kwh: Mapping[str, float] | None = None,
) -> Result:
    """Return the optimal plan for one planning window.

    Args:
        plant: The plant, from `load_plant`.
        start: The local date on which the window begins, as a date or as ISO text. By default, the window begins where
            `after` hands over, or else tomorrow.
        after: An earlier result, or its folder. The plan continues from the time and the state that it hands over.
        levels_kwh: Measured storage levels at the start, by the name of the store.

    Raises:
        BadInputError: An argument is invalid, or a series does not cover the window.
        NoFeasiblePlanError: No plan meets all the demands and constraints.
        PlanTimeoutError: The solver's time limit was reached before a plan was found.
    """
    require_loaded(plant)
    initial_state = _initial_state(start, after, levels_kwh)
    window = first_window(plant._file.plant, plant._series, initial_state)
    return Result(plan_window(window))


def backtest(
    plant: LoadedPlant,
    start: date | str | None = None,
    days: int = 7,
    *,
    after: Result | str | PathLike[str] | None = None,
    levels_kwh: Mapping[str, float] | None = None,
    baseline: bool = True,
) -> Result:
    """Plan `days` local days with a rolling horizon, and return them as one result.

    `start`, `after` and `levels_kwh` have the same meaning as for `plan`, and the same exceptions are raised. With
    `baseline`, the summary also compares the result with heat-led operation.
    """
    require_loaded(plant)
    initial_state = _initial_state(start, after, levels_kwh)
    span = backtest_span(plant._file.plant, plant._series, initial_state, days=whole_days(days))
    outcome = run_backtest(span, progress=lambda _: None, baseline=baseline)
    if outcome.failure:
        raise outcome.failure
    assert outcome.dispatch, "a backtest that did not fail has planned at least one window"
    return Result(outcome.dispatch)


def local_day(start: date | str | None) -> date | None:
    """Return the date that the argument `start` gives."""
    if isinstance(start, datetime):
        if start.time() != datetime.min.time():
            raise BadInputError(f"start must be a local date, and {start} has a time of day")
        start = start.date()
    return None if start is None else parse_day(str(start))


def whole_days(days: object) -> int:
    """Return the number that the argument `days` gives."""
    if not isinstance(days, SupportsIndex):
        raise BadInputError(f"days must be a whole number, not {days!r}")
    return int(days)


def require_loaded(plant: object) -> None:
    """Raise BadInputError unless the argument `plant` comes from `load_plant`."""
    if not isinstance(plant, LoadedPlant):
        raise BadInputError(f"plant must be what load_plant returns, not {plant!r}")


def _initial_state(
    start: date | str | None, after: Result | str | PathLike[str] | None, levels_kwh: Mapping[str, float] | None
) -> InitialState:
    day = local_day(start)
    try:
        levels = {name: float(kwh) for name, kwh in (levels_kwh or {}).items()}
    except (TypeError, ValueError):
        raise BadInputError(f"levels_kwh needs a number for each store, not {levels_kwh!r}") from None
    earlier: Path | dict[str, Any] | None = None
    if isinstance(after, Result):
        earlier = after.summary
    elif after is not None:
        earlier = Path(after)
    return InitialState(day=day, after=earlier, levels_kwh=levels)
