"""The results of `run` and `compare`."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from drivers.journal import Journal, JournalError
from drivers.secret import SetupError
from scheduler.api.frames import frame_by_time
from scheduler.errors import BadInputError
from scheduler.service.folders import refuse_run_folder

if TYPE_CHECKING:
    import pandas as pd

    from scheduler.control.run_record import RunRecord
    from scheduler.service.run.runner import RunResult
    from scheduler.validation.comparison import Comparison


@contextmanager
def as_portici_errors() -> Iterator[None]:
    """Raise the errors of the drivers as BadInputError, which the API documents."""
    try:
        yield
    except (JournalError, SetupError) as error:
        raise BadInputError(str(error)) from None


class ComparisonResult:
    """The plans of a run or of a logger's file, against its measurements."""

    def __init__(self, comparison: "Comparison") -> None:
        self._comparison = comparison

    @property
    def days(self) -> "pd.DataFrame":
        """One row for each local date, with the planned and the measured cost, the fuel, the starts and the trips."""
        import pandas as pd

        rows = [
            {
                "planned_cost": day.planned.adjusted_cost,
                "measured_cost": day.measured.adjusted_cost,
                **{f"fuel.{name}": amount for name, amount in day.measured.totals.fuel.items()},
                "starts": sum(day.measured.totals.starts.values()),
                "trips": len(day.trips),
                "coverage": day.coverage,
            }
            for day in self._comparison.days
        ]
        return pd.DataFrame(rows, index=pd.Index([day.date for day in self._comparison.days], name="date"))

    @property
    def planned(self) -> "pd.DataFrame":
        """The columns of schedule.csv, which has each step from the plan that was in force at that time."""
        followed = self._comparison.followed
        return frame_by_time(followed.grid.edges[:-1], followed.columns, followed.grid.zone)

    @property
    def measured(self) -> "pd.DataFrame":
        """The measured and the derived columns in each step. A column that was only planned is left out."""
        import pandas as pd

        frames = []
        for day in self._comparison.days:
            names = [name for name in day.origins if day.basis(name) != "planned"]
            columns = {name: np.where(day.covered_hours > 0, day.columns[name], np.nan) for name in names}
            frames.append(frame_by_time(day.plan.grid.edges[:-1], columns, day.plan.grid.zone))
        return pd.concat(frames)

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of comparison.json as a dict."""
        return deepcopy(self._comparison.to_record())

    @property
    def passed(self) -> bool:
        """Whether every limit in `[validation]` was kept. It is true if there are no limits."""
        return self._comparison.passed

    def write(self, folder: str | PathLike[str]) -> None:
        """Write the files of `portici compare` to the folder."""
        from scheduler.report.comparison.outputs import write_comparison, write_exports

        refuse_run_folder(Path(folder))
        write_comparison(Path(folder), self._comparison)
        write_exports(Path(folder), self._comparison)

    def __repr__(self) -> str:
        from scheduler.report.comparison.outputs import verdict

        prefix = "Simulated. " if self._comparison.run.is_simulated else ""
        return f"<comparison: {prefix}{' '.join(verdict(self._comparison))}>"


class RecordedRun:
    """The result of `run`. The frames are read from the journal in its folder when they are first used."""

    def __init__(self, run: "RunRecord", result: "RunResult") -> None:
        self._run = run
        self._result = result
        self._folder = result.folder.absolute()

    @property
    def folder(self) -> Path:
        """The folder that holds the journal and the report."""
        return self._folder

    @property
    def comparison(self) -> ComparisonResult | None:
        """The comparison with the plan. It is None for a test sequence, which has no plan."""
        return ComparisonResult(self._result.comparison) if self._result.comparison else None

    @property
    def steps(self) -> "pd.DataFrame | None":
        """For a test sequence, the steps of sequence.json. It is None for any other run."""
        import pandas as pd

        if self._result.sequence is None:
            return None
        return pd.json_normalize(self._result.sequence.to_record()["steps"])

    @cached_property
    def readings(self) -> "pd.DataFrame":
        """Every point in every cycle. A reading that was not good is NaN."""
        with self._journal() as journal:
            rows = journal.readings(list(self._run.plant.points()), *self._span(journal))
        return frame_by_time(rows.time, rows.values, self._run.plant.site.zone)

    @cached_property
    def commands(self) -> "pd.DataFrame":
        """The command of every actuator and the target of every loop, in every cycle."""
        with self._journal() as journal:
            rows = journal.commands(self._run.command_names, *self._span(journal))
        return frame_by_time(rows.time, rows.values, self._run.plant.site.zone)

    @cached_property
    def events(self) -> "pd.DataFrame":
        """The journal's events, with the columns kind, source and message."""
        with self._journal() as journal:
            events = journal.events()
        columns = {name: [getattr(event, name) for event in events] for name in ("kind", "source", "message")}
        return frame_by_time([event.time for event in events], columns, self._run.plant.site.zone)

    def __repr__(self) -> str:
        return f"<run under {self._run.control_name}, in {self._folder}>"

    @contextmanager
    def _journal(self) -> Iterator[Journal]:
        from scheduler.control.run_record import JOURNAL_NAME

        with as_portici_errors(), Journal.open(self._folder / JOURNAL_NAME) as journal:
            yield journal

    @staticmethod
    def _span(journal: Journal) -> tuple[float, float]:
        return journal.span() or (0.0, 0.0)
