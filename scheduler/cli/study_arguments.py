"""The arguments and help texts of `design` and `sweep`, the commands that solve many models."""

from datetime import date
from enum import StrEnum
from typing import Annotated

import typer

from scheduler.cli.options import DEFAULT_CONFIG, ConfigArgument, OutOption, start_option
from scheduler.errors import BadInputError


class FrontMethod(StrEnum):
    """The choices of `design --method`."""

    EPSILON = "epsilon"
    WEIGHTED_SUM = "weighted-sum"


class SweepKind(StrEnum):
    """The choices of `sweep --of`."""

    PLAN = "plan"
    BACKTEST = "backtest"
    DESIGN = "design"


_Points = Annotated[
    int | None,
    typer.Option(
        min=1,
        max=200,
        metavar="N",
        help="The number of points on a design's Pareto front. The default is design.points in the plant file.",
    ),
]
_Jobs = Annotated[
    int | None,
    typer.Option(min=1, max=512, metavar="N", help="The number of local processes. The default is one for each core."),
]
_Cluster = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Solve on the workers of this Dask scheduler, instead of in local processes."),
]


def design(
    config: ConfigArgument = DEFAULT_CONFIG,
    points: _Points = None,
    out: OutOption = None,
    method: Annotated[
        FrontMethod | None,
        typer.Option(help="The method that finds the Pareto front. The default is design.method in the plant file."),
    ] = None,
    backtest: Annotated[
        list[int] | None,
        typer.Option(
            metavar="POINT",
            help="Backtest the point with this number on the whole year. You can repeat the flag. "
            "The default is the best-ranked point, if the time series cover a year.",
        ),
    ] = None,
    no_backtest: Annotated[bool, typer.Option("--no-backtest", help="Do not backtest any point.")] = False,
    jobs: _Jobs = None,
    cluster: _Cluster = None,
) -> None:
    """Choose the equipment and its sizes.

    The command computes designs along a Pareto front. It writes pareto.csv, a plant file for each point, design.json
    and report.html. To resume, repeat the command with the same --out.
    """
    from scheduler.cli.study import design_command
    from scheduler.service.design import DesignOptions

    if backtest and no_backtest:
        raise BadInputError("give --backtest or --no-backtest, but not both")
    backtested_points = backtest or None  # None selects the default point
    options = DesignOptions(
        points=points, method=method.value if method else None, checks=() if no_backtest else backtested_points
    )
    design_command(config, options, out=out, jobs=jobs, cluster=cluster)


def sweep(
    config: ConfigArgument = DEFAULT_CONFIG,
    *,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help="A key of the plant file, and its values. You can repeat the flag. "
            "Write 1,2,3 for a list, or 1..3:5 for five evenly spaced values. "
            "Write 1..3 or normal(2,0.5) for random samples. "
            "KEY*=VALUES multiplies the number or the profile in the plant file.",
        ),
    ],
    of: Annotated[SweepKind, typer.Option(help="The command to repeat.")] = SweepKind.PLAN,
    samples: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="The number of random samples of the keys that have a distribution."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The seed of the random samples.")] = 0,
    start: Annotated[
        date | None, start_option("The first day of each plan or backtest. The default is tomorrow.")
    ] = None,
    days: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The number of days in each backtest. The default is 7.")
    ] = None,
    points: _Points = None,
    out: OutOption = None,
    jobs: _Jobs = None,
    cluster: _Cluster = None,
) -> None:
    """See how results depend on the inputs.

    The command repeats a plan, a backtest or a design for different values of keys in the plant file. It writes
    sweep.csv, report.html and the results of each run. To resume, repeat the command with the same --out.
    """
    from scheduler.cli.study import sweep_command
    from scheduler.service.sweep import SweepCommand

    for flag, value, kinds in (
        ("--start", start, ("plan", "backtest")),
        ("--days", days, ("backtest",)),
        ("--points", points, ("design",)),
    ):
        if value is not None and of.value not in kinds:
            raise BadInputError(f"{flag} is for --of {' or '.join(kinds)}")
    repeated = SweepCommand(command=of.value, start=start, days=days or 7, points=points)
    sweep_command(config, repeated, vary=vary, samples=samples, seed=seed, out=out, jobs=jobs, cluster=cluster)
