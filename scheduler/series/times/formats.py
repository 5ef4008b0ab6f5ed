"""The ways to write a date, a time of day or an interval, and where the parts stand in each."""

import re
from dataclasses import dataclass

_MONTH_NAMES = (
    "jan gen ene jän",
    "feb fév fev",
    "mar mär mrz",
    "apr avr abr",
    "may mag mai",
    "jun giu juin",
    "jul lug juil",
    "aug ago aoû aou",
    "sep set",
    "oct ott okt",
    "nov",
    "dec dic dez déc",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_ZONE_HOURS |= {"EET": 2, "EEST": 3, "EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_WORD = r"[^\W\d_]{3,10}"
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[AB](?=:))?(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,:](?P<fraction>\d{1,9})\d*)?)?)?"
    r" ?(?P<half>[AP]\.?M\.?)?(?: ?Uhr)?"
)
_ZONE = (
    rf" ?\(?(?:(?P<zone>{'|'.join(_ZONE_HOURS)})"
    r"|(?:UTC|GMT)?(?P<sign>[+-])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)"
    r"\)?(?:\[[\w/+-]+\])?"
)
_GAP = "(?:[ T,_]+| - | ore )"
_DATES = (
    (r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)", _GAP),
    (r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)", "[ T,_:]*"),
    (r"(?P<left>\d\d?)[-/.] ?(?P<right>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)", _GAP),
    (rf"(?P<day>\d\d?)[-/. ]*(?P<name>{_WORD})[-/., ]*(?P<year>\d{{4}}|\d\d)", "[ T,_:]+"),
    (rf"(?P<name>{_WORD})\.? (?P<day>\d\d?),? (?P<year>\d{{4}})", "[ ,]+"),
    (r"(?P<year>\d{4})-(?P<month>\d\d)", "(?!)"),
    (r"(?P<month>\d\d)/(?P<year>\d{4})", "(?!)"),
    (rf"(?P<name>{_WORD})[-. ]+(?P<year>\d{{4}})", "(?!)"),
)
_DATED = [re.compile(rf"(?:[^\W\d]{{2,10}}\.?,? )?{day}(?:{gap}{_CLOCK}(?:{_ZONE})?)?", re.I) for day, gap in _DATES]
_UNDATED = re.compile(rf"{_CLOCK}(?:{_ZONE})?", re.I)
_BETWEEN = re.compile(r" *[-\u2013\u2014/] *| to ")
_WORDS = ("name", "half", "zone", "sign")
_LONGEST = 120


@dataclass(frozen=True)
class Form:
    spans: dict[str, tuple[int, int]]
    """Where each figure stands."""
    month: int | None
    """If it is named."""
    half: str | None
    zone_sign: int
    zone_hours: int | None

    @property
    def has_date(self) -> bool:
        return "year" in self.spans


def forms_of(text: str) -> tuple[Form, ...]:
    """One for a moment, two for an interval, and none for any other text. Only the places of its digits matter."""
    if len(text) > _LONGEST:
        return ()
    whole = _form(text, 0, len(text))
    if whole and (whole.has_date or whole.half or (re.search("[:.]", text) and whole.zone_sign >= 0)):
        return (whole,)
    for between in _BETWEEN.finditer(text):
        start, end = _form(text, 0, between.start()), _form(text, between.end(), len(text))
        if start and end and ("hour" in start.spans or end.has_date) and start.has_date >= end.has_date:
            return start, end
    return ()


def _form(text: str, first: int, last: int) -> Form | None:
    for pattern in (*_DATED, _UNDATED):
        if found := pattern.fullmatch(text, first, last):
            parts = {name: part for name, part in found.groupdict().items() if part}
            name = parts.get("name", "").lower()
            month = _MONTHS.get(name[:4]) or _MONTHS.get(name[:3])
            if name and not month:
                continue
            spans = {name: found.span(name) for name in parts if name not in _WORDS}
            sign = {"+": 1, "-": -1}.get(parts.get("sign", ""), 0)
            half = parts["half"][0].upper() if "half" in parts else None
            return Form(spans, month, half, sign, _ZONE_HOURS.get(parts.get("zone", "").upper()))
    return None
