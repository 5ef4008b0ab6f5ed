"""Reads a user's text file, whichever editor saved it."""

import codecs
import os
import re
from pathlib import Path

from scheduler.errors import BadInputError, suggest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


# Western text has lone accents. Runs of them are another script, and these pairs are damaged UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]")


def unicode_encoding(content: bytes, name: object) -> str | None:
    """None if it is in some code page."""
    marked = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    if not marked and b"\0" in (top := content[:400]):
        halves = {"utf-16-le": top[1::2], "utf-16-be": top[::2]}
        marked = next((encoding for encoding, half in halves.items() if half.count(0) > len(half) / 2), None)
    try:
        is_text = "\0" not in content.decode(marked or "utf-8-sig")
    except UnicodeDecodeError:
        if not marked and b"\0" not in content:
            return None
        is_text = False
    if not is_text:
        raise BadInputError(f"{name}: this is not text in a known encoding, or it is damaged; save it as UTF-8")
    return marked or "utf-8-sig"


def read_text(path: Path, limit_mb: int) -> str:
    """Return it with plain line ends."""
    content = read_bytes(path, limit_mb)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise BadInputError(f"{path}: this is a workbook or an archive; save it as text")
    encoding = unicode_encoding(content, path)
    if encoding is None and (foreign := _NOT_WESTERN.search(content)):
        line = content.count(b"\n", 0, foreign.start()) + 1
        raise BadInputError(f"{path}, line {line}: its encoding is not known; save it as UTF-8")
    return content.decode(encoding or "cp1252", errors="replace").replace("\r\n", "\n").replace("\r", "\n")


def require_file(path: Path, limit_mb: int) -> None:
    try:
        if not path.exists():
            raise BadInputError(f"{path}: there is no such file{_near_miss(path)}")
        if not path.is_file():
            raise BadInputError(f"{path}: this is not a file")
        if path.stat().st_size > limit_mb * 1e6:
            raise BadInputError(f"{path}: the file is larger than the limit of {limit_mb} MB")
    except OSError as error:
        raise BadInputError(f"{path}: cannot read it: {error.strerror}") from None


def read_bytes(path: Path, limit_mb: int) -> bytes:
    require_file(path, limit_mb)
    try:
        return path.read_bytes()
    except OSError as error:
        raise BadInputError(f"{path}: cannot read it: {error.strerror}") from None


def _near_miss(path: Path) -> str:
    if os.name != "nt" and any(re.fullmatch(r"[A-Za-z]:", part) for part in path.parts):
        return "; its path is one of Windows, so copy it beside the plant file, and give its name alone"
    hint = suggest(path.name, (sibling.name for sibling in path.parent.glob("*") if sibling.is_file()))
    return f"; {hint}" if hint.endswith("?") else ""
