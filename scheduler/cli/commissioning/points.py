"""The commands `import-points` and `browse`. The tables go to standard output, and all remarks to standard error."""

import asyncio
import sys
from pathlib import Path

from scheduler.errors import BadInputError
from scheduler.service.commissioning.point_tables import PointTables
from scheduler.service.commissioning.register_cells import AddressStyle
from scheduler.service.commissioning.register_list import import_register_list
from scheduler.service.commissioning.register_rows import RegisterListOptions


def import_points_command(
    file: Path,
    *,
    addresses: AddressStyle | None,
    table: str | None,
    columns: list[str],
    sheet: str | None,
    connection: str | None,
) -> None:
    """Print the points of a register list."""
    roles = {}
    for column in columns:
        role, _, header = column.partition("=")
        if not header.strip():
            raise BadInputError(f"--column {column}: write it as ROLE=HEADER, such as address=Register")
        roles[header.strip()] = role.strip().lower()
    options = RegisterListOptions(addresses=addresses, table=table, sheet=sheet, roles=roles)
    found, unused_headers = import_register_list(file, options)
    _show(found, connection)
    if unused_headers:
        headers = ", ".join(repr(header[:40]) for header in unused_headers[:20])
        print(f"These columns were not used: {headers}. Use --column if one of them matters.", file=sys.stderr)


def browse_command(source: str, *, connection: str | None, under: str) -> None:
    """Print the variables of an OPC UA server as points."""
    from scheduler.service.commissioning.server_points import browse_server, server_settings

    settings, folder, connection = server_settings(source, connection)
    _show(asyncio.run(browse_server(settings, folder, under)), connection)


def _show(found: PointTables, connection: str | None) -> None:
    sys.stdout.buffer.write(found.as_toml(connection).encode())  # a plant file is UTF-8, whatever the terminal uses
    sys.stdout.buffer.flush()
    actuator_count = sum("safe" in table.keys for table in found.tables)
    summary = f"Sensors: {len(found.tables) - actuator_count}. Actuators: {actuator_count}."
    if found.left_out:
        summary += f" Left out: {len(found.left_out)}. The comments at the end give the reasons."
    print(summary, file=sys.stderr)
