"""Recognises the formats of dates, times of day and intervals, and locates the fields in each."""

import re
from dataclasses import dataclass

# The first letters of each month in English, Italian, German, French and Spanish.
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
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, start=1) for name in names.split()}
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_ZONE_HOURS |= {"EET": 2, "EEST": 3, "EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_WORD = r"[^\W\d_]{3,10}"
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[AB](?=:))?(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,:](?P<fraction>\d{1,9})\d*)?)?)?"
    r" ?(?P<am_pm>[AP]\.?M\.?)?(?: ?Uhr)?"
)
_ZONE = (
    rf" ?\(?(?:(?P<zone>{'|'.join(_ZONE_HOURS)})"
    r"|(?:UTC|GMT)?(?P<sign>[+-])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)"
    r"\)?(?:\[[\w/+-]+\])?"
)
_DATE_TIME_SEPARATOR = "(?:[ T,_]+| - | ore )"
# Each date pattern, with the separator that may join it to a time of day. "(?!)" allows no time of day.
# "left" and "right" are the day and the month, in an order that one cell cannot show.
_DATES = (
    (r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)", _DATE_TIME_SEPARATOR),
    (r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)", "[ T,_:]*"),
    (r"(?P<left>\d\d?)[-/.] ?(?P<right>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)", _DATE_TIME_SEPARATOR),
    (rf"(?P<day>\d\d?)[-/. ]*(?P<month_name>{_WORD})[-/., ]*(?P<year>\d{{4}}|\d\d)", "[ T,_:]+"),
    (rf"(?P<month_name>{_WORD})\.? (?P<day>\d\d?),? (?P<year>\d{{4}})", "[ ,]+"),
    (r"(?P<year>\d{4})-(?P<month>\d\d)", "(?!)"),
    (r"(?P<month>\d\d)/(?P<year>\d{4})", "(?!)"),
    (rf"(?P<month_name>{_WORD})[-. ]+(?P<year>\d{{4}})", "(?!)"),
)
_DATED = [
    re.compile(rf"(?:[^\W\d]{{2,10}}\.?,? )?{day}(?:{separator}{_CLOCK}(?:{_ZONE})?)?", re.I)
    for day, separator in _DATES
]
_UNDATED = re.compile(rf"{_CLOCK}(?:{_ZONE})?", re.I)
_INTERVAL_SEPARATOR = re.compile(r" *[-\u2013\u2014/] *| to ")
_NON_NUMERIC_FIELDS = ("month_name", "am_pm", "zone", "sign")
_MAX_LENGTH = 120
COMPACT_TIMESTAMP = re.compile(r"(199|20\d)\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?")


@dataclass(frozen=True)
class TimeFormat:
    """The layout of a date or a time, with the values of the fields that are not written in digits."""

    spans: dict[str, tuple[int, int]]
    """The start and the end in the text of each numeric field, such as "year" or "hour"."""
    month: int | None
    """The month, if it is written as a name."""
    am_pm: str | None
    """It is "A" or "P" for a 12-hour clock."""
    zone_sign: int
    """The sign of a numeric UTC offset, or 0 if there is none."""
    zone_hours: int | None
    """The UTC offset of a named zone such as CET."""

    @property
    def has_date(self) -> bool:
        """Whether the format includes a date, and not only a time of day."""
        return "year" in self.spans


def detect_formats(text: str) -> tuple[TimeFormat, ...]:
    """Return one format for a date or a time, two for an interval, and none for any other text.

    The result depends on the positions of the digits, and not on their values.
    """
    if len(text) > _MAX_LENGTH:
        return ()
    whole = _match_format(text, 0, len(text))
    if whole and (whole.has_date or whole.am_pm or (re.search("[:.]", text) and whole.zone_sign >= 0)):
        return (whole,)
    for separator in _INTERVAL_SEPARATOR.finditer(text):
        start = _match_format(text, 0, separator.start())
        end = _match_format(text, separator.end(), len(text))
        if start and end and ("hour" in start.spans or end.has_date) and (start.has_date or not end.has_date):
            return start, end
    return ()


def _match_format(text: str, start: int, end: int) -> TimeFormat | None:
    """Return the format of `text[start:end]`, with spans that count from the beginning of `text`."""
    for pattern in (*_DATED, _UNDATED):
        match = pattern.fullmatch(text, start, end)
        if not match:
            continue
        fields = {name: value for name, value in match.groupdict().items() if value}
        month_name = fields.get("month_name", "").lower()
        month = _MONTHS.get(month_name[:4]) or _MONTHS.get(month_name[:3])
        if month_name and not month:
            continue
        return TimeFormat(
            spans={name: match.span(name) for name in fields if name not in _NON_NUMERIC_FIELDS},
            month=month,
            am_pm=fields["am_pm"][0].upper() if "am_pm" in fields else None,
            zone_sign={"+": 1, "-": -1}.get(fields.get("sign", ""), 0),
            zone_hours=_ZONE_HOURS.get(fields.get("zone", "").upper()),
        )
    return None
