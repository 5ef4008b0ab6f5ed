"""Field types and validation helpers that many tables of the plant file share."""

import unicodedata
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field

from scheduler.errors import suggest

MAX_MAGNITUDE = 1e9  # With larger numbers, a solver's tolerances are meaningless.


def _validate_name(name: str) -> str:
    if not name.strip() or len(name) > 80 or any(unicodedata.category(letter) == "Cc" for letter in name):
        raise ValueError("a name needs 1 to 80 characters, and no control characters")
    return name


def _validate_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, sorted(available_timezones()))
        if not hint.endswith("?"):
            hint = 'write it like "Europe/Rome"'
        raise ValueError(f'"{name}" is not a time zone; {hint}') from None
    return name


def require_exactly_one(table: BaseModel, *keys: str) -> None:
    """Raise ValueError unless exactly one of the keys has a value."""
    if sum(getattr(table, key) is not None for key in keys) != 1:
        raise ValueError(f"needs exactly one of {', '.join(keys[:-1])} and {keys[-1]}")


def require_key_for(table: BaseModel, needed: str, *keys: str) -> None:
    """Raise ValueError if one of `keys` is given without the key `needed`, because it would be ignored."""
    for key in keys:
        if key in table.model_fields_set and getattr(table, needed) is None:
            raise ValueError(f"{key} needs {needed}")


def forbid_together_with(table: BaseModel, rival: str, *keys: str) -> None:
    """Raise ValueError if one of `keys` is given together with the key `rival`, which makes it ineffective."""
    for key in keys:
        if key in table.model_fields_set and getattr(table, rival) is not None:
            raise ValueError(f"{key} has no effect when {rival} is given; remove one of the two")


one_or_many = BeforeValidator(
    lambda texts: (texts,) if isinstance(texts, str) else texts, json_schema_input_type=str | list[str]
)
"""Lets a key that takes a list of strings also take a single string."""

Name = Annotated[str, AfterValidator(_validate_name)]
ZoneName = Annotated[str, AfterValidator(_validate_timezone)]
Number = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
NonNegative = Annotated[float, Field(ge=0, le=MAX_MAGNITUDE)]
Positive = Annotated[float, Field(gt=0, le=MAX_MAGNITUDE)]
Share = Annotated[float, Field(ge=0, le=1)]
Loss = Annotated[float, Field(ge=0, lt=1)]
Efficiency = Annotated[float, Field(ge=0.001, le=1)]

# Efficiencies refer to the lower heating value, so that of a condensing unit can exceed 1.
MAX_FUEL_EFFICIENCY = 1.2
FuelEfficiency = Annotated[float, Field(ge=0.001, le=MAX_FUEL_EFFICIENCY)]
