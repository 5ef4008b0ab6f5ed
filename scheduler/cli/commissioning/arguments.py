"""The arguments of `import-points` and `browse`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class AddressChoice(StrEnum):
    """The choices of `--addresses`."""

    FROM_0 = "from-0"
    FROM_1 = "from-1"
    MODICON = "modicon"


class TableChoice(StrEnum):
    """The choices of `--table`."""

    HOLDING = "holding"
    INPUT = "input"
    COIL = "coil"
    DISCRETE = "discrete"


def import_points(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The register list, as a CSV or .xlsx file.")],
    addresses: Annotated[
        AddressChoice | None,
        typer.Option(help="How the list counts its addresses. With modicon, 40001 is the first holding register."),
    ] = None,
    table: Annotated[TableChoice | None, typer.Option(help="The Modbus table of the rows that name none.")] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column", metavar="ROLE=HEADER", help="Say what a column means, as in divisor=Gain. Repeatable."
        ),
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of the workbook.")] = None,
    connection: Annotated[
        str | None, typer.Option(metavar="NAME", help="The connection that each point is to name.")
    ] = None,
) -> None:
    """Turn a vendor's Modbus register list into point tables.

    The command prints tables that you can add to the end of a plant file. It contacts no device.
    """
    from scheduler.cli.commissioning.points import import_points_command

    import_points_command(
        file,
        addresses=addresses.value if addresses else None,
        table=table.value if table else None,
        columns=columns or [],
        sheet=sheet,
        connection=connection,
    )


def browse(
    source: Annotated[
        str,
        typer.Argument(
            metavar="[CONFIG_OR_URL]",
            help="A plant file with an OPC UA connection, or the URL of a server that needs no security.",
        ),
    ] = "config.toml",
    connection: Annotated[
        str | None, typer.Option(metavar="NAME", help="The connection to browse, if the plant file has several.")
    ] = None,
    under: Annotated[
        str, typer.Option(metavar="PATH", help="List only the variables below this folder, such as PLC/Engine.")
    ] = "",
) -> None:
    """List the variables of an OPC UA server as point tables.

    The command prints tables that you can add to the end of a plant file. It writes nothing to the server.
    """
    from scheduler.cli.commissioning.points import browse_command

    browse_command(source, connection=connection, under=under)
