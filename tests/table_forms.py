"""Writes one series in many time formats and file styles. It shares no code with the reader."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from openpyxl import Workbook

from tests.support import ROME

EXCEL_DAY_0 = datetime.fromisoformat("1899-12-30")
ITALIAN_MONTHS = ("gen", "feb", "mar", "apr", "mag", "giu", "lug", "ago", "set", "ott", "nov", "dic")


@dataclass(frozen=True)
class Slot:
    start: datetime
    end: datetime
    number: int
    """The number of the slot within its day, from 1."""
    elapsed_s: int

    @property
    def wall(self):
        return self.start.replace(tzinfo=None)

    @property
    def wall_end(self):
        """The wall time of the end, with the UTC offset that applied at the start."""
        return self.wall + (self.end.astimezone(UTC) - self.start.astimezone(UTC))


def slots_of(first_day, days, minutes):
    first = datetime.fromisoformat(first_day).replace(tzinfo=ROME)
    instants = range(int(first.timestamp()), int((first + timedelta(days=days)).timestamp()), 60 * minutes)
    slots = []
    for instant in instants:
        start, end = (datetime.fromtimestamp(each, ROME) for each in (instant, instant + 60 * minutes))
        number = slots[-1].number + 1 if slots and slots[-1].start.date() == start.date() else 1
        slots.append(Slot(start=start, end=end, number=number, elapsed_s=instant - instants[0]))
    return slots


def clock_24(slot):
    return f"{slot.wall_end:%H:%M}".replace("00:00", "24:00")


def serial(wall, decimals):
    return round((wall - EXCEL_DAY_0) / timedelta(days=1), decimals)


@dataclass(frozen=True)
class Times:
    header: tuple[str, ...]
    cells: object
    keys: str = ""
    """The profile's keys for this format, with {start} and {step} as placeholders."""
    is_reversible: bool = True
    """Whether its rows can be read newest first."""


DAY_FIRST = 'date_order = "day-first"'
MONTH_FIRST = 'date_order = "month-first"'
START = 'start = "{start}"'
TIMES = {
    "iso": Times(("time",), lambda s: [s.start.isoformat()]),
    "iso in utc": Times(("Timestamp",), lambda s: [f"{s.start.astimezone(UTC):%Y-%m-%dT%H:%M:%S}.000Z"]),
    "utc in the header": Times(("Time (UTC)",), lambda s: [f"{s.start.astimezone(UTC):%Y-%m-%d %H:%M}"]),
    "utc and local": Times(
        ("cet_cest_timestamp", "utc_timestamp"), lambda s: [f"{s.wall}", f"{s.start.astimezone(UTC):%Y-%m-%d %H:%M}"]
    ),
    "standard time": Times(
        ("time",), lambda s: [f"{s.start.astimezone(UTC) + timedelta(hours=1):%F %R}"], 'timezone = "Etc/GMT-1"'
    ),
    "zone by name": Times(("time",), lambda s: [f"{s.start:%Y/%m/%d %H:%M %Z}"]),
    "local": Times(("quando",), lambda s: [f"{s.wall}"]),
    "day first": Times(("Data e ora",), lambda s: [f"{s.wall:%d/%m/%Y %H:%M}"], DAY_FIRST),
    "day first, with dots": Times(("Zeit",), lambda s: [f"{s.wall:%d.%m.%Y %H.%M.%S}"], DAY_FIRST),
    "month first": Times(("Date",), lambda s: [f"{s.wall:%-m/%-d/%y %-I:%M %p}"], MONTH_FIRST),
    "named month": Times(("Data",), lambda s: [f"{s.wall:%d}-{ITALIAN_MONTHS[s.wall.month - 1]}-{s.wall:%Y %H:%M}"]),
    "spelt out": Times(("When",), lambda s: [f"{s.wall:%a, %B %-d, %Y %H:%M}"]),
    "compact": Times(("time",), lambda s: [int(f"{s.wall:%Y%m%d%H%M}")]),
    "serial": Times(("Date/Time",), lambda s: [serial(s.wall, 5)]),
    "native": Times(("Data",), lambda s: [s.wall]),
    "epoch": Times(("timestamp",), lambda s: [int(s.start.timestamp())]),
    "epoch in ms": Times(("time",), lambda s: [1000 * int(s.start.timestamp())]),
    "date and clock": Times(("Giorno", "Orario"), lambda s: [s.wall.date(), s.wall.time()]),
    "date and share of the day": Times(
        ("Date", "Time"), lambda s: [int(serial(s.wall, 9)), round(serial(s.wall, 9) % 1, 7)]
    ),
    "date and number": Times(("Data", "Ora"), lambda s: [int(f"{s.wall:%Y%m%d}"), s.number]),
    "date and number from 0": Times(("Date", "Hour"), lambda s: [s.wall.date(), s.number - 1]),
    "date, hour and period": Times(("Data", "Periodo"), lambda s: [f"{s.wall:%d/%m/%Y}", s.number], DAY_FIRST),
    "calendar columns": Times(("Year", "Month", "Day", "Hour", "Minute"), lambda s: list(s.wall.timetuple()[:5])),
    "24:00": Times(("Date", "Time"), lambda s: [s.wall.date(), clock_24(s)]),
    "24:00 in one column": Times(("time",), lambda s: [f"{s.wall:%F} {clock_24(s)}"]),
    "ends, by the header": Times(("Interval end",), lambda s: [f"{s.end:%F %R}"]),
    "ends, by the old clock": Times(("time",), lambda s: [f"{s.wall_end}"], 'labels = "end"'),
    "ends, with offsets": Times(("time",), lambda s: [s.end.isoformat()], 'labels = "end"'),
    "start and end": Times(("From", "To"), lambda s: [f"{s.wall}", f"{s.wall_end}"]),
    "intervals": Times(("Period",), lambda s: [f"{s.wall:%F %R} - {s.wall_end:%F %R}"]),
    "intervals by the new clock": Times(("Period",), lambda s: [f"{s.wall:%F %R} - {s.end:%F %R}"]),
    "iso intervals": Times(("interval",), lambda s: [f"{s.start.isoformat()}/{s.end.isoformat()}"]),
    "date and intervals": Times(("Date", "Hours"), lambda s: [s.wall.date(), f"{s.wall:%R}-{s.wall_end:%R}"]),
    "intervals like offsets": Times(("time",), lambda s: [f"{s.wall:%F %R}-{clock_24(s)}"]),
    "elapsed": Times(("Time (s)",), lambda s: [s.elapsed_s], START),
    "elapsed hours": Times(("t",), lambda s: [s.elapsed_s / 3600], f'{START}, time_unit = "h"'),
    "clock alone": Times(("Time",), lambda s: [f"{s.wall:%T}"], START),
    "none": Times((), lambda s: [], START + ', step = "{step}"', is_reversible=False),
}


