"""Reads a user's text file, whichever editor saved it."""

import codecs
from pathlib import Path

from scheduler.errors import BadInputError, suggest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit_mb: int) -> str:
    """Return it with plain line ends. Text that is not Unicode is taken for Windows' Western code page."""
    content = _read_bytes(path, limit_mb)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise BadInputError(f"{path}: this is a workbook or an archive; save it as text")
    marked = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    for encoding in [marked] if marked else ["utf-8-sig", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise BadInputError(f"{path}: this is not text in a known encoding; save it as UTF-8")


def _read_bytes(path: Path, limit_mb: int) -> bytes:
    try:
        if not path.exists():
            raise BadInputError(f"{path}: there is no such file{_near_miss(path)}")
        if not path.is_file():
            raise BadInputError(f"{path}: this is not a file")
        if path.stat().st_size > limit_mb * 1e6:
            raise BadInputError(f"{path}: the file is larger than the limit of {limit_mb} MB")
        return path.read_bytes()
    except OSError as error:
        raise BadInputError(f"{path}: cannot read it: {error.strerror}") from None


def _near_miss(path: Path) -> str:
    hint = suggest(path.name, (sibling.name for sibling in path.parent.glob("*") if sibling.is_file()))
    return f"; {hint}" if hint.endswith("?") else ""
