"""The arguments and help texts of `run` and `serve`, the commands that drive a rig."""

import math
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scheduler.cli.options import (
    DEFAULT_CONFIG,
    ConfigArgument,
    OutOption,
    SeedOption,
    TwinProtocolName,
    VariationOption,
    noise_seed,
    start_option,
)
from scheduler.console.listening import DEFAULT_PORT, ConsoleSettings
from scheduler.errors import BadInputError
from scheduler.plant.rig.strategy_names import StrategyName

if TYPE_CHECKING:
    from scheduler.control.run_record import SimulationOptions

_SPEED_WITH_CONSOLE = 60.0

_Sim = Annotated[bool, typer.Option("--sim", help="Drive the simulated twin on a virtual clock, instead of the rig.")]
_Protocol = Annotated[
    TwinProtocolName | None,
    typer.Option(
        "--protocol", help="Connect to the twin by this protocol. The default is the protocol in the plant file."
    ),
]
_Strategy = Annotated[
    StrategyName | None,
    typer.Option(
        "--strategy",
        help='"replay" follows each day\'s plan unchanged, and "adaptive" replans from measurements. '
        "The default is rig.strategy in the plant file.",
    ),
]
_Shadow = Annotated[
    bool,
    typer.Option(
        "--shadow",
        help="Only read, plan and record, and report what the plan would have saved. Nothing is written to any device.",
    ),
]
_Yes = Annotated[bool, typer.Option("--yes", help="Drive the real rig without asking for confirmation.")]
_Resets = Annotated[
    list[str] | None,
    typer.Option(
        "--reset",
        metavar="NAME",
        help="Reset this latched interlock or failed unit first. On a real rig with --yes, the flag acts only if the "
        "previous start did not have it.",
    ),
]
_Port = Annotated[
    int | None,
    typer.Option(
        min=0,
        max=65535,
        metavar="P",
        help=f"The console's port. The default is {DEFAULT_PORT}, or a free port if {DEFAULT_PORT} is in use.",
    ),
]
_Host = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="The address on which the console listens. The default is the loopback interface."
    ),
]
_AllowedHosts = Annotated[
    list[str] | None,
    typer.Option(
        "--allow-host", metavar="NAME", help="A host name by which browsers reach the console. You can repeat the flag."
    ),
]
_Certificate = Annotated[
    Path | None,
    typer.Option("--tls-certificate", metavar="FILE", help="Serve the console over HTTPS, with this PEM certificate."),
]
_Key = Annotated[
    Path | None, typer.Option("--tls-key", metavar="FILE", help="The PEM file with the certificate's private key.")
]


def run(
    config: ConfigArgument = DEFAULT_CONFIG,
    start: Annotated[
        date | None,
        start_option("The first day. By default, a real run starts now and a simulated run starts tomorrow."),
    ] = None,
    days: Annotated[
        int | None, typer.Option(min=1, max=732, metavar="N", help="The number of calendar days. The default is 2.")
    ] = None,
    out: OutOption = None,
    sim: _Sim = False,
    speed: Annotated[
        float | None,
        typer.Option(
            min=0.01,
            metavar="X",
            help="Run the twin X times faster than real time. "
            "By default there is no speed limit, or the speed is 60 if there is a console.",
        ),
    ] = None,
    protocol: _Protocol = None,
    variation: VariationOption = None,
    seed: SeedOption = None,
    strategy: _Strategy = None,
    shadow: _Shadow = False,
    yes: _Yes = False,
    resets: _Resets = None,
    console: Annotated[
        bool, typer.Option("--console", help="Host the web console. Each of the flags below also turns it on.")
    ] = False,
    port: _Port = None,
    host: _Host = None,
    allowed_hosts: _AllowedHosts = None,
    certificate: _Certificate = None,
    key: _Key = None,
) -> None:
    """Carry out an experiment on a rig or on the twin.

    The command plans each day, drives the rig, records the readings, and compares them with the plan. Without --sim it
    drives real hardware, and it first asks you to confirm. To resume a run, repeat the command with the same --out.
    """
    from scheduler.cli.operation.run import run_command
    from scheduler.service.run.preflight import RunOptions

    simulation = _simulation_options(sim=sim, protocol=protocol, seed=seed, variation=variation, speed=speed)
    listening = ConsoleSettings.from_flags(host=host, port=port, names=allowed_hosts, certificate=certificate, key=key)
    if console and not listening:
        listening = ConsoleSettings()
    default_speed = _SPEED_WITH_CONSOLE if listening else math.inf
    options = RunOptions(
        folder=out,
        start=start,
        days=days,
        simulation=simulation,
        is_service=False,
        speed=speed or default_speed,
        resets=tuple(resets or ()),
        strategy=strategy,
        listening=listening,
        is_shadow=shadow,
    )
    run_command(config, options, confirmed=yes)


