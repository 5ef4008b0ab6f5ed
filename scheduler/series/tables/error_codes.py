"""The numbers that loggers write in place of a reading, such as -9.9E+37 or -7999 for an open thermocouple."""

import numpy as np

from scheduler.series.timegrid import Floats

NO_READING = "which loggers write when they have no reading"
_OVERFLOW = 1e30  # instruments write 9.9E+37, or the largest 32-bit float
_NEGATIVE_CODES = (
    -888.88,
    -888.9,
    -999,
    -999.9,
    -999.99,
    -3276.8,
    -6999,
    -7999,
    -9999,
    -9999.9,
    -32768,
    -99999,
    -999999,
)
_POSITIVE_CODES = (3276.7, 6553.5, 6999, 7999, 9999, 9999.9, 32767, 65535, 99999, 999999)


def without_error_codes(values: Floats, where: str, *, is_price: bool = False) -> tuple[Floats, list[str]]:
    """Return the values with NaN for each code, and a note if there was one.

    A number counts as a code only if it is more than twice as far from zero as every other value on its side. A price
    can really jump to a market's cap of 9999.
    """
    is_code = (np.abs(values) >= _OVERFLOW) & np.isfinite(values)
    may_be_code = np.isin(values, _NEGATIVE_CODES if is_price else _NEGATIVE_CODES + _POSITIVE_CODES)
    if may_be_code.any():
        others = values[~(is_code | may_be_code | np.isnan(values))]
        highest = others.max() if len(others) else np.inf
        is_code |= may_be_code & ((values < 2 * others.min(initial=0.0)) | (values > 2 * max(highest, 0.0)))
    if not is_code.any():
        return values, []
    codes = " or ".join(f"{code:g}" for code in np.unique(values[is_code])[:3])
    note = f"{where} has {codes}, {NO_READING}. Those values count as missing: {is_code.sum():,} in all."
    return np.where(is_code, np.nan, values), [note]
