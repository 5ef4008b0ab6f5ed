"""The arguments and help texts of `plan`, `backtest` and `forecast`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from scheduler.cli.options import DEFAULT_CONFIG, ConfigArgument, MethodName, OutOption, SolverChoice, start_option
from scheduler.errors import BadInputError

_Start = Annotated[
    date | None, start_option("The first day, as a local date such as 2025-01-15. The default is tomorrow.")
]
_After = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Start at the time and in the state at which the commit period of this earlier plan or backtest ends.",
    ),
]
_Levels = Annotated[
    list[str] | None,
    typer.Option("--level", metavar="STORE=KWH", help="Start a store at this measured level. You can repeat the flag."),
]
_Solver = Annotated[
    SolverChoice | None, typer.Option(help="The MILP solver to use. The default is solver.name in the plant file.")
]
_Method = Annotated[
    MethodName | None,
    typer.Option(
        help='"auto" uses dynamic programming where possible, and "milp" never uses it. '
        "The default is solver.method in the plant file."
    ),
]
_Temperatures = Annotated[
    bool,
    typer.Option("--temperatures", help='Also model the temperatures of tanks whose water table has use = "adaptive".'),
]


def plan(
    config: ConfigArgument = DEFAULT_CONFIG,
    start: _Start = None,
    out: OutOption = None,
    after: _After = None,
    levels: _Levels = None,
    solver: _Solver = None,
    method: _Method = None,
    temperatures: _Temperatures = False,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the optimisation model, as an .mps or .lp file.")
    ] = None,
) -> None:
    """Compute the best schedule for the next day.

    The command optimises one window, whose length is horizon.length in the plant file. It needs no rig. It writes
    schedule.csv, summary.json and report.html.
    """
    from scheduler.cli.plan import PlanOverrides, plan_command
    from scheduler.service.initial_state import InitialState

    overrides = PlanOverrides(solver=_solver_settings(solver, method), temperatures=temperatures)
    initial = InitialState(day=start, after=after, levels_kwh=_parse_levels(levels))
    plan_command(config, initial, overrides, out=out, export=export)


def backtest(
    config: ConfigArgument = DEFAULT_CONFIG,
    start: _Start = None,
    days: Annotated[int, typer.Option(metavar="N", help="The number of calendar days to plan.")] = 7,
    out: OutOption = None,
    after: _After = None,
    levels: _Levels = None,
    solver: _Solver = None,
    method: _Method = None,
    temperatures: _Temperatures = False,
    baseline: Annotated[
        bool, typer.Option(help="Compare the result with the heat-led rule, or skip that comparison.")
    ] = True,
) -> None:
    """Estimate the cost and the savings over many days.

    The command plans the days on a rolling horizon, and compares the result with the heat-led rule. It needs no rig.
    It writes the same files as "plan", and also baseline.csv. With forecast = true in the plant file, it plans on
    forecasts, settles on the measurements, and also compares the result with perfect foresight.
    """
    from scheduler.cli.plan import PlanOverrides, backtest_command
    from scheduler.service.initial_state import InitialState

    overrides = PlanOverrides(solver=_solver_settings(solver, method), temperatures=temperatures)
    initial = InitialState(day=start, after=after, levels_kwh=_parse_levels(levels))
    backtest_command(config, initial, overrides, days=days, out=out, baseline=baseline)


def forecast(
    config: ConfigArgument = DEFAULT_CONFIG,
    start: _Start = None,
    days: Annotated[int, typer.Option(metavar="N", help="The number of calendar days to forecast.")] = 1,
    out: OutOption = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="HH:MM",
            help="The time of the day before at which a day is forecast. The default is service.plan_at.",
        ),
    ] = None,
) -> None:
    """Forecast the demands from their history, and show how accurate that is.

    The command forecasts each demand that has forecast = true, day by day, with only what was known on the day before.
    It writes forecast.csv, forecast.json and report.html.
    """
    from scheduler.cli.plan import forecast_command

    forecast_command(config, start, days=days, clock_time=at, out=out)


def _parse_levels(texts: list[str] | None) -> dict[str, float]:
    """Return the level in kWh of each store that a `--level` names."""
    levels_kwh = {}
    for text in texts or ():
        name, _, kwh = text.rpartition("=")
        message = f'--level {text}: write a store\'s name and its level in kWh, like "tank=12.5"'
        if not name:
            raise BadInputError(message)
        try:
            levels_kwh[name] = float(kwh)
        except ValueError:
            raise BadInputError(message) from None
    return levels_kwh


def _solver_settings(name: SolverChoice | None, method: MethodName | None) -> dict[str, str]:
    """Return the keys of the plant file's [solver] table that the flags replace."""
    choices = {"name": name, "method": method}
    return {key: choice.value for key, choice in choices.items() if choice}
