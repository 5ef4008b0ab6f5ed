"""Generates the plant file's reference page and JSON schema from the table classes, so that they always agree."""

import json
import sys
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from drivers.connection import LinkSettings
from drivers.declared import Declared, format_duration
from drivers.secret import SecretPlace
from scheduler.plant.components.renewable import Renewable
from scheduler.plant.components.trade import Supply
from scheduler.plant.components.unit import Unit
from scheduler.plant.plant import Plant
from scheduler.plant.settings.site import Span
from scheduler.plant.values.profile import FileProfile, MarketProfile, RecordedProfile, SumProfile, TableLayout
from scheduler.plant.values.sizes import Investment, PerSize, Range, SizeBand
from scheduler.plant.values.time_of_use import Days, TariffPeriod, TimeOfUse

MARKER = "<!-- `make docs` writes everything below from the declarations in scheduler/plant. -->\n"
# Tables that many keys accept as a value. Each has one section, with this title.
_VALUE_TABLES: dict[type[Declared], str] = {
    FileProfile: "A profile from a file",
    MarketProfile: "A profile from ENTSO-E",
    RecordedProfile: "A demand from a journal or InfluxDB",
    SumProfile: "A sum of profiles",
    TimeOfUse: "A profile by periods",
    TariffPeriod: "A period",
    SecretPlace: "A secret",
    Range: "A range of sizes",
    SizeBand: "A band",
    PerSize: "A number that follows the size",
}
# Base classes whose keys are listed once, and not for each table that inherits them.
_SHARED_BASES: dict[type[Declared], str] = {
    Unit: "every unit",
    Renewable: "every renewable source",
    Supply: "every supply",
    LinkSettings: "every connection",
    TableLayout: "every data file",
    Days: "every selection of days",
    Investment: "every investment",
}
# These keys take the same table as a key beside them, which has the section.
_KEYS_WITHOUT_SECTION = ("reset", "only_if", "only_when")
_FOOTNOTE_MARKS = {FileProfile: "*", Range: "†", PerSize: "‡"}


def with_reference(page: str) -> str:
    """Return the Markdown page with everything after MARKER replaced by the current reference."""
    sections = list(_sections("", Plant))
    sections += [_section(f"Keys of {title}", base) for base, title in _SHARED_BASES.items()]
    sections += [_section(title, table) for table, title in _VALUE_TABLES.items()]
    return page.partition(MARKER)[0] + MARKER + "".join(sections)


def toml_value(value: Any) -> Any:
    """Return a default value as the user would write it in the plant file. An empty list gives None."""
    if isinstance(value, Span):
        return str(value)
    if isinstance(value, timedelta):
        return format_duration(value)
    if isinstance(value, tuple):
        return list(value) or None
    return value


def _sections(prefix: str, parent: type[Declared]) -> Iterator[str]:
    """Yield a section for each table that `parent` contains, each followed by those of its own sub-tables."""
    for key, field in parent.model_fields.items():
        path = f"{prefix}{key}.NAME" if get_origin(field.annotation) is dict else f"{prefix}{key}"
        for table in _tables_in(field.annotation):
            if table in _VALUE_TABLES or key in _KEYS_WITHOUT_SECTION:
                continue
            protocol = table.model_fields.get("protocol")
            suffix = f", {get_args(protocol.annotation)[0]}" if protocol else ""
            yield _section(f"`[{path}]`{suffix}" if parent is Plant else f"`{path}`", table)
            yield from _sections(f"{path}.", table)


def _tables_in(annotation: Any) -> Iterator[type[Declared]]:
    """Yield the table classes that occur anywhere in a type annotation."""
    if isinstance(annotation, type) and issubclass(annotation, Declared):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)


def _section(title: str, table: type[Declared]) -> str:
    """Return the Markdown section of one table. Keys from a shared base class are replaced by a link."""
    base = next((base for base in _SHARED_BASES if base in table.__mro__[1:]), None)
    # A table's own keys come before those that it inherits.
    keys = dict.fromkeys(key for cls in table.__mro__ for key in vars(cls).get("__annotations__", {}))
    shown = [key for key in keys if key in table.model_fields and not (base and key in base.model_fields)]
    rows = "".join(_row(key, table.model_fields[key]) for key in shown)
    section = f"\n### {title}\n\n| key | default | meaning |\n|---|---|---|\n{rows}"
    if base:
        base_title = _SHARED_BASES[base]
        section += f"\nAlso the [keys of {base_title}](#keys-of-{base_title.replace(' ', '-')}).\n"
    return section


def _row(key: str, field: FieldInfo) -> str:
    """Return the table row of one key. The key's choices are appended, unless its description names them all."""
    tables = set(_tables_in(field.annotation))
    marks = "".join(f" {mark}" for table, mark in _FOOTNOTE_MARKS.items() if table in tables)
    meaning = _on_one_line(str(field.description))
    choices = list(_choices(field.annotation))
    if len(choices) > 1 and not all(f'"{choice}"' in meaning for choice in choices):
        listed = ", ".join(f"`{json.dumps(choice)}`" for choice in choices)
        meaning += f" One of {listed}."
    return f"| `{key}`{marks} | {_default(field)} | {meaning} |\n"


def _on_one_line(docstring: str) -> str:
    return " ".join(line.strip() for line in docstring.splitlines() if line.strip())


def _choices(annotation: Any) -> Iterator[str | int]:
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    elif get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _choices(member)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = None if field.default_factory else toml_value(field.default)
    return "" if value is None else f"`{json.dumps(value)}`"


class _TomlSchemaGenerator(GenerateJsonSchema):
    """Generates a JSON schema for TOML: with no null, with defaults as the user writes them, and no field titles."""

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        json_schema = self.generate_inner(schema["schema"])
        default = toml_value(schema.get("default"))
        return json_schema if default is None else json_schema | {"default": default}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _unwrap_descriptions(node: Any) -> None:
    """Remove the source code's line breaks from every description in a schema, so that an editor can wrap the text."""
    if isinstance(node, dict):
        if isinstance(node.get("description"), str):
            node["description"] = _on_one_line(node["description"])
        for child in node.values():
            _unwrap_descriptions(child)
    elif isinstance(node, list):
        for child in node:
            _unwrap_descriptions(child)


def plant_schema() -> str:
    """Return the JSON schema of the plant file, as text."""
    schema = Plant.model_json_schema(schema_generator=_TomlSchemaGenerator)
    _unwrap_descriptions(schema)
    return json.dumps({"$schema": _TomlSchemaGenerator.schema_dialect, **schema}, indent=1) + "\n"


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.write_text(with_reference(target.read_text(encoding="utf-8")), encoding="utf-8")
