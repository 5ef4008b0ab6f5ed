"""The kinds of value that many tables share."""

import unicodedata
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field

from scheduler.errors import suggest

LARGEST = 1e9  # beyond it, a solver's tolerances mean nothing


def _printable(name: str) -> str:
    if not name.strip() or len(name) > 80 or any(unicodedata.category(letter) == "Cc" for letter in name):
        raise ValueError("a name needs 1 to 80 characters, and no control characters")
    return name


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, sorted(available_timezones()))
        hint = hint if hint.endswith("?") else 'write it like "Europe/Rome"'
        raise ValueError(f'"{name}" is not a time zone; {hint}') from None
    return name


def exactly_one(table: BaseModel, *keys: str) -> None:
    if sum(getattr(table, key) is not None for key in keys) != 1:
        raise ValueError(f"needs exactly one of {', '.join(keys[:-1])} and {keys[-1]}")


def needs(table: BaseModel, needed: str, *keys: str) -> None:
    """Any of the keys would be ignored without the one that is needed."""
    for key in keys:
        if key in table.model_fields_set and getattr(table, needed) is None:
            raise ValueError(f"{key} needs {needed}")


def only_without(table: BaseModel, rival: str, *keys: str) -> None:
    for key in keys:
        if key in table.model_fields_set and getattr(table, rival) is not None:
            raise ValueError(f"{key} would have no effect beside {rival}")


one_or_many = BeforeValidator(
    lambda texts: (texts,) if isinstance(texts, str) else texts, json_schema_input_type=str | list[str]
)

Name = Annotated[str, AfterValidator(_printable)]
ZoneName = Annotated[str, AfterValidator(_known_zone)]
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
Share = Annotated[float, Field(ge=0, le=1)]
Loss = Annotated[float, Field(ge=0, lt=1)]
Efficiency = Annotated[float, Field(ge=0.001, le=1)]

# On the lower heating value, a condensing unit passes 1.
MOST_FUEL_EFFICIENCY = 1.2
FuelEfficiency = Annotated[float, Field(ge=0.001, le=MOST_FUEL_EFFICIENCY)]
