"""One load, written in the layouts of meters, utilities and simulators. All data is made up here."""

import io
import json
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from tests.support import ROME


@dataclass(frozen=True)
class Load:
    """A power in each of some intervals, from a local midnight on."""

    day: str
    minutes: int
    kw: tuple

    @classmethod
    def random(cls, rng, day, *, days, minutes):
        first = datetime.fromisoformat(day).replace(tzinfo=ROME)
        count = round(((first + timedelta(days=days)).timestamp() - first.timestamp()) / 60 / minutes)
        return cls(day, minutes, tuple(rng.randrange(1, 900) * 0.04 for _ in range(count)))

    @property
    def edges(self):
        first = datetime.fromisoformat(self.day).replace(tzinfo=ROME).timestamp()
        return [datetime.fromtimestamp(first + 60 * self.minutes * index, ROME) for index in range(len(self.kw) + 1)]

    @property
    def kwh(self):
        return [round(kw * self.minutes / 60, 6) for kw in self.kw]

    def rows(self, values):
        return list(zip(self.edges, values, strict=False))


def _cell(value, separator):
    text = f"{value:.4f}" if isinstance(value, float) else str(value)
    return text.replace(".", ",") if separator == ";" and isinstance(value, float) else text


def as_text(rows, separator=",", encoding="utf-8"):
    return "".join(separator.join(_cell(cell, separator) for cell in row) + "\r\n" for row in rows).encode(encoding)


def as_xls(rows):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    time_of_day = xlwt.easyxf(num_format_str="hh:mm")
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            if isinstance(cell, timedelta):
                sheet.write(number, column, label=cell / timedelta(days=1), style=time_of_day)
            else:
                sheet.write(number, column, cell)
    book.save(file := io.BytesIO())
    return file.getvalue()


def _ods_attributes(cell):
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return {"valuetype": "time", "timevalue": f"PT{minutes // 60:02.0f}H{minutes % 60:02.0f}M{seconds:09.6f}S"}
    return {"valuetype": "string"} if isinstance(cell, str) else {"valuetype": "float", "value": cell}


def as_ods(rows):
    from odf import opendocument, table, text

    book = opendocument.OpenDocumentSpreadsheet()
    book.spreadsheet.addElement(sheet := table.Table(name="data"))
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for cell in row:
            line.addElement(box := table.TableCell(**_ods_attributes(cell)))
            box.addElement(text.P(text=str(cell)))
    sheet.addElement(padding := table.TableRow(numberrowsrepeated=1_000_000))  # as LibreOffice writes it
    padding.addElement(table.TableCell(numbercolumnsrepeated=1024))
    book.write(file := io.BytesIO())
    return file.getvalue()


CONTAINERS = {
    "comma": as_text,
    "semicolon": lambda rows: as_text(rows, ";", "cp1252"),
    "tab": lambda rows: as_text(rows, "\t", "utf-16"),
    "xls": as_xls,
    "ods": as_ods,
}


def _clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


