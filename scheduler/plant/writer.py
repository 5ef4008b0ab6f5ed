"""Writes a changed copy of a user's plant file, keeping its comments and its layout."""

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

from drivers.protocols import PROTOCOLS

_PATH_KEYS = (
    "file",
    "journal",
    "cache",
    "fmu",
    *(key for protocol in PROTOCOLS.values() for key in protocol.path_keys),
)
Changes = Mapping[tuple[str, ...], Any]
"""New values, by the path of their key, such as `("chp", "engine", "electric_kw")`."""


def rewrite_plant_text(text: str, changes: Changes, remark: str = "", moved: tuple[Path, Path] | None = None) -> str:
    """Return the text of a plant file with some keys changed.

    Args:
        text: The text of the plant file.
        changes: The new values. None removes a key. In a key's path, the items of a list are counted from 1.
        remark: A comment to put at the top of the file.
        moved: The file's old folder and its new folder. Relative paths are changed to lead to the same files.
    """
    document = _changed_document(text, changes)
    if moved:
        old_folder, new_folder = moved
        if old_folder.resolve() != new_folder.resolve():
            for connection in document.get("connection", {}).values():
                _write_default_paths(connection)
            _rebase_paths(document, old_folder, new_folder)
    return _heading_comment(remark) + tomlkit.dumps(document)


def _heading_comment(remark: str) -> str:
    """Return the remark as TOML comment lines followed by a blank line, or nothing if the remark is empty."""
    printable = "".join(letter if letter.isprintable() else " " for letter in remark)
    lines = textwrap.wrap(printable, width=116, break_long_words=False, break_on_hyphens=False)
    if not lines:
        return ""
    return "".join(f"# {line}\n" for line in lines) + "\n"


def _write_default_paths(connection: Any) -> None:
    """Write the default paths into the table, so that the moved file still finds the trusted certificate, say."""
    protocol = PROTOCOLS[connection["protocol"]]
    for key in protocol.path_keys:
        default = protocol.settings_type.model_fields[key].default
        if isinstance(default, str):
            connection.setdefault(key, default)


def _changed_document(text: str, changes: Changes) -> Any:
    """Return a tomlkit document with the changes applied. It keeps the comments if that is possible."""
    document = tomlkit.parse(text)
    expected = tomllib.loads(text)
    _apply_changes(expected, changes)
    with suppress(TOMLKitError, ValueError):
        _apply_changes(document, changes)
        if tomllib.loads(tomlkit.dumps(document)) == expected:
            return document
    # tomlkit can misplace a key among dotted or scattered tables. Correct values matter more than the comments, so the
    # file is then written without them.
    return tomlkit.parse(tomlkit.dumps(expected))


def _apply_changes(tables: Any, changes: Changes) -> None:
    """Change the tables in place. A top-level table that loses its last key is removed."""
    for (*parents, key), value in changes.items():
        table = tables
        for parent in parents:
            table = table[int(parent) - 1] if isinstance(table, list) else table.setdefault(parent, {})
        if isinstance(table, list):
            table[int(key) - 1] = deepcopy(value)
            continue
        if value is None or isinstance(table.get(key), dict):
            table.pop(key, None)
        if value is not None:
            table[key] = deepcopy(value)
    for emptied in {path[0] for path, value in changes.items() if value is None and tables.get(path[0]) == {}}:
        del tables[emptied]


def _rebase_paths(table: Any, old_folder: Path, new_folder: Path) -> None:
    """Change each relative path in the table and its sub-tables so that it is relative to the new folder."""
    for key, value in list(table.items()):
        if isinstance(value, dict):
            _rebase_paths(value, old_folder, new_folder)
        elif isinstance(value, list):
            for item in value:
                if isinstance(item, dict):
                    _rebase_paths(item, old_folder, new_folder)
        elif key in _PATH_KEYS and isinstance(value, str) and not Path(value).is_absolute():
            absolute = old_folder.resolve() / value.replace("\\", "/")
            try:
                table[key] = Path(os.path.relpath(absolute, new_folder.resolve())).as_posix()
            except ValueError:  # On Windows, there is no relative path to another drive.
                table[key] = absolute.as_posix()
