"""The commands and their arguments. Each imports its work late, so that --help is instant."""

import sys
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from scheduler.errors import BadInputError, PorticiError

app = typer.Typer(
    help="Plan a cogeneration plant, carry the plan out on a rig or its twin, and compare the two.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Protocol(StrEnum):
    MODBUS_TCP = "modbus-tcp"
    DIRECT = "direct"


class Strategy(StrEnum):
    REPLAY = "replay"


def _parse_date(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f'"{text}" is not a date; write it like 2025-01-14') from None
    if not 1971 <= day.year <= 2150:
        raise typer.BadParameter(f"{day} is not between the years 1971 and 2150")
    return day


def _start_option(text: str) -> object:
    return typer.Option("--start", parser=_parse_date, metavar="DATE", help=text)


Config = Annotated[Path, typer.Argument(help="The plant file.", metavar="[CONFIG]")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where results go. Default: a new folder under runs/.")]
Variation = Annotated[
    int | None,
    typer.Option(metavar="SEED", help="Draw the twin's coefficients up to 20 % off, and bias its sensors."),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Seed of the twin's noise. Default: --variation, or 0.")]
_CONFIG = Path("config.toml")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"portici {version('portici')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where the project goes.")] = Path(),
    example: Annotated[str, typer.Option(metavar="NAME", help="portici, or day-ahead.")] = "portici",
) -> None:
    """Start a project from a shipped example. Overwrites nothing."""
    from scheduler.cli.init import init_command

    init_command(folder, example)


@app.command()
def check(
    config: Config = _CONFIG,
    connect: Annotated[bool, typer.Option("--connect", help="Also read every point. Writes none.")] = False,
    start: Annotated[date | None, _start_option("Also check that the series cover a plan from this day.")] = None,
) -> None:
    """Validate a plant file and its series."""
    from scheduler.cli.check import check_command

    check_command(config, start, connect=connect)


@app.command()
def plan(
    config: Config = _CONFIG,
    start: Annotated[date | None, _start_option("The first day. Default: tomorrow.")] = None,
    out: Out = None,
) -> None:
    """Solve one window, and write its schedule and report."""
    from scheduler.cli.plan import plan_command

    plan_command(config, start, out)


@app.command()
def run(
    config: Config = _CONFIG,
    start: Annotated[date | None, _start_option("The first day. Default: tomorrow with --sim, else now.")] = None,
    days: Annotated[int | None, typer.Option(min=1, max=732, metavar="N", help="Calendar days. Default: 2.")] = None,
    out: Out = None,
    sim: Annotated[bool, typer.Option("--sim", help="Drive the twin, on a virtual clock.")] = False,
    protocol: Annotated[Protocol | None, typer.Option(help="How to reach the twin. Default: the file's.")] = None,
    variation: Variation = None,
    seed: Seed = None,
    strategy: Annotated[Strategy | None, typer.Option(help="How the plan is carried out.")] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Drive the real rig without asking.")] = False,
) -> None:
    """Plan, drive the rig, record and compare. The same --out resumes."""
    from scheduler.cli.run import run_command
    from scheduler.validation.record import Simulation

    for flag, value in (("--protocol", protocol), ("--variation", variation), ("--seed", seed)):
        if value is not None and not sim:
            raise BadInputError(f"{flag} is for the twin; add --sim, or leave it out to drive the real rig")
    simulation = Simulation((protocol or Protocol.MODBUS_TCP).value, _noise(seed, variation), variation)
    run_command(config, start, days, out, simulation if sim else None, confirmed=yes)


@app.command()
def compare(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder, or its journal.")],
    out: Out = None,
) -> None:
    """Compare a run's journal with its plans, even while it runs."""
    from scheduler.cli.compare import compare_command

    compare_command(run, out)


@app.command()
def sim(
    config: Config = _CONFIG,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. Modbus has no password.")
    ] = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65000, metavar="P", help="Default: the file's. 0 takes a free one."),
    ] = None,
    variation: Variation = None,
    seed: Seed = None,
) -> None:
    """Serve the twin as a Modbus TCP device, in real time."""
    from scheduler.cli.sim import sim_command

    sim_command(config, host, port, _noise(seed, variation), variation)


def _noise(seed: int | None, variation: int | None) -> int:
    return seed if seed is not None else variation or 0


def main() -> None:
    try:
        app(prog_name="portici")
    except PorticiError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