def day_rows(load, rng):
    """A day of 23 hours is closed up, and a day of 25 hours has further numbered columns."""
    by_day = {}
    for edge, kwh in load.rows(load.kwh):
        by_day.setdefault(f"{edge:%Y-%m-%d}", []).append(kwh)
    step = load.minutes
    count = max(1440 // step, *map(len, by_day.values()))
    forms = [lambda index: f"H{index + 1}", lambda index: str(index + 1), lambda index: f"Periodo {index + 1}"]
    if count == 1440 // step:
        forms += [
            lambda index: _clock(step * index),
            lambda index: _clock(step * (index + 1)),
            lambda index: f"{_clock(step * index)}-{_clock(step * (index + 1) % 1440)}",
        ]
    header = ["POD", rng.choice(["Giorno", "Date", "Datum"]), *map(rng.choice(forms), range(count)), "Total"]
    rows = [["IT001", day, *values, *[""] * (count - len(values)), sum(values)] for day, values in by_day.items()]
    return [header, *rows[:: rng.choice([1, -1])]], 'unit = "kWh"'


def counter(load, rng):
    """A reading is left out where the power is the same on both sides, so the gap hides nothing."""
    counts = (rng.choice([0, 81234]) + np.cumsum([0.0, *load.kwh])).tolist()
    is_hidden = [False, *(np.diff(load.kw) == 0), False]
    rows = [
        [edge.isoformat(), count]
        for (edge, count), hidden in zip(load.rows(counts), is_hidden, strict=True)
        if not hidden
    ]
    return [["last_changed", "state"], *rows], 'column = "state", unit = "kWh", cumulative = true'


def daily_counter(load, _):
    rows = [[load.edges[0].isoformat(), 55.5]]
    for start, end, kwh in zip(load.edges, load.edges[1:], load.kwh, strict=False):
        rows.append([end.isoformat(), kwh + (rows[-1][1] if start.hour or start.minute else 0.0)])
    return [["time", "today (kWh)"], *rows], 'column = "today", cumulative = true'


def registers(load, rng):
    is_split = rng.random() < 0.5
    time_headers = rng.choice(
        [
            ["From (date)", "From (time)"],
            ["From (date)", "From (time)", "Until (date)", "Until (time)"],
            ["Van (datum)", "Van (tijdstip)", "Tot (datum)", "Tot (tijdstip)"],
            ["Du (date)", "De (heure)", "Au (date)", "À (heure)"],
        ]
    )
    rows = []
    for edge, kwh in load.rows(load.kwh):
        shares = {"Day": 0.5, "Night": 0.5} if is_split else {"Day" if 7 <= edge.hour < 22 else "Night": 1.0}
        end = datetime.fromtimestamp(edge.timestamp() + 60 * load.minutes, ROME)
        times = [f"{edge:%Y-%m-%d}", f"{edge:%H:%M:%S}", f"{end:%Y-%m-%d}", f"{end:%H:%M:%S}"][: len(time_headers)]
        rows += [[*times, f"Offtake {name}", share * kwh, "kWh"] for name, share in shares.items()]
        rows.append([*times, "Injection", 0.0, "kWh"])
    keys = 'column = "Volume", where = { Register = ["Offtake Day", "Offtake Night"] }'
    return [[*time_headers, "Register", "Volume", "Unit"], *rows], keys


def under_titles(load, rng):
    titles = [["Title", "Interval data", "", ""], ["Meter number", 123, "", ""], ["From", "01/14/2025", "", ""]]
    rows = [[edge.isoformat(), kw, 7.0, kw] for edge, kw in load.rows(load.kw)]
    return [
        *titles,
        *[[""] * 4] * rng.choice([0, 1]),
        ["Start", "Usage", "Id", "Usage"],
        *rows,
    ], f"column = {rng.choice([2, 4])}"


def headerless(load, rng):
    write = rng.choice([lambda edge: int(edge.timestamp()), lambda edge: f"{edge:%Y%m%d%H%M}", datetime.isoformat])
    return [[write(edge), kw] for edge, kw in load.rows(load.kw)], "column = 2"


def energyplus(load, rng):
    """The times are the ends of the intervals, in standard time."""
    ends = range(load.minutes, 1441, load.minutes)
    rows = [[f" {day}  {_clock(end)}:00", 9e9] for day in ["01/21", "07/21"][: rng.randrange(3)] for end in ends]
    for edge, kwh in load.rows(load.kwh):
        start = edge.astimezone(UTC) + timedelta(hours=1)
        rows.append([f" {start:%m/%d}  {_clock(60 * start.hour + start.minute + load.minutes)}:00", 3.6e6 * kwh])
    keys = f'column = "DistrictHeating:Facility [J](TimeStep)", start = "{load.day[:4]}-01-01"'
    return [["Date/Time", "DistrictHeating:Facility [J](TimeStep)"], *rows], keys


def start_and_end(load, _):
    """As SMARD does, the row before the clock goes forward ends on the wrong day."""
    rows = []
    for start, end, kw in zip(load.edges, load.edges[1:], load.kw, strict=False):
        written = end - timedelta(days=1, hours=1) if end.utcoffset() > start.utcoffset() else end
        rows.append([f"{start:%d.%m.%Y %H:%M}", f"{written:%d.%m.%Y %H:%M}", kw])
    return [["Datum von", "Datum bis", "Last [kW] Originalauflösungen"], *rows], 'column = 3, date_order = "day-first"'


LAYOUTS = (day_rows, counter, daily_counter, registers, under_titles, headerless, energyplus, start_and_end)


def trnsys(load, rng):
    rows = [
        f"  +{index}\t {index * load.minutes / 60:+.16E}\t {3600 * kw:+.16E}\t" for index, kw in enumerate(load.kw, 1)
    ]
    footer = "  \n\tMaximum Instantaneous Values\n\tLabel not available\t\nMaximum Value\t +4.8E+001\t +1.0E+001\t\n"
    lines = ["Period\tTIME\tQload\t", "\tHR\tkJ/hr\t", *rows, footer * rng.choice([0, 1, 12])]
    return "\n".join(lines).encode(), f'column = "Qload", start = "{load.day}"'


def several_blocks(load, rng):
    times = [f"{edge.astimezone(UTC):%Y-%m-%dT%H:%M}" for edge in load.edges]
    blocks = [
        as_text([["time", "load (kW)", "other"], *([time, kw, 1] for time, kw in zip(times, load.kw, strict=False))]),
        as_text([["time", "load_max (kW)", "a", "b"], *([f"2025-01-{day:02}", 9.5, 1, 2] for day in range(1, 29))]),
        as_text([["time", "load (kW)"], [times[1], 999.5]]),
    ]
    rng.shuffle(blocks)
    site = as_text([["latitude", "longitude", "timezone"], [40.8, 14.3, "GMT"]])
    return b"\r\n".join([site, *blocks]), 'column = "load", timezone = "UTC"'


def json_series(load, rng):
    times = [edge.isoformat() for edge in load.edges[:-1]]
    watts = [1000 * kw for kw in load.kw]
    records = [{"start": time, "load": w, "unit": "W"} for time, w in zip(times, watts, strict=True)]
    documents = [
        json.dumps(records),
        "\n".join(map(json.dumps, records)),
        json.dumps({"data": {"today": records[:10], "tomorrow": records[10:]}}, indent=1),
        json.dumps({"hourly_units": {"time": "iso8601", "load": "W"}, "hourly": {"time": times, "load": watts}}),
        json.dumps({"unit": "W", "unix_seconds": [int(edge.timestamp()) for edge in load.edges[:-1]], "load": watts}),
        json.dumps({"columns": ["time", "load [W]"], "data": list(zip(times, watts, strict=True))}),
        json.dumps({time: {"load": kw} for time, kw in zip(times, load.kw, strict=True)}),
    ]
    return rng.choice(documents).encode(), 'column = "load"'


WHOLE_FILES = (trnsys, several_blocks, json_series)
