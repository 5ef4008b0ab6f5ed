"""The arguments and help texts of `run` and `serve`, the commands that drive a rig."""

import math
from datetime import date
from typing import Annotated

import typer

from scheduler.cli.operation import run_flags as flags
from scheduler.cli.options import (
    DEFAULT_CONFIG,
    ConfigArgument,
    OutOption,
    SeedOption,
    VariationOption,
    start_option,
)
from scheduler.console.listening import ConsoleSettings
from scheduler.errors import BadInputError

_SPEED_WITH_CONSOLE = 60.0


def run(
    config: ConfigArgument = DEFAULT_CONFIG,
    start: Annotated[
        date | None,
        start_option("The first day. By default, a real run starts now and a simulated run starts tomorrow."),
    ] = None,
    days: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=732,
            metavar="N",
            help="The number of calendar days. The default is 2, or as many as --schedule or --sequence needs.",
        ),
    ] = None,
    out: OutOption = None,
    sim: flags.SimFlag = False,
    speed: Annotated[
        float | None,
        typer.Option(
            min=0.01,
            metavar="X",
            help="Run the twin X times faster than real time. "
            "By default there is no speed limit, or the speed is 60 if there is a console.",
        ),
    ] = None,
    protocol: flags.ProtocolFlag = None,
    variation: VariationOption = None,
    seed: SeedOption = None,
    strategy: flags.StrategyFlag = None,
    controller: flags.ControllerFlag = None,
    schedule: flags.ScheduleFlag = None,
    sequence: flags.SequenceFlag = None,
    faults: flags.FaultsFlag = None,
    shadow: flags.ShadowFlag = False,
    yes: flags.YesFlag = False,
    resets: flags.ResetsFlag = None,
    console: Annotated[
        bool, typer.Option("--console", help="Host the web console. Each of the flags below also turns it on.")
    ] = False,
    port: flags.PortFlag = None,
    host: flags.HostFlag = None,
    allowed_hosts: flags.AllowedHostsFlag = None,
    certificate: flags.CertificateFlag = None,
    key: flags.KeyFlag = None,
) -> None:
    """Carry out an experiment on a rig or on the twin.

    The command plans each day, drives the rig, records the readings, and compares them with the plan. Without --sim it
    drives real hardware, and it first asks you to confirm. To resume a run, repeat the command with the same --out.
    """
    from scheduler.cli.operation.run import run_command
    from scheduler.service.lab.user_control import ControlOptions
    from scheduler.service.run.preflight import RunOptions

    simulation = flags.simulation_options(
        sim=sim, protocol=protocol, seed=seed, variation=variation, speed=speed, faults=faults
    )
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
        control=ControlOptions(controller=controller, schedule=schedule, sequence=sequence),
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
    sim: flags.SimFlag = False,
    speed: Annotated[
        float | None,
        typer.Option(
            min=0.01,
            metavar="X",
            help="Run the twin X times faster than real time. "
            "The default is 1. With --days, there is no speed limit by default.",
        ),
    ] = None,
    protocol: flags.ProtocolFlag = None,
    variation: VariationOption = None,
    seed: SeedOption = None,
    strategy: flags.StrategyFlag = None,
    controller: flags.ControllerFlag = None,
    faults: flags.FaultsFlag = None,
    shadow: flags.ShadowFlag = False,
    yes: flags.YesFlag = False,
    resets: flags.ResetsFlag = None,
    console: Annotated[bool, typer.Option(help="Host the web console, or start no web server.")] = True,
    port: flags.PortFlag = None,
    host: flags.HostFlag = None,
    allowed_hosts: flags.AllowedHostsFlag = None,
    certificate: flags.CertificateFlag = None,
    key: flags.KeyFlag = None,
) -> None:
    """Operate a plant continuously.

    The command drives the plant until you stop it, plans each day in advance, and hosts the web console. Without --sim
    it drives real hardware, and it first asks you to confirm. To resume, repeat the command with the same --out.
    """
    from scheduler.cli.operation.run import run_command
    from scheduler.service.lab.user_control import ControlOptions
    from scheduler.service.run.preflight import RunOptions

    simulation = flags.simulation_options(
        sim=sim, protocol=protocol, seed=seed, variation=variation, speed=speed, faults=faults
    )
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
        control=ControlOptions(controller=controller),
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
