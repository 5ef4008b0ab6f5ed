"""The arguments and help texts of `sim` and `compare-controllers`, the commands that test other controllers."""

import math
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from scheduler.cli.options import (
    DEFAULT_CONFIG,
    ConfigArgument,
    OutOption,
    SeedOption,
    VariationOption,
    noise_seed,
    start_option,
)
from scheduler.errors import BadInputError


def sim(
    config: ConfigArgument = DEFAULT_CONFIG,
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS",
            help="The address on which the twin listens. "
            "Modbus has no password, so anyone who can reach the address can write.",
        ),
    ] = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=65000,
            metavar="P",
            help="The port on which the twin listens. 0 selects a free port. "
            "The default is the port in the plant file.",
        ),
    ] = None,
    opcua_port: Annotated[
        int | None,
        typer.Option(min=0, max=65000, metavar="P", help="Also serve OPC UA on this port, with no security."),
    ] = None,
    variation: VariationOption = None,
    seed: SeedOption = None,
    lockstep: Annotated[
        bool,
        typer.Option("--lockstep", help="Advance the twin by one cycle each time the client changes the heartbeat."),
    ] = False,
    speed: Annotated[
        float | None, typer.Option(min=0.01, max=1000, metavar="N", help="Run the twin N times faster than real time.")
    ] = None,
    start: Annotated[
        date | None,
        start_option("Begin at the midnight of this day. By default, the twin begins now, or in lockstep tomorrow."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help='Record a journal in this folder, which "compare" reads.')
    ] = None,
) -> None:
    """Provide a simulated PLC for other programs to connect to.

    The command serves the twin over the protocol of each connection. Use it to practise commissioning, or to test
    another controller. It does no control, and no interlock acts. To simulate a whole experiment, use "run --sim".
    """
    from scheduler.cli.operation.sim import sim_command
    from scheduler.service.serving.servers import TwinAddress
    from scheduler.service.serving.session import ServingOptions

    if speed is not None and lockstep:
        raise BadInputError("--speed cannot be combined with --lockstep, in which the client sets the pace")
    if speed is not None and math.isnan(speed):
        raise BadInputError("--speed must be a number")
    options = ServingOptions(
        address=TwinAddress(host=host, port=port, opcua_port=opcua_port),
        seed=noise_seed(seed, variation),
        variation=variation,
        is_lockstep=lockstep,
        speed=speed,
        start=start,
        folder=out,
    )
    sim_command(config, options)


def compare_controllers(
    config: ConfigArgument = DEFAULT_CONFIG,
    controllers: Annotated[
        list[str] | None,
        typer.Option("--controller", metavar="FILE.py:NAME", help="A controller of your own. You can repeat the flag."),
    ] = None,
    strategies: Annotated[
        list[str] | None,
        typer.Option(
            "--strategy",
            metavar="NAME",
            help='One of Portici\'s strategies, "replay" or "adaptive". You can repeat the flag. '
            "The default is rig.strategy in the plant file.",
        ),
    ] = None,
    schedules: Annotated[
        list[Path] | None,
        typer.Option("--schedule", metavar="FILE.csv", help="A schedule from another tool. You can repeat the flag."),
    ] = None,
    start: Annotated[
        date | None, start_option("The first day. The default is tomorrow, or that of --schedule.")
    ] = None,
    days: Annotated[
        int | None,
        typer.Option(min=1, max=732, metavar="N", help="The number of days. The default is 2, or that of --schedule."),
    ] = None,
    seeds: Annotated[
        int,
        typer.Option(
            min=0,
            max=1000,
            metavar="N",
            help="Run each controller on the twins with the variations 1 to N. With 0, use the nominal twin.",
        ),
    ] = 3,
    faults: Annotated[
        list[str] | None,
        typer.Option(
            "--fault",
            metavar="NAME@START+DURATION",
            help="Also run every controller with this fault, as in bad_status@9h+20min. You can repeat the flag.",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1, max=256, metavar="N", help="The number of runs at a time. The default is one for each core."
        ),
    ] = None,
    out: OutOption = None,
) -> None:
    """Compare several controllers on the twin.

    The command runs each controller on the same days, twins and faults. It reports the cost, the fuel, the starts, the
    unmet heat, the trips and the time overruled. It never drives hardware. To resume, repeat it with the same --out.
    """
    from scheduler.cli.operation.trials import trials_command
    from scheduler.service.trials import TrialOptions

    options = TrialOptions(
        controllers=tuple(controllers or ()),
        strategies=tuple(strategies or ()),
        schedules=tuple(schedules or ()),
        start=start,
        days=days,
        seeds=seeds,
        faults=tuple(faults or ()),
    )
    trials_command(config, options, out=out, workers=workers)
