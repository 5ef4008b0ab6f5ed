"""Keeps one table of a text file that has several, such as Open-Meteo's hourly and daily blocks or TRNSYS's summary.

A block begins after a blank line, with lines that have no numbers. The lines of the other blocks are emptied, so that
every line keeps its number.
"""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from scheduler.series.sources import SourceFile
from scheduler.series.tables.table import matching_columns

_NUMBER_CELL = r"(?:[^\n]*[,;\t|])?[ \"]*[-+]?\.?\d"
_WORDS_LINE = rf"(?!{_NUMBER_CELL}|[^\n]*\d(?::\d\d|[-/.]\w+[-/.]\d))[^\n]*[A-Za-z][^\n]*"
_BLOCK_START = rf"\n[ \t\r,;]*\n(?={_WORDS_LINE})"
_HEAD = re.compile(rf"(?:(?:{_WORDS_LINE}|[ \t\r,;]*)\n)*")
_MAX_TITLE_LINES = 30
_MAX_BLOCKS = 10_000


@dataclass(frozen=True)
class _Block:
    head: str
    """The lines before the first that has a number."""
    body: str

    def head_lines(self) -> list[str]:
        return [line.strip() for line in self.head.split("\n") if line.strip(" \t\r,;") and line[0] != "#"]

    def header_with(self, wanted: str) -> str | None:
        """Return the line of the head that names a column."""
        for line in self.head_lines()[-_MAX_TITLE_LINES:]:
            if any(
                matching_columns(wanted, re.split(f'"?[{marks}]"?', line.strip('"'))) for marks in (",", ";\t|", " ")
            ):
                return line
        return None


def without_other_blocks(source: SourceFile, encoding: str, wanted: str | int | None) -> tuple[SourceFile, str]:
    """Return the file with only the longest block that has the wanted column and its like, and the new encoding."""
    if not encoding.startswith(("utf-16", "utf-32")) and not re.search(_BLOCK_START.encode(), source.content):
        return source, encoding
    text = source.content.decode(encoding, errors="replace")
    blocks = _split(text)
    candidates = [block for block in blocks if not isinstance(wanted, str) or block.header_with(wanted)]
    if len(blocks) < 2 or not candidates:
        return source, encoding
    chosen = max(candidates, key=lambda block: block.body.count("\n"))
    header = chosen.header_with(wanted) if isinstance(wanted, str) else next(reversed(chosen.head_lines()), None)
    texts = []
    has_begun = is_in_table = False
    for block in blocks:
        lines = block.head_lines()
        is_title = not has_begun and block.body.count("\n") <= _MAX_TITLE_LINES
        has_header = any(len([cell for cell in re.split("[,;\t|]", line) if cell.strip()]) > 1 for line in lines)
        continues = is_in_table and not has_header and bool(not lines or re.match(r'[ \t,;"]*[-+]?\d', block.body))
        is_in_table = block is chosen or header in lines or continues
        if is_in_table and has_begun:
            texts.append(_emptied(block.head) + block.body)
        else:
            texts.append(block.head + block.body if is_in_table or is_title else _emptied(block.head + block.body))
        has_begun |= is_in_table
    return replace(source, content="".join(texts).encode("utf-8", errors="replace")), "utf-8"


def _split(text: str) -> list[_Block]:
    starts = [0]
    quotes = position = 0
    for found in re.finditer(_BLOCK_START, text):
        quotes += text.count('"', position, found.end())
        position = found.end()
        if not quotes % 2:  # otherwise the blank line is within a cell
            starts.append(position)
    starts.append(len(text))
    blocks = []
    head = ""
    for start, end in pairwise(starts) if len(starts) <= _MAX_BLOCKS else ():
        match = _HEAD.match(text, start, min(end, start + 100_000))
        assert match, "the pattern matches an empty text"
        head += match[0]
        if match.end() < end or end == len(text):  # otherwise these lines are a title of the next block
            blocks.append(_Block(head=head, body=text[match.end() : end]))
            head = ""
    return blocks


def _emptied(text: str) -> str:
    return "\n" * text.count("\n")
