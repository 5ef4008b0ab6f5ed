"""Reads CSV and other delimited text files, detecting their encoding and their separator."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

from scheduler.errors import BadInputError
from scheduler.series.sources import SourceFile
from scheduler.series.tables.blocks import without_other_blocks
from scheduler.series.tables.body import TableBuilder, require_size
from scheduler.series.tables.header import ROWS_SEARCHED, HeaderBlock, NumberedRow, find_header
from scheduler.series.tables.table import Table, normalise_name
from scheduler.textfiles import unicode_encoding

_SEPARATORS = "\t;|,"  # The first is also used for a file with only one column.
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp850",
    "mac_roman",
    "cp932",
    "cp936",
    "utf-8",
)
_SAMPLE_BYTES = 200_000
_SAMPLE_LINES = 1000
_BLOCK_CHARACTERS = 100_000
_MAX_LINES_IN_FIELD = 50
_MAX_LINE_LENGTH = 2_000_000


def read_delimited(source: SourceFile, wanted: str | int | None, decimal: str | None) -> Table:
    """Read a text file as a table. The wanted column helps to find the encoding, the separator and the header."""
    content = source.content
    encoding = unicode_encoding(content, source.name) or _detect_code_page(content, wanted)
    sample = content[:_SAMPLE_BYTES].decode(encoding, errors="replace")
    if re.match(r"(?i)\s*<(!doctype html|html|table)", sample):
        raise BadInputError(f"{source.name}: this is a web page; download the file again, or save it as CSV")
    line_count = max(content.count(b"\n"), content.count(b"\r"))
    require_size(source.name, rows=line_count, columns=1)
    source, encoding = without_other_blocks(source, encoding, wanted)
    separator, header = _detect_layout(source, encoding, sample, wanted=wanted, decimal=decimal)
    require_size(source.name, rows=line_count, columns=len(header.names))
    if separator == " " and header.names[0] == "#":
        header = replace(header, names=header.names[1:])

    builder = TableBuilder(source.name, header, separator)
    text = _open_text(source, encoding)
    header_lines = sum(1 for _ in islice(_read_lines(source.name, text), header.last_line))
    line = header_lines + 1
    for block in _read_blocks(source.name, text):
        if not builder.try_add_block(block.removesuffix("\n"), line):
            rows = _split_rows(source.name, io.StringIO(block), separator, first_line=line)
            if separator == " ":
                rows = _require_full_rows(source.name, rows, len(header.names))
            builder.add_rows(rows)
        line += block.count("\n")
    return builder.build()


def _detect_code_page(content: bytes, wanted: str | int | None) -> str:
    """Return the first code page in which the file contains the wanted header. They all encode digits alike."""
    sample = content[:_SAMPLE_BYTES]
    name = normalise_name(str(wanted or ""))
    matching = (page for page in _CODE_PAGES if name in normalise_name(sample.decode(page, errors="replace")))
    return next(matching, _CODE_PAGES[0])


def _detect_layout(
    source: SourceFile, encoding: str, sample: str, *, wanted: str | int | None, decimal: str | None
) -> tuple[str, HeaderBlock]:
    """Return the file's separator and its header. `sample` is the beginning of its text."""
    sep_line = re.match(r'(?i)"?sep=([^"\r\n\w])"?[,;\t]*[\r\n]', sample)
    separator, header = _best_separator(source, encoding, wanted, candidates=sep_line[1] if sep_line else _SEPARATORS)
    if not header.has_wanted_column and not sep_line:
        _, spaced_header = _best_separator(source, encoding, wanted, candidates=" ")
        if spaced_header.has_wanted_column and len(header.names) == 1:
            separator = " "
            header = spaced_header
    # With no header, lines such as "12,5" may be two columns or one.
    if separator == "," and not any(header.names) and re.fullmatch(r"(-?\d+(,\d+)?\s+)+", sample[:2000] + "\n"):
        if decimal is None:
            raise BadInputError(
                f"{source.name}: its commas may separate two columns or be decimal commas; "
                'set decimal = "," if they are decimal commas, or else decimal = "."'
            )
        if decimal == ",":
            return _best_separator(source, encoding, wanted, candidates="\t")
    return separator, header


def _best_separator(
    source: SourceFile, encoding: str, wanted: str | int | None, *, candidates: str
) -> tuple[str, HeaderBlock]:
    """Split the first rows with each candidate, and return the separator that gives the best header, with it."""
    lines = list(islice(_read_lines(source.name, _open_text(source, encoding)), _SAMPLE_LINES))
    first_rows = {}
    for separator in candidates:
        rows = list(islice(_split_rows(source.name, lines, separator, first_line=1), ROWS_SEARCHED))
        if rows:
            first_rows[separator] = rows
    if not first_rows:
        raise BadInputError(f"{source.name}: the file is empty")
    for rows in first_rows.values():
        require_size(source.name, rows=1, columns=max(len(cells) for _, cells in rows))
    headers = {separator: find_header(rows, wanted) for separator, rows in first_rows.items()}

    def gives_several_columns(separator: str) -> bool:
        rows = first_rows[separator]
        _, middle_cells = rows[len(rows) // 2]
        return len(middle_cells) > 1 and len(headers[separator].names) > 1

    if isinstance(wanted, int):
        best = next(filter(gives_several_columns, first_rows), candidates[0])
    else:
        best = max(headers, key=lambda separator: (*headers[separator].score, len(headers[separator].names)))
    return best, headers[best]


def _open_text(source: SourceFile, encoding: str) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(source.content), encoding, errors="replace")


def _split_rows(name: str, lines: Iterable[str], separator: str, *, first_line: int) -> Iterator[NumberedRow]:
    """Yield the line number and the cells of each row that is not blank."""
    if separator == " ":
        lines = map(str.strip, lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if cells and (cells[0].strip() or "".join(cells).strip()):
                yield first_line - 1 + reader.line_num, cells
    except csv.Error:
        raise BadInputError(
            f"{name}, line {first_line - 1 + reader.line_num}: a field is too long; "
            "check the lines above for a quotation mark that is never closed"
        ) from None


def _read_blocks(name: str, text: io.TextIOWrapper) -> Iterator[str]:
    """Yield the text in blocks of whole lines. Where possible, a block does not end inside a quoted field."""
    lines = _read_lines(name, text)
    while block := text.read(_BLOCK_CHARACTERS) + next(lines, ""):
        if block.count('"') % 2:
            for line in islice(lines, _MAX_LINES_IN_FIELD):
                block += line
                if line.count('"') % 2:
                    break
        yield block


def _read_lines(name: str, text: io.TextIOWrapper) -> Iterator[str]:
    while line := text.readline(_MAX_LINE_LENGTH):
        if len(line) == _MAX_LINE_LENGTH:
            raise BadInputError(f"{name}: a line is longer than the limit of {_MAX_LINE_LENGTH:,} characters")
        yield line


def _require_full_rows(name: str, rows: Iterator[NumberedRow], width: int) -> Iterator[NumberedRow]:
    """Check that each space-separated row has every field, because a blank one would shift the later columns."""
    for line, cells in rows:
        count = sum(map(bool, cells))
        if count != width and not cells[0].startswith("#"):
            raise BadInputError(
                f"{name}, line {line}: the row has {count} fields separated by spaces, but the header has {width}; "
                "write n/a for a missing value, or save the file as CSV"
            )
        yield line, cells
