"""The `portici` program: its list of commands, the arguments of its small commands, and its entry point.

The modules `*_arguments` declare the other commands. Each command imports its implementation only when it is called,
so that `--help` loads no heavy library. A command's docstring is its help text.
"""

import io
import os
import sys
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from scheduler.cli.commissioning.arguments import browse, import_points
from scheduler.cli.measurement_arguments import calibrate, compare
from scheduler.cli.operation.lab_arguments import compare_controllers, sim
from scheduler.cli.operation.run_arguments import reset, run, serve
from scheduler.cli.options import (
    DEFAULT_CONFIG,
    ConfigArgument,
    start_option,
)
from scheduler.cli.plan_arguments import backtest, forecast, plan
from scheduler.cli.study_arguments import design, sweep
from scheduler.errors import BadInputError, BusyError, PorticiError, RigFaultError

app = typer.Typer(
    help="Plan the operation of a cogeneration plant, carry out the plan on a rig or on its simulated twin, "
    "and compare the measurements with the plan.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(is_requested: bool) -> None:
    if is_requested:
        from importlib.metadata import version

        print(f"portici {version('portici')}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="The folder into which the example is copied.")
    ] = Path(),
    example: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="The example to copy: portici, day-ahead, multi-energy, engine-room, plant-room, tank, "
            "tank-tests or workshop. The design studies are turin, nanogrid, trieste, ponte-rosso and district.",
        ),
    ] = "portici",
) -> None:
    """Start a project from an example.

    The command writes config.toml and the example's time series. It never overwrites a file.
    """
    from scheduler.cli.init import init_command

    init_command(folder, example)


def check(
    config: ConfigArgument = DEFAULT_CONFIG,
    connect: Annotated[
        bool, typer.Option("--connect", help="Also read every point of the rig. Nothing is written to the rig.")
    ] = False,
    start: Annotated[
        date | None, start_option("Also check that the time series cover a plan that starts on this day.")
    ] = None,
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="Also show how this logger file is read.")] = None,
) -> None:
    """Find mistakes in a plant file, a data file or a connection.

    The command validates the plant file, and shows how its time series are read. Use it after each edit, for each new
    data file, and before you first drive a rig.
    """
    from scheduler.cli.check import check_command

    check_command(config, start=start, log=log, connect=connect)


def archive(
    run_folder: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a run or of a service.")],
    older_than: Annotated[
        str, typer.Option(metavar="DURATION", help="Archive the days that are this much older than the last reading.")
    ] = "35d",
) -> None:
    """Move a journal's old readings and commands into compressed files.

    Nothing is lost: reports, the console and "compare" still read them. The service may keep running.
    """
    from scheduler.cli.operation.archive import archive_command

    archive_command(run_folder, older_than)


def schema() -> None:
    """Print the JSON Schema of the plant file.

    Use it to get completion for the plant file in an editor.
    """
    from scheduler.plant.docgen import plant_schema

    print(plant_schema(), end="")


# `portici --help` lists the commands in this order.
_EVERYDAY_COMMANDS = (init, check, plan, backtest, forecast, run, serve, reset, compare, calibrate, design, sweep)
for _command in (*_EVERYDAY_COMMANDS, compare_controllers, sim, import_points, browse, archive, schema):
    app.command()(_command)


def main() -> None:
    """Run the command line. An expected error is printed without a traceback, and sets the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show must not end a run
    try:
        app(prog_name="portici")
    except Exception as error:
        from drivers.journal import JournalError
        from drivers.secret import SetupError

        if not isinstance(error, PorticiError | JournalError | SetupError):
            raise
        print(f"error: {error}", file=sys.stderr)
        if isinstance(error, BusyError) and "NOTIFY_SOCKET" in os.environ:
            sys.exit(RigFaultError.exit_status)  # systemd does not restart the service after status 2
        sys.exit(getattr(error, "exit_status", BadInputError.exit_status))
