"""Reads LabVIEW's text format, .lvm. A file has a header, and then segments that may have headers of their own."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.errors import BadInputError
from scheduler.series.logs.channel import LABVIEW_EPOCH, LIMIT_MB, Channel
from scheduler.series.timegrid import Floats
from scheduler.textfiles import read_text

_END_OF_HEADER = "***End_of_Header***"
_ABSOLUTE_TIME_ABOVE_S = 2e9  # No log lasts 63 years, so a larger time counts from LabVIEW's epoch.


@dataclass
class _Segment:
    tags: dict[str, list[str]]
    """The cells of each header row, by the tag in its first column."""
    names: list[str]
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


def read_lvm(path: Path, zone: ZoneInfo) -> dict[str, Channel]:
    """Return the channels of an .lvm file by name, each joined from all the segments."""
    text = read_text(path, LIMIT_MB)
    if not text.startswith("LabVIEW Measurement") or _END_OF_HEADER not in text:
        raise BadInputError(
            f"{path}: this is not a LabVIEW measurement file with a header; "
            "if it was saved without a header, rename it to end in .csv"
        )
    separator = "," if re.search(r"(?m)^Separator\WComma", text) else "\t"
    parts_by_name: dict[str, list[Channel]] = defaultdict(list)
    origins: dict[tuple[str, float], float] = {}
    for segment in _segments(text, separator):
        has_time_per_channel = segment.names.count("X_Value") > 1
        columns = [column for column, name in enumerate(segment.names) if name not in ("X_Value", "Comment", "")]
        for index, column in enumerate(columns):
            name = _unescape(segment.names[column])
            if segment.names[column] in segment.names[:column]:
                name += f" ({index + 1})"
            x_values = _read_column(path, segment, column - 1 if has_time_per_channel else 0)
            values = _read_column(path, segment, column)
            tags = {tag: _header_entry(cells, index) for tag, cells in segment.tags.items()}
            try:
                time = _instants(tags, x_values, zone, origins=origins, name=name)
            except (KeyError, ValueError, OverflowError):
                raise BadInputError(f'{path}: the header gives no valid Date, Time or Delta_X for "{name}"') from None
            has_time = np.isfinite(time)
            unit = _unescape(tags.get("Y_Unit_Label", "")) or None
            parts_by_name[name].append(Channel(time=time[has_time], values=values[has_time], unit=unit))
    return {
        name: Channel(
            time=np.concatenate([part.time for part in parts]),
            values=np.concatenate([part.values for part in parts]),
            unit=parts[0].unit,
        )
        for name, parts in parts_by_name.items()
    }


def _segments(text: str, separator: str) -> Iterator[_Segment]:
    tags: dict[str, list[str]] = {}
    segment = None
    in_special_block = False
    for number, line in enumerate(text.split("\n"), start=1):
        tag, *cells = line.rstrip(" ").split(separator)
        if tag in ("***Start_Special***", "***End_Special***"):
            in_special_block = tag == "***Start_Special***"
        elif in_special_block or tag == _END_OF_HEADER or not line.strip(f"{separator} "):
            continue
        elif tag == "X_Value":
            if segment:
                yield segment
            segment = _Segment(tags=dict(tags), names=[tag, *cells])
        elif re.match(r"[A-Za-z]\w", tag) and tag.lower() not in ("nan", "inf"):
            tags[tag] = cells
        elif segment:
            segment.rows.append((number, [tag, *cells]))
    if segment:
        yield segment


def _header_entry(cells: list[str], index: int) -> str:
    """Return the entry of a header row for the channel at `index`.

    A row of the file's header has one entry for all channels. If each channel has its own time column, the entries
    are either side by side or in every second column.
    """
    filled = [cell for cell in cells if cell]
    if len(filled) == 1 and cells[0] and index >= len(cells) - 1:
        return filled[0]
    is_in_every_second_column = len(filled) > 1 and not any(cells[1::2])
    position = 2 * index if is_in_every_second_column else index
    return cells[position] if position < len(cells) else ""


def _read_column(path: Path, segment: _Segment, column: int) -> Floats:
    values = np.full(len(segment.rows), np.nan)
    for row, (line, cells) in enumerate(segment.rows):
        cell = cells[column].strip() if column < len(cells) else ""
        if cell:
            try:
                values[row] = float(cell.replace(",", "."))
            except ValueError:
                raise BadInputError(f'{path}, line {line}: "{cell[:40]}" is not a number') from None
    return np.where(np.isinf(values), np.nan, values)


def _instants(
    tags: dict[str, str], x_values: Floats, zone: ZoneInfo, *, origins: dict[tuple[str, float], float], name: str
) -> Floats:
    """Return the instant of each sample of a channel in one segment.

    The time in a header is that of the first sample. Later segments may repeat that time and continue the X values,
    so `origins` keeps the instant of X = 0 for each channel and header time.
    """
    first_x = float(tags.get("X0", "0").replace(",", ".") or 0)
    if np.isnan(x_values).all():
        x_values = first_x + float(tags["Delta_X"].replace(",", ".")) * np.arange(len(x_values))
    if len(x_values) and np.nanmin(x_values) > _ABSOLUTE_TIME_ABOVE_S:
        return x_values + LABVIEW_EPOCH
    clock, _, fraction = tags["Time"].replace(",", ".").partition(".")
    start = datetime.strptime(f"{tags['Date']} {clock}", "%Y/%m/%d %H:%M:%S").replace(tzinfo=zone).timestamp()
    start += float(f"0.{fraction or 0}")
    return x_values + origins.setdefault((name, start), start - first_x)


def _unescape(text: str) -> str:
    """Decode LabVIEW's escapes, which write a separator inside text as a backslash and its hexadecimal code."""
    return re.sub(r"\\(09|0A|0D|2C|5C)", lambda match: chr(int(match[1], 16)), text).strip()
