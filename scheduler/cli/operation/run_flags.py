"""The flags that `run` and `serve` share, with their help texts."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scheduler.cli.options import TwinProtocolName, noise_seed
from scheduler.console.listening import DEFAULT_PORT
from scheduler.errors import BadInputError
from scheduler.plant.rig.strategy_names import StrategyName

if TYPE_CHECKING:
    from scheduler.control.run_record import SimulationOptions

SimFlag = Annotated[
    bool, typer.Option("--sim", help="Drive the simulated twin on a virtual clock, instead of the rig.")
]
ProtocolFlag = Annotated[
    TwinProtocolName | None,
    typer.Option(
        "--protocol", help="Connect to the twin by this protocol. The default is the protocol in the plant file."
    ),
]
StrategyFlag = Annotated[
    StrategyName | None,
    typer.Option(
        "--strategy",
        help='"replay" follows each day\'s plan unchanged, and "adaptive" replans from measurements. '
        "The default is rig.strategy in the plant file.",
    ),
]
ShadowFlag = Annotated[
    bool,
    typer.Option(
        "--shadow",
        help="Only read, plan and record, and report what the plan would have saved. Nothing is written to any device.",
    ),
]
YesFlag = Annotated[bool, typer.Option("--yes", help="Drive the real rig without asking for confirmation.")]
ResetsFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--reset",
        metavar="NAME",
        help="Reset this latched interlock or failed unit first. On a real rig with --yes, the flag acts only if the "
        "previous start did not have it.",
    ),
]
PortFlag = Annotated[
    int | None,
    typer.Option(
        min=0,
        max=65535,
        metavar="P",
        help=f"The console's port. The default is {DEFAULT_PORT}, or a free port if {DEFAULT_PORT} is in use.",
    ),
]
HostFlag = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="The address on which the console listens. The default is the loopback interface."
    ),
]
AllowedHostsFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--allow-host", metavar="NAME", help="A host name by which browsers reach the console. You can repeat the flag."
    ),
]
CertificateFlag = Annotated[
    Path | None,
    typer.Option("--tls-certificate", metavar="FILE", help="Serve the console over HTTPS, with this PEM certificate."),
]
KeyFlag = Annotated[
    Path | None, typer.Option("--tls-key", metavar="FILE", help="The PEM file with the certificate's private key.")
]
ControllerFlag = Annotated[
    str | None,
    typer.Option(
        "--controller",
        metavar="FILE.py:NAME",
        help="Call this function or class in each cycle. What it returns replaces the plan's values. "
        "The interlocks, Stop and the sequencer still apply.",
    ),
]
ScheduleFlag = Annotated[
    Path | None,
    typer.Option("--schedule", metavar="FILE.csv", help="Audit this schedule from another tool, and follow it."),
]
SequenceFlag = Annotated[
    Path | None,
    typer.Option("--sequence", metavar="FILE.toml", help="Carry out these test steps, and make no plan."),
]
FaultsFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="NAME@START+DURATION",
        help="Inject a fault into the twin, as in bad_status@9h+20min. START counts from the first midnight. "
        "You can repeat the flag.",
    ),
]


def simulation_options(
    *,
    sim: bool,
    protocol: TwinProtocolName | None,
    seed: int | None,
    variation: int | None,
    speed: float | None,
    faults: list[str] | None,
) -> "SimulationOptions | None":
    """Check the flags that configure the twin. Return the twin's options, or None for a real rig."""
    from scheduler.control.run_record import SimulationOptions

    twin_flags = {
        "--protocol": protocol,
        "--variation": variation,
        "--seed": seed,
        "--speed": speed,
        "--fault": faults or None,
    }
    for flag, value in twin_flags.items():
        if value is not None and not sim:
            raise BadInputError(f"{flag} applies only to the twin; add --sim, or remove {flag} to drive the real rig")
    if speed is not None and math.isnan(speed):
        raise BadInputError("--speed must be a number")
    if not sim:
        return None
    return SimulationOptions(
        protocol=protocol.value if protocol else None,
        seed=noise_seed(seed, variation),
        variation=variation,
        faults=tuple(faults or ()),
    )
