"""One logged signal, and the conversions between the units that loggers use."""

from dataclasses import dataclass

from scheduler.series.timegrid import Floats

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
