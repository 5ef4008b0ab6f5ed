"""Writes points as tables that can be added to the end of any plant file."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import tomlkit

from drivers.journal import RESERVED_COLUMNS

NO_RANGE_NOTE = "Narrow this range to the values that are plausible."
WRITABLE_NOTE = "It is writable. To drive it, change sensor to actuator, and state its range and its safe value."
WIDE_LIMIT = 1e12
"""The limit of a range that neither the vendor nor the point's type gives."""
_MAX_NAME_CHARACTERS = 60
_MAX_COMMENT_CHARACTERS = 200


@dataclass(frozen=True)
class PointTable:
    """One `[sensor.NAME]` or `[actuator.NAME]` table."""

    label: str
    """The vendor's name for the point."""
    keys: dict[str, Any]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class PointTables:
    """The points that were found in a list or on a server."""

    tables: list[PointTable]
    left_out: list[str]
    """For each entry that did not become a point, where it is and why."""

    def as_toml(self, connection: str | None) -> str:
        """Return the tables, followed by a comment for each entry that was left out."""
        sections = []
        for name, table in zip(_unique_names(each.label for each in self.tables), self.tables, strict=True):
            kind = "actuator" if "safe" in table.keys else "sensor"
            keys = ({"connection": connection} if connection else {}) | table.keys
            notes = ["" if table.label.isascii() else table.label, *table.notes]
            comments = "".join(_comment(note) for note in notes if note)
            sections.append(f"[{kind}.{name}]\n{comments}{tomlkit.dumps(keys)}")
        if self.left_out:
            sections.append("".join(_comment(f"Left out: {reason}") for reason in self.left_out))
        return "".join(f"\n{section}" for section in sections)


def _comment(text: str) -> str:
    """Return text as one comment line, so that it can never become a key."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return f"# {' '.join(printable.split())[:_MAX_COMMENT_CHARACTERS]}\n"


def _unique_names(labels: Iterable[str]) -> list[str]:
    """Return a different name in lower case for each label, which needs no quotes in TOML."""
    names: dict[str, None] = {}
    for label in labels:
        words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", label).casefold()
        ascii_words = unicodedata.normalize("NFKD", words).encode("ascii", errors="ignore").decode()
        stem = re.sub(r"[^a-z0-9]+", "_", ascii_words)[:_MAX_NAME_CHARACTERS].strip("_") or "point"
        name = stem
        number = 1
        while name in names or name in RESERVED_COLUMNS:
            number += 1
            name = f"{stem}_{number}"
        names[name] = None
    return list(names)
