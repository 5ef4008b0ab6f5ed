"""Reads ENTSO-E's XML document of day-ahead prices, which has type A44."""

import math
import re
from datetime import datetime
from xml.etree.ElementTree import Element

import numpy as np

from scheduler.errors import BadInputError
from scheduler.plant.values.bidding_zones import zone_code, zone_name
from scheduler.series.intervals import Intervals
from scheduler.series.markets.xml import child_text
from scheduler.series.parts import SeriesPart
from scheduler.series.tables.body import require_size
from scheduler.series.times.stamps import YEARS

_AUCTION_TAG = "classificationSequence_AttributeInstanceComponent.position"
_DAY_AHEAD_CONTRACT = "A01"
_CURVE_WITH_EVERY_POINT = "A01"
_CURVE_WITH_CHANGES_ONLY = "A03"


def acknowledgement_reason(root: Element) -> str | None:
    """Return the reason that an acknowledgement gives for having no prices, or None for any other document."""
    if root.tag != "Acknowledgement_MarketDocument":
        return None
    return " ".join(child_text(reason, "text") for reason in root.iter("Reason")) or "no reason is given"


def choose_auction(name: str, available: set[int], auction: int | None) -> tuple[int, list[str]]:
    """Return the number of the auction to use, and any note for the user.

    The default is the first, which is the coupled market. The second is published earlier, so it must not be used
    as a fallback when the first is missing.
    """
    if auction is None and max(available, default=1) > 1:
        note = f"{name}: there are also prices of a second auction. The first is used; set auction = 2 for the second."
        return 1, [note]
    return auction or 1, []


def read_prices(name: str, root: Element, *, zone: str, auction: int | None) -> list[SeriesPart]:
    """Return one part for each period of day-ahead prices of a bidding zone and an auction."""
    if reason := acknowledgement_reason(root):
        raise BadInputError(f'{name}: it contains no prices, because ENTSO-E answered "{reason[:300]}"')
    document_type = child_text(root, "type")
    if document_type != "A44":
        raise BadInputError(
            f'{name}: this ENTSO-E document has type "{document_type[:20]}"; download day-ahead prices, type A44'
        )
    all_series = _day_ahead_series(name, root, zone)
    parts = []
    step_count = 0
    try:
        auctions = [int(child_text(series, _AUCTION_TAG) or 1) for series in all_series]
        wanted, notes = choose_auction(name, set(auctions), auction)
        for series, number in zip(all_series, auctions, strict=True):
            if number != wanted:
                continue
            currency = child_text(series, "currency_Unit.name") or "EUR"
            unit = f"{currency}/{child_text(series, 'price_Measure_Unit.name') or 'MWH'}".replace("MWH", "MWh")
            curve = child_text(series, "curveType") or _CURVE_WITH_EVERY_POINT
            for period in series.iter("Period"):
                intervals = _read_period(period, curve, name, steps_before=step_count)
                step_count += len(intervals.starts)
                column = zone_name(child_text(series, "in_Domain.mRID"))
                parts.append(
                    SeriesPart(
                        file_name=name, column=column, intervals=intervals, zone="UTC", unit=unit, notes=tuple(notes)
                    )
                )
    except ValueError as error:
        raise BadInputError(
            f"{name}: this ENTSO-E document is damaged ({str(error)[:120]}); download it again"
        ) from None
    return parts


def _day_ahead_series(name: str, root: Element, zone: str) -> list[Element]:
    """Return the day-ahead series of a bidding zone. The zone need not be named if the document has only one."""
    day_ahead = [
        series
        for series in root.iter("TimeSeries")
        if child_text(series, "contract_MarketAgreement.type") in ("", _DAY_AHEAD_CONTRACT)
    ]
    zones = list(dict.fromkeys(zone_name(child_text(series, "in_Domain.mRID")) for series in day_ahead))
    code = zone_code(zone)
    if code:
        day_ahead = [series for series in day_ahead if child_text(series, "in_Domain.mRID") == code]
    if zones and (not day_ahead or (len(zones) > 1 and not code)):
        raise BadInputError(f"{name}: it has the prices of {', '.join(zones[:15])}; set column to a zone in this list")
    return day_ahead


def _read_period(period: Element, curve: str, name: str, *, steps_before: int) -> Intervals:
    start = _parse_instant(period.findtext("timeInterval/start") or "")
    end = _parse_instant(period.findtext("timeInterval/end") or "")
    description = f"the period that starts at {period.findtext('timeInterval/start')}"
    resolution = re.fullmatch(r"PT([1-9][0-9]{0,3})([MH])", child_text(period, "resolution"))
    if not resolution or curve not in (_CURVE_WITH_EVERY_POINT, _CURVE_WITH_CHANGES_ONLY):
        raise ValueError(f'resolution "{child_text(period, "resolution")}" with curve type "{curve}" is not supported')
    step = int(resolution[1]) * (60 if resolution[2] == "M" else 3600)
    count, remainder = divmod(int(end - start), step)
    if count < 1 or remainder:
        raise ValueError(f"{description} is not a whole number of steps long")
    require_size(name, rows=steps_before + count, columns=1)
    values = np.full(count, np.nan)
    for point in period.iter("Point"):
        position = int(child_text(point, "position"))
        price = float(child_text(point, "price.amount"))
        if not (1 <= position <= count and math.isnan(values[position - 1]) and math.isfinite(price)):
            raise ValueError(f"position {position} of {description} is out of range, repeated or has no valid price")
        values[position - 1] = price
    if curve == _CURVE_WITH_CHANGES_ONLY:
        last_given = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(count)))
        values = values[last_given]
    starts = start + step * np.arange(count, dtype=np.float64)
    return Intervals(starts=starts, ends=starts + step, values=values)


def _parse_instant(text: str) -> float:
    moment = datetime.fromisoformat(text.strip())
    if moment.tzinfo is None or moment.year not in YEARS:
        raise ValueError(f'"{text}" is not a valid time in UTC')
    return moment.timestamp()
