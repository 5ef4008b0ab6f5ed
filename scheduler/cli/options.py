"""The arguments that commands of different kinds share, and the choices of the flags that name a protocol or solver."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from scheduler.service.dates import parse_day

DEFAULT_CONFIG = Path("config.toml")


class TwinProtocolName(StrEnum):
    """The ways to reach the twin: each protocol that it can serve, and a direct call."""

    MODBUS_TCP = "modbus-tcp"
    MODBUS_RTU = "modbus-rtu"
    OPCUA = "opcua"
    DIRECT = "direct"


class SolverChoice(StrEnum):
    """The choices of `--solver`."""

    HIGHS = "highs"
    CBC = "cbc"
    GLPK = "glpk"
    SCIP = "scip"
    GUROBI = "gurobi"
    CPLEX = "cplex"
    XPRESS = "xpress"


class MethodName(StrEnum):
    """The choices of `--method` for a plan or a backtest."""

    AUTO = "auto"
    MILP = "milp"


def start_option(help_text: str) -> object:
    """Return the declaration of `--start`, with the help text of one command."""
    return typer.Option("--start", parser=parse_day, metavar="DATE", help=help_text)


def noise_seed(seed: int | None, variation: int | None) -> int:
    """Return the seed of the twin's sensor noise: `--seed`, or else `--variation`, or else 0."""
    if seed is not None:
        return seed
    return variation or 0


ConfigArgument = Annotated[Path, typer.Argument(help="The plant file.", metavar="[CONFIG]")]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The folder for the result files. The default is a new folder under runs/."),
]
VariationOption = Annotated[
    int | None,
    typer.Option(
        metavar="SEED",
        help="Change the twin's coefficients at random by up to 20 %, and give its sensors a bias. "
        "The same seed gives the same changes.",
    ),
]
SeedOption = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="The seed of the twin's sensor noise. The default is the seed of --variation, or else 0."
    ),
]
