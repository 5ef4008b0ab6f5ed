"""Detects the time zone that a table names in its headers, titles or columns."""

import re
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from scheduler.errors import BadInputError
from scheduler.series.tables.table import Table, normalise_name
from scheduler.series.timegrid import Floats
from scheduler.series.times.clock_changes import candidate_instants

_ZONE_BY_ABBREVIATION = {
    "CET": "Europe/Brussels",
    "MESZ": "Europe/Berlin",
    "EET": "Europe/Athens",
    "WET": "Europe/Lisbon",
}
_IANA_NAME = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)(?:/[A-Z][A-Za-z_]+)+")
_UTC_OFFSET = re.compile(r"(?:UTC(?![A-SU-Z])|\bGMT)(?: ?([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?)?|[(\[]Z[)\]]")
# A name of standard time, or Windows' "(UTC+01:00) Amsterdam, Berlin", does not show whether summer time applies.
_AMBIGUOUS_ZONE = re.compile(
    r"\b([ECMP][SD]T|BST|IST|MEZ|UT)\b|(?i:ora solare|standard time|winterzeit)"
    r"|\(UTC[+-][\d:]+\) [A-Z]\w+|UTC[+-].{1,9}UTC[+-]\d+"
)
_ZONE_HEADER = re.compile(r"time[ _]?zone|tz|utc[ _]?offset|fuso( orario)?|zeitzone")


def zone_named_in(text: str) -> tzinfo | None:
    """Return the time zone that a text names, or None if it names none or an ambiguous one."""
    text = text[:5000]
    if name := _IANA_NAME.search(text):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name[0])
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).upper()
    if abbreviation := re.search(r"\b(CET|MESZ|EET|WET)\b", words):
        return ZoneInfo(_ZONE_BY_ABBREVIATION[abbreviation[1]])
    match = _UTC_OFFSET.search(words)
    if not match or _AMBIGUOUS_ZONE.search(text):
        return None
    sign, hours, minutes = match.groups()
    offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
    return timezone(-offset if sign == "-" else offset)


def refuse_conflicting_zone(table: Table, headers: str, *, wall: Floats, site_zone: tzinfo) -> None:
    """Raise BadInputError if the table mentions an ambiguous time zone, or one that differs from the site's.

    Call this before wall times are read in the site's zone by default. The zones are compared at the times `wall`.
    """
    texts = {"its header": headers, "its title": table.titles}
    for column, name in enumerate(table.header[:300]):
        if _ZONE_HEADER.fullmatch(normalise_name(name)) and (cells := table.sample(column)):
            offset = re.match(r"([+-]?)(\d.*)", cells[0])
            texts[f'its column "{name}"'] = f"UTC{offset[1] or '+'}{offset[2]}" if offset else cells[0]
    for where, text in texts.items():
        conflict = None
        if other_zone := zone_named_in(text):
            if (candidate_instants(wall, other_zone)[0] != candidate_instants(wall, site_zone)[0]).any():
                conflict = str(other_zone)
        elif ambiguous := _AMBIGUOUS_ZONE.search(text[:5000]):
            conflict = ambiguous[0]
        if conflict:
            raise BadInputError(
                f"{table.name}: {where} mentions {conflict}, so the time zone of the file is unclear; "
                f'set timezone, for example to "{site_zone}", to "UTC", or to "Etc/GMT-1" for UTC+1 all year'
            )
