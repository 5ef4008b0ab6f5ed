"""Reads a series in a JSON file as a table: a list of records, lists of equal length, or an object of times."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from scheduler.errors import BadInputError, suggest
from scheduler.series.sources import SourceFile
from scheduler.series.tables.body import TableBuilder, require_size
from scheduler.series.tables.cells import cell_text
from scheduler.series.tables.header import HeaderBlock, starts_with_number
from scheduler.series.tables.table import Table, matching_columns, normalise_name

LIMIT_MB = 100
_MAX_DEPTH = 8
_DECODE = partial(json.loads, parse_constant=lambda _: None)  # NaN and Infinity are missing values
_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]]|\[\s*[-\d.]+\s*,)')


@dataclass(frozen=True)
class _Series:
    """One table that a JSON document holds."""

    path: str
    header: list[str]
    rows: list[list[Any]]
    labels: dict[str, Any] = field(default_factory=dict)
    """The single values of the objects around it, such as a unit or a time zone."""


def is_json(source: SourceFile) -> bool:
    """Return whether a file begins like a JSON document. A broken one is known by its name and its brackets."""
    start = source.content[:400]
    text = start.decode(json.detect_encoding(start), errors="replace")
    return bool(_START.match(text) or (source.name.lower().endswith(".json") and re.search(r"[{\[]", text)))


def read_json_table(source: SourceFile, wanted: str | int | None, sheet: str | None) -> Table:
    """Read the list at the path `sheet`, or else the lists that have the wanted column, if their columns are equal."""
    found = list(_find_series(_parse(source), path="", labels={}))
    paths = list(dict.fromkeys(series.path for series in found))
    if sheet and normalise_name(sheet) not in map(normalise_name, paths):
        raise BadInputError(f'{source.name}: there is no list "{sheet}"; {suggest(sheet, paths)}')
    found = [series for series in found if not sheet or normalise_name(series.path) == normalise_name(sheet)]
    if not found:
        raise BadInputError(f"{source.name}: this JSON file has no list of times and values")
    if isinstance(wanted, str):
        longest = max(found, key=lambda series: len(series.rows))
        found = [series for series in found if matching_columns(wanted, series.header)] or [longest]
    first = found[0]
    if len({series.path for series in found}) > 1 and any(series.header != first.header for series in found):
        raise BadInputError(
            f"{source.name}: the data could be in any of the lists {', '.join(series.path for series in found[:10])}; "
            f'set sheet to one of them, such as sheet = "{first.path}"'
        )
    header = (
        list(dict.fromkeys(name for series in found for name in series.header)) if all(first.header) else first.header
    )
    require_size(source.name, rows=sum(len(series.rows) for series in found), columns=len(header))
    builder = TableBuilder(source.name, HeaderBlock([(0, header)], header, names_row=0, has_wanted_column=True), "")
    rows = (row for series in found for row in _text_rows(series, header))
    builder.add_rows(enumerate(rows, start=1))
    labels = {key: str(value)[:200] for key, value in first.labels.items()}
    units = [_unit_of(name, labels) if name == _wanted_name(wanted, header) else "" for name in header]
    titles = [f"{key} {value}" for key, value in labels.items() if "units." not in key]
    return replace(builder.build(), titles="\n".join(titles), subheader=units)


def _parse(source: SourceFile) -> Any:
    if len(source.content) > LIMIT_MB * 1e6:
        raise BadInputError(f"{source.name}: a JSON file may have at most {LIMIT_MB} MB; save the series as CSV")
    try:
        try:
            return _DECODE(source.content)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [_DECODE(line) for line in source.content.splitlines() if line.strip()]  # JSON Lines
    except (ValueError, RecursionError) as error:
        raise BadInputError(f"{source.name}: this is not valid JSON: {str(error)[:100]}") from None


def _find_series(node: Any, *, path: str, labels: dict[str, Any], depth: int = 0) -> Iterator[_Series]:
    if depth > _MAX_DEPTH or not node or not isinstance(node, list | dict):
        return
    if isinstance(node, list):
        if series := _of_list(node, path, labels):
            yield series
            return
        children = [(path, child) for child in node]
    else:
        if all(map(starts_with_number, node)) and not any(isinstance(value, list) for value in node.values()):
            records = [{"time": time, **(_flat(value) or {"value": value})} for time, value in node.items()]
            yield from filter(None, [_of_list(records, path, labels)])
            return
        labels = labels | _flat(node)
        lists = {key: value for key, value in node.items() if isinstance(value, list) and value and _are_single(value)}
        length = max(map(len, lists.values()), default=0)
        columns = {key: value for key, value in lists.items() if len(value) == length}
        tables = [value for value in node.values() if isinstance(value, list) and value and isinstance(value[0], list)]
        if names := next((lists[key] for key in ("columns", "header", "fields") if key in lists and tables), None):
            yield from filter(None, [_of_list([names, *tables[0]], path, labels)])
            return
        if columns:
            yield _Series(path, list(columns), rows=list(map(list, zip(*columns.values(), strict=True))), labels=labels)
        children = [(f"{path}.{key}".lstrip("."), child) for key, child in node.items() if key not in lists]
    for child_path, child in children:
        yield from _find_series(child, path=child_path, labels=labels, depth=depth + 1)


def _of_list(items: list[Any], path: str, labels: dict[str, Any]) -> _Series | None:
    """Return a list of records, of rows or of single values as a table, or None if it only holds other lists."""
    if _are_single(items):
        return _Series(path, [""], rows=[[item] for item in items], labels=labels)
    if all(isinstance(item, list) and item and _are_single(item) for item in items):
        has_header = all(isinstance(cell, str) and not starts_with_number(cell) for cell in items[0])
        return _Series(path, items[0] if has_header else [""] * len(items[0]), rows=items[has_header:], labels=labels)
    if not all(isinstance(item, dict) for item in items):
        return None
    if any(isinstance(value, list) and not _are_single(value) for value in items[0].values()):
        return None
    records = list(map(_flat, items))
    header = list(dict.fromkeys(key for record in records for key in record))
    require_size(path or "the JSON file", rows=len(records), columns=len(header))
    rows = [[record.get(key) for key in header] for record in records]
    return _Series(path, header, rows=rows, labels=labels) if header else None


def _are_single(items: list[Any]) -> bool:
    return not any(isinstance(item, list | dict) for item in items)


def _flat(record: Any, prefix: str = "") -> dict[str, Any]:
    """Return the single values of an object and of the objects in it, by their dotted keys."""
    values: dict[str, Any] = {}
    for key, value in record.items() if isinstance(record, dict) and prefix.count(".") < _MAX_DEPTH else ():
        if isinstance(value, dict):
            values |= {} if any(map(starts_with_number, value)) else _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            values[prefix + key] = value
    return values


def _text_rows(series: _Series, header: list[str]) -> Iterator[list[str]]:
    for row in series.rows:
        cells = row if series.header == header else map(dict(zip(series.header, row, strict=False)).get, header)
        yield ["" if cell is None else cell_text(cell) for cell in cells]


def _wanted_name(wanted: str | int | None, header: list[str]) -> str | None:
    return (
        next((header[index] for index in matching_columns(wanted, header)), None) if isinstance(wanted, str) else None
    )


def _unit_of(column: str, labels: dict[str, str]) -> str:
    own = (unit for key, unit in labels.items() if key.endswith(f"units.{column}"))
    return next(own, labels.get("unit", labels.get("units", "")))