def serve(
    config: ConfigArgument = DEFAULT_CONFIG,
    out: OutOption = None,
    start: Annotated[date | None, start_option("The first day. By default, the service starts now.")] = None,
    days: Annotated[
        int | None,
        typer.Option(
            min=1, max=3660, metavar="N", help="Stop after this number of days. By default, the service does not stop."
        ),
    ] = None,
    sim: _Sim = False,
    speed: Annotated[
        float | None,
        typer.Option(
            min=0.01,
            metavar="X",
            help="Run the twin X times faster than real time. "
            "The default is 1. With --days, there is no speed limit by default.",
        ),
    ] = None,
    protocol: _Protocol = None,
    variation: VariationOption = None,
    seed: SeedOption = None,
    strategy: _Strategy = None,
    shadow: _Shadow = False,
    yes: _Yes = False,
    resets: _Resets = None,
    console: Annotated[bool, typer.Option(help="Host the web console, or start no web server.")] = True,
    port: _Port = None,
    host: _Host = None,
    allowed_hosts: _AllowedHosts = None,
    certificate: _Certificate = None,
    key: _Key = None,
) -> None:
    """Operate a plant continuously.

    The command drives the plant until you stop it, plans each day in advance, and hosts the web console. Without --sim
    it drives real hardware, and it first asks you to confirm. To resume, repeat the command with the same --out.
    """
    from scheduler.cli.operation.run import run_command
    from scheduler.service.run.preflight import RunOptions

    simulation = _simulation_options(sim=sim, protocol=protocol, seed=seed, variation=variation, speed=speed)
    listening = ConsoleSettings.from_flags(host=host, port=port, names=allowed_hosts, certificate=certificate, key=key)
    if listening and not console:
        raise BadInputError("--no-console cannot be combined with --port, --host, --allow-host or the --tls flags")
    if console and not listening:
        listening = ConsoleSettings()
    default_speed = math.inf if days else 1.0
    options = RunOptions(
        folder=out,
        start=start,
        days=days,
        simulation=simulation,
        is_service=True,
        speed=speed or default_speed,
        resets=tuple(resets or ()),
        strategy=strategy,
        listening=listening,
        is_shadow=shadow,
    )
    run_command(config, options, confirmed=yes)


def reset(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The name of the interlock or of the unit.")],
    config: ConfigArgument = DEFAULT_CONFIG,
) -> None:
    """Reset a latched interlock or a failed unit of a real rig.

    Use the command after you have repaired the cause. It acts once, whether a controller is running or not. The
    equipment may then start at any time.
    """
    from scheduler.cli.operation.reset import reset_command

    reset_command(config, name)


def _simulation_options(
    *, sim: bool, protocol: TwinProtocolName | None, seed: int | None, variation: int | None, speed: float | None
) -> "SimulationOptions | None":
    """Check the flags that configure the twin. Return the twin's options, or None for a real rig."""
    from scheduler.control.run_record import SimulationOptions

    twin_flags = {"--protocol": protocol, "--variation": variation, "--seed": seed, "--speed": speed}
    for flag, value in twin_flags.items():
        if value is not None and not sim:
            raise BadInputError(f"{flag} applies only to the twin; add --sim, or remove {flag} to drive the real rig")
    if speed is not None and math.isnan(speed):
        raise BadInputError("--speed must be a number")
    if not sim:
        return None
    return SimulationOptions(
        protocol=protocol.value if protocol else None, seed=noise_seed(seed, variation), variation=variation
    )
