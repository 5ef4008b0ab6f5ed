"""The plants and days of the planning benchmarks."""

import tomllib

import tomlkit

from scheduler.planning.solve import solve
from scheduler.planning.solvers.dp import compilation
from scheduler.series.inputs import SeriesLibrary
from scheduler.service.initial_state import InitialState
from scheduler.service.plan import first_window
from tests.support import CASES, day_of, plant_file

DAYS = [f"2025-{day}" for day in ("01-14", "02-25", "04-10", "05-25", "07-10", "08-25", "10-10", "11-25")]


def case_tables(case):
    """The tables of a plant file, whose series are still found from another folder."""
    path = CASES / f"{case}.toml"
    return tomllib.loads(path.read_text("utf-8").replace('file = "', f'file = "{path.parent.as_posix()}/'))


def windows_of(tables, days, **solver):
    source = plant_file(tomlkit.dumps(tables | {"solver": solver | {"options": {"threads": 1}}}))
    series = SeriesLibrary(source)
    return [first_window(source.plant, series, InitialState(day_of(day))) for day in days]


def load_compiled_code():
    """Like the import of any tool, this is done before the clock starts."""
    compilation.backward_step = compilation.BackwardStep(pieces_before_compiling=0)
    solve(*windows_of(case_tables("house/hourly"), DAYS[:1]))
