"""An EPW file or a PVGIS typical year, which stands for any year."""

import calendar
import io
import re
import warnings
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scheduler.errors import BadInputError, require_extra
from scheduler.plant.quantity import AIR, IRRADIANCE, WIND
from scheduler.plant.text import read_text
from scheduler.series.timegrid import Floats

LIMIT_MB = 20
_COLUMNS = {
    "air_c": ("temp_air", AIR),
    "global_w_m2": ("ghi", IRRADIANCE),
    "direct_w_m2": ("dni", IRRADIANCE),
    "diffuse_w_m2": ("dhi", IRRADIANCE),
    "wind_m_s": ("wind_speed", WIND),
}
_LEAP_HOURS = 366 * 24
_LEAP_DAY = slice(59 * 24, 60 * 24)
_DAYS_BEFORE_MONTH = np.cumsum([0, *(calendar.monthrange(2024, month)[1] for month in range(1, 12))])


@dataclass(frozen=True, eq=False)
class TypicalYear:
    path: Path
    latitude: float
    longitude: float
    shift_s: float
    """From a row's label, taken as UTC, to the start of the hour that it stands for."""
    values: dict[str, Floats]
    """For each hour of a leap year. NaN where the file has no possible value."""

    def rows(self, start: float, end: float) -> tuple[Floats, NDArray[np.intp]]:
        """The hours that cover a span: each one's start, and its place in `values`."""
        labels = np.arange((start - self.shift_s) // 3600 * 3600, end - self.shift_s, 3600)
        times = np.array([datetime.fromtimestamp(label, UTC).timetuple()[1:4] for label in labels])
        return labels + self.shift_s, _hour_of_year(*times.T)


def read_typical_year(path: Path) -> TypicalYear:
    text = read_text(path, LIMIT_MB).strip() + "\n"
    require_extra("weather", "pvlib", f"{path}: a weather file")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frame, place, shift_s = _parsed(path, text)
        hours = _hour_of_year(*(getattr(frame.index, part).to_numpy() for part in ("month", "day", "hour")))
        latitude, longitude = float(place["latitude"]), float(place["longitude"])
        columns = {key: frame[name].to_numpy(dtype=np.float64) for key, (name, _) in _COLUMNS.items() if name in frame}
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError) as error:
        cause = str(error).strip().partition("\n")[0][:120]
        raise BadInputError(f"{path}: this weather file is damaged ({cause}); use it as it was downloaded") from None
    if len(set(hours)) < len(hours):
        raise BadInputError(f"{path}: it has several rows for one hour of the year, and must have one")
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise BadInputError(f"{path}: latitude {latitude:g} and longitude {longitude:g} are nowhere on Earth")
    values = {key: np.full(_LEAP_HOURS, np.nan) for key in _COLUMNS}
    for key, column in columns.items():
        quantity = _COLUMNS[key][1]  # EPW's marks for a missing value lie outside these ranges
        values[key][hours] = np.where((column >= quantity.lowest) & (column <= quantity.highest), column, np.nan)
        if _LEAP_DAY.start not in hours:
            values[key][_LEAP_DAY] = values[key][_LEAP_DAY.start - 24 : _LEAP_DAY.start]
    return TypicalYear(path, latitude, longitude, shift_s, values)


def _parsed(path: Path, text: str) -> tuple[Any, dict[str, Any], float]:
    from pvlib import iotools

    # PVGIS samples the sun at an instant, a stated offset from the label, and its labels are UTC in every format.
    stated = re.search(r"Irradiance.Time.Offset[^:\n]*:\s*(-?\d+(\.\d+)?)", text[:5000], re.IGNORECASE)
    centred_s = round(float(stated[1]) * 3600) - 1800 if stated else -1800
    if text.startswith("LOCATION"):
        frame, place = iotools.read_epw(io.StringIO(text))
        # pvlib labels a row by its start, and PVGIS's offset counts from its end.
        return frame, place, centred_s + 3600 if stated else -3600 * place["TZ"]
    if text.startswith("{") and "tmy_hourly" in text:
        frame, facts = iotools.read_pvgis_tmy(io.StringIO(text), pvgis_format="json")
        return frame, facts["inputs"]["location"], centred_s
    if text.startswith("Latitude") and "time(UTC)" in text:
        frame, facts = iotools.read_pvgis_tmy(io.BytesIO(text.encode()), pvgis_format="csv")
        return frame, facts["inputs"], centred_s
    raise BadInputError(
        f"{path}: this is neither an EPW file nor a PVGIS typical year; "
        "for a table of your own, give its columns as weather.air_c, weather.global_w_m2 and weather.wind_m_s"
    )


def _hour_of_year(months: NDArray[np.intp], days: NDArray[np.intp], hours: NDArray[np.intp]) -> NDArray[np.intp]:
    return np.asarray((_DAYS_BEFORE_MONTH[months - 1] + days - 1) * 24 + hours, dtype=np.intp)
