"""Turns the variables of an OPC UA server into point tables."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from drivers.connection import LinkError
from drivers.opcua.browser import ServerVariable, list_variables
from drivers.opcua.session import Session
from drivers.opcua.settings import OpcUaSettings
from drivers.points import MAX_UNIT_CHARACTERS, STRUCT_CODES
from scheduler.errors import BadInputError, RigFaultError
from scheduler.plant.loader import load_plant_file
from scheduler.service.commissioning.point_tables import (
    NO_RANGE_NOTE,
    WIDE_LIMIT,
    WRITABLE_NOTE,
    PointTable,
    PointTables,
)

_BYTE_TYPES = {"SByte": "int16", "Byte": "uint16"}


def server_settings(source: str, connection: str | None) -> tuple[OpcUaSettings, Path, str | None]:
    """Return the settings that a URL or a plant file gives, their folder, and the connection that points must name."""
    if "://" in source:
        try:
            return OpcUaSettings.without_security(url=source, namespace="-"), Path(), connection
        except ValidationError:
            raise BadInputError('write the URL like "opc.tcp://plc:4840", with no user or password') from None
    plant = load_plant_file(Path(source)).plant
    servers = {name: each for name, each in plant.connection.items() if isinstance(each, OpcUaSettings)}
    if not servers:
        raise BadInputError(f'{source} has no connection with protocol = "opcua"; add one, or give the server\'s URL')
    if connection is None and len(servers) == 1:
        (connection,) = servers
    if connection not in servers:
        raise BadInputError(f"{source}: choose one of {', '.join(servers)} with --connection")
    return servers[connection], Path(source).parent, connection


async def browse_server(settings: OpcUaSettings, folder: Path, under: str) -> PointTables:
    """Return a sensor for each variable that holds one number. `under` is a path of browse names, with slashes."""
    under = f"{under.strip('/')}/".removeprefix("Objects/").rstrip("/")
    session = Session(settings, folder)
    try:
        await session.open()
        variables = await list_variables(session, under)
    except LinkError as error:
        raise RigFaultError(str(error)) from None
    finally:
        await session.close()
    if not variables:
        raise BadInputError(f"{settings.url} shows this user no variable under Objects/{under}")
    name_counts = Counter(variable.path[-1] for variable in variables)
    found = PointTables(tables=[], left_out=[])
    for variable in variables:
        if isinstance(variable.value, int | float) or variable.type_name.startswith("Bad"):
            label = " ".join(variable.path[-2:] if name_counts[variable.path[-1]] > 1 else variable.path[-1:])
            found.tables.append(_point_table(variable, label=label, default_namespace=settings.namespace))
        else:
            kind = "an array" if isinstance(variable.value, list) else f"of the type {variable.type_name}"
            found.left_out.append(f"{'/'.join(variable.path)}: its value is {kind}")
    return found


def _point_table(variable: ServerVariable, *, label: str, default_namespace: str) -> PointTable:
    keys: dict[str, Any] = {"node": variable.node}
    if variable.namespace != default_namespace:
        keys["namespace"] = variable.namespace
    integer_type = _BYTE_TYPES.get(variable.type_name, variable.type_name.lower())
    if integer_type in STRUCT_CODES:
        keys |= {"type": integer_type, "scale": 1}
    if variable.unit:
        keys["unit"] = variable.unit[:MAX_UNIT_CHARACTERS]
    limits = (0, 1) if variable.type_name == "Boolean" else variable.range
    if limits and not -math.inf < limits[0] < limits[1] < math.inf:
        limits = None
    keys["range"] = list(limits or (-WIDE_LIMIT, WIDE_LIMIT))
    reading = variable.type_name if variable.value is None else f"{variable.value:.6g}"
    description = "" if variable.description == variable.path[-1] else variable.description
    notes = (
        f"{'/'.join(variable.path)} reads {reading}. {description}",
        "" if limits else NO_RANGE_NOTE,
        WRITABLE_NOTE if variable.is_writable else "",
    )
    return PointTable(label=label, keys=keys, notes=notes)