@dataclass(frozen=True)
class Style:
    separator: str = ","
    decimal: str = "."
    thousands: str = ""
    encoding: str = "utf-8"
    newline: str = "\n"
    above: tuple[str, ...] = ()
    below: tuple[str, ...] = ()
    has_unit_row: bool = False
    is_newest_first: bool = False
    is_quoted: bool = False
    is_workbook: bool = False
    header_case: object = field(default=str)


ITALIAN = {"separator": ";", "decimal": ",", "newline": "\r\n"}
STYLES = {
    "clean": Style(),
    "italian excel": Style(**ITALIAN, thousands=".", encoding="cp1252", above=("Località: Forlì", "")),
    "excel utf-8": Style(**ITALIAN, encoding="utf-8-sig"),
    "excel unicode text": Style(separator="\t", decimal=",", encoding="utf-16", newline="\r\n"),
    "utf-16 with no mark": Style(separator="\t", encoding="utf-16-le"),
    "utf-16, big-endian": Style(separator=";", encoding="utf-16-be"),
    "cyrillic": Style(**ITALIAN, encoding="cp1251", above=("Нагрузка котельной",)),
    "sep line": Style(separator="|", decimal=",", above=("sep=|",)),
    "english thousands": Style(thousands=",", is_quoted=True),
    "quoted decimal commas": Style(decimal=",", is_quoted=True),
    "french spaces": Style(**ITALIAN, thousands="\u202f"),
    "swiss apostrophes": Style(separator=";", thousands="'"),
    "old mac": Style(newline="\r"),
    "doubled line ends": Style(newline="\r\r\n"),
    "titles, units and a footer": Style(
        separator=";",
        above=("Boiler house", "Exported by; the BMS", ""),
        below=("", "Source: the BMS"),
        has_unit_row=True,
    ),
    "remarks": Style(above=("# logged at the pump, upstream",), below=("# end, of file",)),
    "upper-case headers": Style(header_case=lambda name: f" {name.upper()} "),
    "newest first": Style(is_newest_first=True),
    "workbook": Style(is_workbook=True),
    "workbook with titles and units": Style(
        is_workbook=True, above=("Boiler house", ""), has_unit_row=True, is_newest_first=True
    ),
}


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def workbook(sheets):
    """Return an xlsx file with fixed timestamps, so that seeded mutations of it are reproducible."""
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    with zipfile.ZipFile(content) as parts:
        return zipped(
            {
                name: re.sub(rb"[\d-]{10}T[\d:]{8}Z", b"2025-01-01T00:00:00Z", parts.read(name))
                for name in parts.namelist()
            }
        )


def file_and_keys(slots, values, *, times, style, unit="kW"):
    """Return the file's content, and the keys that a profile needs for it. The values are under "Heat load"."""
    header = [*times.header, "Heat load" if style.has_unit_row else f"Heat load [{unit}]"]
    rows = [[*times.cells(slot), value] for slot, value in zip(slots, values, strict=True)]
    if style.is_newest_first and times.is_reversible:
        rows.reverse()
    units = [[*[""] * len(times.header), unit]] if style.has_unit_row else []
    rows = [list(map(style.header_case, header)), *units, *rows]
    step = f"{(slots[0].wall_end - slots[0].wall).seconds}s"
    keys = ", ".join(
        filter(None, ['column = "heat load"', times.keys.format(start=slots[0].wall.isoformat(), step=step)])
    )
    if style.is_workbook:
        return workbook({"Notes": [["nothing here"]], "Data": [*([line] for line in style.above), *rows]}), keys
    lines = [*style.above, *(style.separator.join(_cell(cell, style) for cell in row) for row in rows), *style.below]
    return "".join(line + style.newline for line in lines).encode(style.encoding), keys


def _cell(value, style):
    text = str(value)
    if isinstance(value, float):
        text = f"{value:,}".translate({ord(","): style.thousands, ord("."): style.decimal})
    return f'"{text}"' if style.is_quoted or style.separator in text else text
