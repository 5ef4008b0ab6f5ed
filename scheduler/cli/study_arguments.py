"""The arguments of the commands that solve many times."""

from datetime import date
from enum import StrEnum
from typing import Annotated

import typer

from scheduler.cli.options import DEFAULT_CONFIG, Config, Out, start_option
from scheduler.errors import BadInputError


class FrontMethod(StrEnum):
    EPSILON = "epsilon"
    WEIGHTED_SUM = "weighted-sum"


class Swept(StrEnum):
    PLAN = "plan"
    BACKTEST = "backtest"
    DESIGN = "design"


_Points = Annotated[int | None, typer.Option(min=1, max=200, metavar="N", help="On the front. Default: the file's.")]
_Jobs = Annotated[
    int | None, typer.Option(min=1, max=512, metavar="N", help="Local processes. Default: one for each core.")
]
_Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask scheduler's workers instead.")
]


def design(
    config: Config = DEFAULT_CONFIG,
    points: _Points = None,
    out: Out = None,
    method: Annotated[FrontMethod | None, typer.Option(help="Default: the file's.")] = None,
    backtest: Annotated[
        list[int] | None,
        typer.Option(
            metavar="POINT",
            help="Backtest it on the whole year. Repeatable. Default: the first in rank, if the series cover the year.",
        ),
    ] = None,
    no_backtest: Annotated[bool, typer.Option("--no-backtest", help="Backtest no point.")] = False,
    jobs: _Jobs = None,
    cluster: _Cluster = None,
) -> None:
    """Size the plant along a Pareto front. The same --out resumes."""
    from scheduler.cli.study import design_command
    from scheduler.service.designing import Wanted

    if backtest and no_backtest:
        raise BadInputError("give --backtest or --no-backtest, but not both")
    design_command(
        config,
        Wanted(points, method.value if method else None, () if no_backtest else backtest or None),
        out,
        (jobs, cluster),
    )


def sweep(
    config: Config = DEFAULT_CONFIG,
    *,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help="Repeatable. VALUES is 1,2,3, or 1..3:5 for five even steps, or 1..3 or normal(2,0.5) to sample. "
            "KEY*= multiplies the file's number or profile.",
        ),
    ],
    of: Annotated[Swept, typer.Option(help="What each run is.")] = Swept.PLAN,
    samples: Annotated[int | None, typer.Option(min=1, metavar="N", help="Of the keys that are sampled.")] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Of the samples.")] = 0,
    start: Annotated[date | None, start_option("Of a plan or a backtest. Default: tomorrow.")] = None,
    days: Annotated[int | None, typer.Option(min=1, metavar="N", help="Of a backtest. Default: 7.")] = None,
    points: _Points = None,
    out: Out = None,
    jobs: _Jobs = None,
    cluster: _Cluster = None,
) -> None:
    """Repeat a plan, a backtest or a design over values of any keys. The same --out resumes."""
    from scheduler.cli.study import sweep_command
    from scheduler.service.sweeping import Repeated

    for flag, value, kinds in (
        ("--start", start, ("plan", "backtest")),
        ("--days", days, ("backtest",)),
        ("--points", points, ("design",)),
    ):
        if value is not None and of.value not in kinds:
            raise BadInputError(f"{flag} is for --of {' or '.join(kinds)}")
    sweep_command(config, Repeated(of.value, start, days or 7, points), vary, (samples, seed), out, (jobs, cluster))
