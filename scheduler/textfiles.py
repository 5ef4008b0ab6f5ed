"""Reads a user's text file in any of the common encodings, with a size limit and clear error messages."""

import codecs
import os
import re
from pathlib import Path

from scheduler.errors import BadInputError, suggest

# The UTF-32 marks come first, because the little-endian one begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ZIP_SIGNATURE = b"PK\x03\x04"  # An .xlsx workbook is a zip too.
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"

# In Western European text, accented letters are isolated. Three non-ASCII bytes in a row indicate another script, and
# the two-byte sequences indicate damaged UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]")


def unicode_encoding(content: bytes, name: object) -> str | None:
    """Return the Unicode encoding of the content, or None if it is text in a legacy code page.

    Raise BadInputError, with `name` as the file's name, if the content is not text.
    """
    wide_encoding = _utf16_or_utf32(content)
    encoding = wide_encoding or "utf-8-sig"
    try:
        is_text = "\0" not in content.decode(encoding)
    except UnicodeDecodeError:
        if not wide_encoding and b"\0" not in content:
            return None
        is_text = False
    if not is_text:
        raise BadInputError(f"{name}: this is not text in a known encoding, or it is damaged; save it as UTF-8")
    return encoding


def _utf16_or_utf32(content: bytes) -> str | None:
    """Return the encoding that a byte order mark or the pattern of zero bytes shows, or None if there is neither."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # In UTF-16, the high byte of each ASCII character is zero.
    start = content[:400]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None


def read_text(path: Path, limit_mb: int) -> str:
    """Return the text of a file in Unicode or Windows-1252, with every line ending converted to a line feed."""
    content = read_bytes(path, limit_mb)
    if content.startswith((_ZIP_SIGNATURE, _XLS_SIGNATURE)):
        raise BadInputError(f"{path}: this is a workbook or an archive; save it as text")
    encoding = unicode_encoding(content, path)
    if encoding is None and (suspect := _NOT_WESTERN.search(content)):
        line = content.count(b"\n", 0, suspect.start()) + 1
        raise BadInputError(f"{path}, line {line}: its encoding is not known; save it as UTF-8")
    return content.decode(encoding or "cp1252", errors="replace").replace("\r\n", "\n").replace("\r", "\n")


def require_file(path: Path, limit_mb: int) -> None:
    """Raise BadInputError unless the path is an existing file of at most `limit_mb` megabytes."""
    try:
        if not path.exists():
            raise BadInputError(f"{path}: there is no such file{_missing_file_hint(path)}")
        if not path.is_file():
            raise BadInputError(f"{path}: this is not a file")
        if path.stat().st_size > limit_mb * 1e6:
            raise BadInputError(f"{path}: the file is larger than the limit of {limit_mb} MB")
    except OSError as error:
        raise BadInputError(f"{path}: cannot read it: {error.strerror}") from None


def read_bytes(path: Path, limit_mb: int) -> bytes:
    """Return the content of a file. Raise BadInputError if it is missing, unreadable or larger than `limit_mb`."""
    require_file(path, limit_mb)
    try:
        return path.read_bytes()
    except OSError as error:
        raise BadInputError(f"{path}: cannot read it: {error.strerror}") from None


def _missing_file_hint(path: Path) -> str:
    """Return the end of the message for a missing file: a hint about a Windows path or a similar name, or nothing."""
    if os.name != "nt" and any(re.fullmatch(r"[A-Za-z]:", part) for part in path.parts):
        return "; this is a Windows path, so copy the file to the plant file's folder, and give only its name"
    hint = suggest(path.name, (sibling.name for sibling in path.parent.glob("*") if sibling.is_file()))
    return f"; {hint}" if hint.endswith("?") else ""
