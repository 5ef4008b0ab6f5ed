"""Reads the day-ahead prices of GME, the Italian market operator.

GME numbers its hours and periods consecutively through the local day, from 1.
"""

import math
import re
from collections import defaultdict
from datetime import date, timedelta
from xml.etree.ElementTree import Element
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.errors import BadInputError, suggest
from scheduler.plant.values.profile import FileProfile
from scheduler.series.intervals import Intervals
from scheduler.series.parts import SeriesPart
from scheduler.series.tables.table import Table, matching_columns
from scheduler.series.tables.workbook import GME_SHEET
from scheduler.series.timegrid import midnight
from scheduler.series.times.stamps import YEARS

UNIT = "EUR/MWh"
_TIME_ZONE = ZoneInfo("Europe/Rome")
_GRANULARITY_BY_ROW_TAG = {"Prezzi": "PT60", "Prezzi15": "PT15"}
_NON_PRICE_TAGS = ("DATA", "MERCATO", "ORA", "PERIODO", "GRANULARITY")


def is_price_table(table: Table) -> bool:
    """Return whether a table is the price sheet of a GME workbook, or the prices that GME's API gives as JSON."""
    return table.name.endswith(f'sheet "{GME_SHEET}"') or {"FlowDate", "Hour", "Market", "Price"} <= set(table.header)


def workbook_profile(table: Table, profile: FileProfile) -> FileProfile:
    """Return the profile with GME's conventions filled in. "PUN" also selects a header such as "PUN INDEX GME"."""
    settings: dict[str, object] = {"timezone": profile.timezone or _TIME_ZONE.key, "first_hour": 1}
    if str(profile.column).upper() == "PUN" and not matching_columns("PUN", table.header):
        settings["column"] = next((name for name in table.header if name.upper().startswith("PUN")), "PUN")
    return profile.model_copy(update=settings)


def read_prices(name: str, root: Element, column: str | int | None) -> list[SeriesPart]:
    """Return the day-ahead (MGP) prices of a zone in an XML file, with one part for each resolution.

    GME's zip archives also contain files of volumes and of other markets. For those, the list is empty.
    """
    zone = str(column).upper()
    prices_by_step: dict[int, dict[float, float]] = defaultdict(dict)
    rows = (element for element in root if element.tag in _GRANULARITY_BY_ROW_TAG)
    for number, row in enumerate(rows, start=1):
        cells = {cell.tag.upper(): (cell.text or "").strip() for cell in row}
        if cells.get("MERCATO", "MGP") != "MGP":
            continue
        if not prices_by_step:
            _require_zone(name, cells, column)
        try:
            start, step = _start_and_step(cells, _GRANULARITY_BY_ROW_TAG[row.tag])
            price = _parse_price(cells.get(zone, ""))
            if prices_by_step[step].setdefault(start, price) is not price:
                raise ValueError("an earlier row has the same time")
        except ValueError as error:
            raise BadInputError(f"{name}, row {number} of {row.tag}: {str(error)[:120]}") from None
    parts = []
    for step, prices in prices_by_step.items():
        starts, values = np.array(sorted(prices.items())).T
        parts.append(
            SeriesPart(
                file_name=name,
                column=zone,
                intervals=Intervals(starts=starts, ends=starts + step, values=values),
                zone=_TIME_ZONE.key,
                unit=UNIT,
                is_mean_of_finer=step == 3600,
            )
        )
    return parts


def _require_zone(name: str, cells: dict[str, str], column: str | int | None) -> None:
    zones = [tag for tag in cells if tag not in _NON_PRICE_TAGS]
    if str(column).upper() not in zones:
        problem = "set column to a zone or PUN" if column is None else f'there is no zone "{column}"'
        raise BadInputError(f"{name}: {problem}; {suggest(str(column or ''), zones)}")


def _start_and_step(cells: dict[str, str], default_granularity: str) -> tuple[float, int]:
    day = date.fromisoformat(cells.get("DATA", ""))
    minutes = re.fullmatch(r"PT(15|30|60)M?", cells.get("GRANULARITY") or default_granularity)
    if not minutes or day.year not in YEARS:
        raise ValueError("its Data or Granularity field is not valid")
    step = 60 * int(minutes[1])
    is_hourly = step == 3600
    number = int(cells["ORA"] if is_hourly and cells.get("ORA") else cells.get("PERIODO", ""))
    day_start = midnight(day, _TIME_ZONE)
    day_end = midnight(day + timedelta(days=1), _TIME_ZONE)
    if not 1 <= number <= (day_end - day_start) / step:
        raise ValueError(f"{day} has no {'hour' if is_hourly else 'period'} {number}")
    return day_start + step * (number - 1), step


def _parse_price(text: str) -> float:
    if not text:
        return math.nan
    if not re.fullmatch(r"-?[0-9]{1,6}([.,][0-9]+)?|-?[0-9]{1,3}\.[0-9]{3},[0-9]+", text):
        raise ValueError(f'"{text}" is not a price')
    return float(text.replace(".", "").replace(",", ".") if "," in text else text)
