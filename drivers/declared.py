"""The base class of every table in a plant file, and the types for durations and file paths."""

import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator

_SECONDS_PER_UNIT = {"ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86400}
_DURATION_PATTERN = re.compile(r"\s*([0-9]{1,9}(?:\.[0-9]{1,9})?)\s*(ms|s|min|h|d)\s*")
_MAX_DURATION = timedelta(days=3660)


@dataclass(frozen=True)
class UnknownKey:
    """A marker that replaces the value of an unknown key, so that the error message can suggest a valid key."""

    known: tuple[str, ...]
    """The keys that the table accepts."""


class Declared(BaseModel):
    """A table of the plant file. It is immutable, does not convert between types, and rejects unknown keys.

    Each field is a key, and the field's docstring is the description of that key in the user's reference.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        validate_default=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _mark_unknown_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        known = tuple(cls.model_fields)
        return {key: value if key in known else UnknownKey(known) for key, value in table.items()}


def parse_duration(text: object) -> timedelta:
    """Return the duration that a text such as "15min" gives, or raise ValueError."""
    if isinstance(text, timedelta):
        return text
    match = _DURATION_PATTERN.fullmatch(text) if isinstance(text, str) else None
    if match is None:
        raise ValueError(f'{text!r} is not a duration; write it in quotes, as "5s", "15min", "2h" or "1d"')
    seconds = float(match[1]) * _SECONDS_PER_UNIT[match[2]]
    if seconds > _MAX_DURATION.total_seconds():
        raise ValueError(f"{text!r} is longer than the limit of {_MAX_DURATION.days} days")
    return timedelta(seconds=seconds)


def format_duration(duration: timedelta) -> str:
    """Return a duration as text for a plant file: in whole hours, else in whole minutes, else in seconds."""
    seconds = duration.total_seconds()
    for unit in ("h", "min"):
        if seconds and seconds % _SECONDS_PER_UNIT[unit] == 0:
            return f"{seconds / _SECONDS_PER_UNIT[unit]:g}{unit}"
    return f"{seconds:g}s"


def _parse_positive_duration(text: object) -> timedelta:
    duration = parse_duration(text)
    if not duration:
        raise ValueError("must be longer than zero")
    return duration


DURATION_SCHEMA = WithJsonSchema({"type": "string", "pattern": f"^{_DURATION_PATTERN.pattern}$"})
Duration = Annotated[timedelta, BeforeValidator(parse_duration), DURATION_SCHEMA]
PositiveDuration = Annotated[timedelta, BeforeValidator(_parse_positive_duration), DURATION_SCHEMA]
DurationOrNever = Annotated[
    timedelta | Literal["never"],
    BeforeValidator(lambda text: text if text == "never" else _parse_positive_duration(text)),
    WithJsonSchema({"type": "string", "pattern": f"^(never|{_DURATION_PATTERN.pattern})$"}),
]


def _normalise_path(text: str) -> str:
    """Return the path with forward slashes. Reject control characters, which TOML makes from backslash escapes."""
    if any(character < " " for character in text):
        raise ValueError(
            "the path contains a control character, because \\n, \\t and similar pairs are escapes in double quotes; "
            "write the path with / or put it in single quotes"
        )
    return text.replace("\\", "/")


FilePath = Annotated[str, Field(min_length=1), AfterValidator(_normalise_path)]
