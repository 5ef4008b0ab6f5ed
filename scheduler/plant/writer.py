"""A user's plant file with some keys changed, and every comment where it was."""

import os
import textwrap
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from drivers.opcua.settings import OpcUaSettings

_PATH_KEYS = ("file", "cache", "certificate", "private_key", "server_certificate")
Changes = Mapping[tuple[str, ...], Any]


def rewritten(text: str, changes: Changes, remark: str = "", moved: tuple[Path, Path] | None = None) -> str:
    """None removes a key, and a list's items count from 1. If it is `moved`, its paths still lead to the same files."""
    document = _changed(text, changes)
    if moved and moved[0].resolve() != moved[1].resolve():
        for connection in document.get("connection", {}).values():
            if connection.get("protocol") == "opcua":  # a new certificate would be one that the server does not trust
                for key in ("certificate", "private_key"):
                    connection.setdefault(key, OpcUaSettings.model_fields[key].default)
        _rebase(document, *moved)
    heading = "".join(letter if letter.isprintable() else " " for letter in remark)
    lines = [f"# {line}\n" for line in textwrap.wrap(heading, 116, break_long_words=False, break_on_hyphens=False)]
    return "".join([*lines, "\n" * bool(lines), tomlkit.dumps(document)])


def _changed(text: str, changes: Changes) -> Any:
    document, meant = tomlkit.parse(text), tomllib.loads(text)
    _apply(meant, changes)
    with suppress(TOMLKitError, ValueError):
        _apply(document, changes)
        if tomllib.loads(tomlkit.dumps(document)) == meant:
            return document
    # tomlkit can misplace a key among dotted or scattered tables, and the meaning matters more than the comments.
    return tomlkit.parse(tomlkit.dumps(meant))


def _apply(tables: Any, changes: Changes) -> None:
    for (*path, last), value in changes.items():
        table = tables
        for part in path:
            table = table[int(part) - 1] if isinstance(table, list) else table.setdefault(part, {})
        if isinstance(table, list):
            table[int(last) - 1] = deepcopy(value)
            continue
        if value is None or isinstance(table.get(last), dict):
            table.pop(last, None)
        if value is not None:
            table[last] = deepcopy(value)
    for emptied in {path[0] for path, value in changes.items() if value is None and tables.get(path[0]) == {}}:
        del tables[emptied]


def _rebase(table: Any, origin: Path, target: Path) -> None:
    for key, value in list(table.items()):
        if isinstance(value, dict):
            _rebase(value, origin, target)
        elif isinstance(value, list):
            for item in (item for item in value if isinstance(item, dict)):
                _rebase(item, origin, target)
        elif key in _PATH_KEYS and isinstance(value, str) and not Path(value).is_absolute():
            place = origin.resolve() / value.replace("\\", "/")
            try:
                table[key] = Path(os.path.relpath(place, target.resolve())).as_posix()
            except ValueError:  # another drive
                table[key] = place.as_posix()
