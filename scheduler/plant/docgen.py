"""Writes the plant file's reference from the declarations, so that the two cannot differ."""

import json
import sys
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from drivers.connection import LinkSettings
from drivers.declared import Declared, format_duration
from drivers.secret import SecretPlace
from scheduler.plant.plant import Plant
from scheduler.plant.profile import FileProfile, MarketProfile, TableLayout
from scheduler.plant.renewable import Renewable
from scheduler.plant.site import Span
from scheduler.plant.sizes import Band, Investment, PerSize, Range
from scheduler.plant.supply import Supply
from scheduler.plant.time_of_use import Days, Period, TimeOfUse
from scheduler.plant.unit import Unit

MARKER = "<!-- `make docs` writes everything below from the declarations in scheduler/plant. -->\n"
_PROFILES: dict[type[Declared], str] = {
    FileProfile: "A profile from a file",
    MarketProfile: "A profile from ENTSO-E",
    TimeOfUse: "A profile by periods",
    Period: "A period",
    SecretPlace: "A secret",
    Range: "A range of sizes",
    Band: "A band",
    PerSize: "A number that follows the size",
}
_SHARED: dict[type[Declared], str] = {
    Unit: "every unit",
    Renewable: "every renewable source",
    Supply: "every supply",
    LinkSettings: "every connection",
    TableLayout: "every table",
    Days: "every choice of days",
    Investment: "every investment",
}


def with_reference(page: str) -> str:
    sections = [*_sections("", Plant), *(_section(f"Keys of {title}", base) for base, title in _SHARED.items())]
    sections += [_section(title, form) for form, title in _PROFILES.items()]
    return page.partition(MARKER)[0] + MARKER + "".join(sections)


def toml_value(value: Any) -> Any:
    if isinstance(value, timedelta | Span):
        return str(value) if isinstance(value, Span) else format_duration(value)
    return (list(value) or None) if isinstance(value, tuple) else value


def _sections(prefix: str, owner: type[Declared]) -> Iterator[str]:
    for key, field in owner.model_fields.items():
        for table in _tables(field.annotation):
            path = f"{prefix}{key}.NAME" if get_origin(field.annotation) is dict else f"{prefix}{key}"
            if table not in _PROFILES and key not in ("reset", "only_if", "only_when"):  # those have a neighbour's keys
                protocol = table.model_fields.get("protocol")
                variant = f", {get_args(protocol.annotation)[0]}" if protocol else ""
                yield _section(f"`[{path}]`{variant}" if owner is Plant else f"`{path}`", table)
                yield from _sections(f"{path}.", table)


def _tables(annotation: Any) -> Iterator[type[Declared]]:
    if isinstance(annotation, type) and issubclass(annotation, Declared):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables(argument)


def _section(title: str, table: type[Declared]) -> str:
    base = next((base for base in _SHARED if base in table.__mro__[1:]), None)
    # A table's own keys come before those that it inherits.
    keys = dict.fromkeys(key for each in table.__mro__ for key in vars(each).get("__annotations__", {}))
    shown = [key for key in keys if key in table.model_fields and not (base and key in base.model_fields)]
    rows = "".join(_row(key, table.model_fields[key]) for key in shown)
    also = f"\nAlso the [keys of {_SHARED[base]}](#keys-of-{_SHARED[base].replace(' ', '-')}).\n" if base else ""
    return f"\n### {title}\n\n| key | default | meaning |\n|---|---|---|\n{rows}{also}"


def _row(key: str, field: FieldInfo) -> str:
    forms = set(_tables(field.annotation))
    mark = "".join(f" {sign}" for form, sign in ((FileProfile, "*"), (Range, "†"), (PerSize, "‡")) if form in forms)
    choices = list(_choices(field.annotation))
    is_told = all(f'"{choice}"' in (field.description or "") for choice in choices)
    listed = "" if is_told or len(choices) < 2 else f" One of {', '.join(f'`{json.dumps(each)}`' for each in choices)}."
    return f"| `{key}`{mark} | {_default(field)} | {field.description}{listed} |\n"


def _choices(annotation: Any) -> Iterator[str | int]:
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    elif get_origin(annotation) in (Union, UnionType):
        for each in get_args(annotation):
            yield from _choices(each)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = None if field.default_factory else toml_value(field.default)
    return "" if value is None else f"`{json.dumps(value)}`"


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.write_text(with_reference(target.read_text(encoding="utf-8")), encoding="utf-8")
