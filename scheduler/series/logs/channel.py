"""One logged signal, and the conversions between the units that loggers use."""

import re
from dataclasses import dataclass

from scheduler.series.tables.table import BRACKETED, bracketed_unit
from scheduler.series.timegrid import Floats
from scheduler.series.unit_spelling import MILLIWATT, normalise_unit

LIMIT_MB = 200
LABVIEW_EPOCH = -2082844800.0  # 1904-01-01 in UTC

_GALLON_KG = 3.785411784
CONVERSIONS: dict[str, tuple[str, float, float]] = {
    **dict.fromkeys(("°c", "c", "degc", "deg c", "℃"), ("°C", 1.0, 0.0)),
    **dict.fromkeys(("°f", "f", "degf", "deg f", "℉"), ("°C", 5 / 9, -160 / 9)),
    "k": ("°C", 1.0, -273.15),
    "kg/s": ("kg/s", 1.0, 0.0),
    "kg/min": ("kg/s", 1 / 60, 0.0),
    "kg/h": ("kg/s", 1 / 3600, 0.0),
    "l/s": ("kg/s", 1.0, 0.0),
    "l/min": ("kg/s", 1 / 60, 0.0),
    "l/h": ("kg/s", 1 / 3600, 0.0),
    **dict.fromkeys(("m3/h", "m³/h", "t/h"), ("kg/s", 1 / 3.6, 0.0)),
    **dict.fromkeys(("gal/min", "gpm"), ("kg/s", _GALLON_KG / 60, 0.0)),
    "w": ("kW", 1e-3, 0.0),
    "kw": ("kW", 1.0, 0.0),
}
"""For each unit in lower case: its base unit, and the scale and offset that convert to it. A litre counts as 1 kg."""


@dataclass(frozen=True, eq=False)
class Channel:
    """The readings of one signal, with the instant of each."""

    time: Floats
    values: Floats
    unit: str | None = None
    """The unit as the file states it."""


def stated_unit(header: str, subheader: str = "") -> str | None:
    """Return the unit that a column states, also within a longer header such as "Temp, °F (serial number 123)"."""
    words = re.split(r"[,\s]+", BRACKETED.sub("", header[:200]).strip())
    last_word = words[-1] if len(words) > 1 and (len(words[-1]) > 1 or "," in header) else ""
    for text in (*reversed(BRACKETED.findall(header[:200])), *BRACKETED.findall(subheader[:200]), subheader, last_word):
        if text.lower() in CONVERSIONS:
            return text
        if (spelling := normalise_unit(text)) in CONVERSIONS and not MILLIWATT.search(text):
            return spelling.upper() if spelling[0] == "°" else spelling
    return bracketed_unit(header) or bracketed_unit(subheader) or subheader or None
