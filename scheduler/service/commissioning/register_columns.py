"""Finds out what each column of a vendor's Modbus register list means."""

import re
import unicodedata
from collections.abc import Mapping

from scheduler.errors import BadInputError, suggest
from scheduler.series.tables.table import BRACKETED, Table
from scheduler.service.commissioning.register_cells import table_named_in

# The headers of each role, in lower case and without spaces. An earlier header is preferred.
_HEADERS = {
    "name": "name tag tagname pointname signalname signal registername variable parameter label nome bezeichnung nom",
    "description": "description comment descrizione beschreibung meaning",
    "address": "address modbusaddress registeraddress startaddress addr register registernumber reg "
    "indirizzo registro adresse start",
    "hex_address": "hexaddress addresshex hex",
    "table": "table registertype objecttype functioncode functioncodes function fc modbusfunction "
    "funzione funktionscode",
    "type": "datatype dataformat type format tipodato tipo datentyp typ",
    "registers": "registers numberofregisters words quantity size length",
    "bytes": "bytes numberofbytes",
    "bit": "bit bitnumber bitposition",
    "scale": "scale scaling multiplier factor scalefactor sf resolution scala fattore faktor skalierung",
    "divisor": "divisor divider divideby divisore teiler",
    "offset": "valueoffset",
    "unit": "unit units engineeringunit engineeringunits unita unitadimisura um einheit unite",
    "access": "access rw readwrite accessmode accesso zugriff acces",
    "min": "min minimum minvalue minimo",
    "max": "max maximum maxvalue massimo",
    "range": "range valuerange intervallo bereich wertebereich",
    "safe": "safe safevalue",
    "no_value": "novalue nan invalid invalidvalue",
}
# Vendors use each of these headers with both meanings.
_AMBIGUOUS_HEADERS = {"gain": ("scale", "divisor"), "offset": ("offset", "address")}
_IGNORE = "ignore"


def find_columns(table: Table, chosen: Mapping[str, str]) -> dict[str, int]:
    """Return the column of each role that the list has. `chosen` has the role that the user gave to some headers."""
    for role in chosen.values():
        if role not in (*_HEADERS, _IGNORE):
            raise BadInputError(f'--column: there is no role "{role}"; {suggest(role, [*_HEADERS, _IGNORE])}')
    roles_by_index = {table.column_index(header): role for header, role in chosen.items()}
    columns = {role: index for index, role in roles_by_index.items() if role != _IGNORE}
    free = {index: _simplified(header) for index, header in enumerate(table.header) if index not in roles_by_index}
    for role, headers in _HEADERS.items():
        matches = ([index for index, header in free.items() if header == known] for known in headers.split())
        indices = next(filter(None, matches), [])
        if role not in columns and len(indices) > 1 and role == "address":
            first, second = (table.header[index] for index in indices[:2])
            raise BadInputError(
                f'{table.name}: "{first}" and "{second}" both hold addresses; choose as in --column "address={first}"'
            )
        if role not in columns and indices:
            columns[role] = indices[0]
    for index, header in free.items():
        if header in _AMBIGUOUS_HEADERS:
            choices = " or ".join(f'--column "{role}={table.header[index]}"' for role in _AMBIGUOUS_HEADERS[header])
            raise BadInputError(f'{table.name}: vendors use "{table.header[index]}" with two meanings; give {choices}')
    for role, refined, word in (("address", "hex_address", "hex"), ("registers", "bytes", "byte")):
        if refined in chosen.values():
            columns.pop(role, None)
        elif role in columns and word in table.header[columns[role]].lower():
            columns[refined] = columns.pop(role)
    for index in free.keys() - columns.values() if "table" not in columns else ():
        if (sample := table.sample(index)) and len(sample) > 1 and all(map(table_named_in, sample)):
            columns["table"] = index
    if "address" in columns:
        columns.pop("hex_address", None)
    elif "hex_address" not in columns:
        headers = ", ".join(header[:40] for header in table.header[:20] if header)
        raise BadInputError(
            f"{table.name}: no column is known to hold the addresses; name it with --column address=HEADER. "
            f"The headers are: {headers}"
        )
    return columns


def _simplified(header: str) -> str:
    letters = unicodedata.normalize("NFKD", BRACKETED.sub("", header[:200]).lower())
    return re.sub(r"[^a-z]", "", letters)
