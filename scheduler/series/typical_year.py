"""Reads a typical meteorological year from an EPW or PVGIS file. It can be used for any calendar year."""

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
from scheduler.plant.values.quantity import AIR_TEMPERATURE, IRRADIANCE, WIND_SPEED
from scheduler.series.timegrid import Floats
from scheduler.textfiles import read_text

LIMIT_MB = 20
# For each weather variable, pvlib's name for its column, and its quantity.
_COLUMNS = {
    "air_c": ("temp_air", AIR_TEMPERATURE),
    "global_w_m2": ("ghi", IRRADIANCE),
    "direct_w_m2": ("dni", IRRADIANCE),
    "diffuse_w_m2": ("dhi", IRRADIANCE),
    "wind_m_s": ("wind_speed", WIND_SPEED),
}
_LEAP_YEAR_HOURS = 366 * 24
_LEAP_DAY = slice(59 * 24, 60 * 24)
_DAYS_BEFORE_MONTH = np.cumsum([0, *(calendar.monthrange(2024, month)[1] for month in range(1, 12))])


@dataclass(frozen=True, eq=False)
class TypicalYear:
    """The hourly weather of a typical year at one location."""

    path: Path
    latitude: float
    longitude: float
    shift_s: float
    """The time from a row's timestamp, read as UTC, to the start of the hour that the row represents."""
    values: dict[str, Floats]
    """Each variable for every hour of a leap year. It is NaN where the file has no valid value."""

    def rows(self, start: float, end: float) -> tuple[Floats, NDArray[np.intp]]:
        """Return the start of each hour that overlaps a span, and the index of each in `values`."""
        timestamps = np.arange((start - self.shift_s) // 3600 * 3600, end - self.shift_s, 3600)
        months, days, hours = np.array([datetime.fromtimestamp(each, UTC).timetuple()[1:4] for each in timestamps]).T
        return timestamps + self.shift_s, _hour_of_year(months, days, hours)


def read_typical_year(path: Path) -> TypicalYear:
    """Read an EPW file, or a PVGIS typical year in CSV or JSON. A missing 29 February repeats the day before."""
    text = read_text(path, LIMIT_MB).strip() + "\n"
    require_extra("weather", "pvlib", f"{path}: a weather file")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frame, location, shift_s = _parse(path, text)
        hours = _hour_of_year(frame.index.month.to_numpy(), frame.index.day.to_numpy(), frame.index.hour.to_numpy())
        latitude = float(location["latitude"])
        longitude = float(location["longitude"])
        columns = {key: frame[name].to_numpy(dtype=np.float64) for key, (name, _) in _COLUMNS.items() if name in frame}
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError) as error:
        cause = str(error).strip().partition("\n")[0][:120]
        raise BadInputError(
            f"{path}: this weather file is damaged ({cause}); download it again, and do not edit it"
        ) from None
    if len(set(hours)) < len(hours):
        raise BadInputError(f"{path}: the file has several rows for one hour of the year; it must have only one")
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise BadInputError(
            f"{path}: its location, latitude {latitude:g} and longitude {longitude:g}, is not valid; "
            "a latitude must be from -90 to 90, and a longitude from -180 to 180"
        )
    values = {key: np.full(_LEAP_YEAR_HOURS, np.nan) for key in _COLUMNS}
    for key, column in columns.items():
        _, quantity = _COLUMNS[key]
        # EPW's codes for a missing value are outside these ranges.
        values[key][hours] = np.where((column >= quantity.lowest) & (column <= quantity.highest), column, np.nan)
        if _LEAP_DAY.start not in hours:
            values[key][_LEAP_DAY] = values[key][_LEAP_DAY.start - 24 : _LEAP_DAY.start]
    return TypicalYear(path=path, latitude=latitude, longitude=longitude, shift_s=shift_s, values=values)


def _parse(path: Path, text: str) -> tuple[Any, dict[str, Any], float]:
    """Return the file's data frame, its location, and the value for `TypicalYear.shift_s`."""
    from pvlib import iotools

    # PVGIS samples the irradiance at an instant, at a stated offset from the timestamp. The hour is centred on
    # that instant. Its timestamps are in UTC in every format.
    pvgis_offset = re.search(r"Irradiance.Time.Offset[^:\n]*:\s*(-?\d+(\.\d+)?)", text[:5000], re.IGNORECASE)
    centred_shift_s = round(float(pvgis_offset[1]) * 3600) - 1800 if pvgis_offset else -1800
    if text.startswith("LOCATION"):
        frame, location = iotools.read_epw(io.StringIO(text))
        # pvlib labels a row with its start, and PVGIS's offset counts from its end.
        shift_s = centred_shift_s + 3600 if pvgis_offset else -3600 * location["TZ"]
        return frame, location, shift_s
    if text.startswith("{") and "tmy_hourly" in text:
        frame, metadata = iotools.read_pvgis_tmy(io.StringIO(text), pvgis_format="json")
        return frame, metadata["inputs"]["location"], centred_shift_s
    if text.startswith("Latitude") and "time(UTC)" in text:
        frame, metadata = iotools.read_pvgis_tmy(io.BytesIO(text.encode()), pvgis_format="csv")
        return frame, metadata["inputs"], centred_shift_s
    raise BadInputError(
        f"{path}: this is neither an EPW file nor a PVGIS typical year; "
        "to use a table of your own, give its columns as weather.air_c, weather.global_w_m2 and weather.wind_m_s"
    )


def _hour_of_year(months: NDArray[np.intp], days: NDArray[np.intp], hours: NDArray[np.intp]) -> NDArray[np.intp]:
    return np.asarray((_DAYS_BEFORE_MONTH[months - 1] + days - 1) * 24 + hours, dtype=np.intp)
