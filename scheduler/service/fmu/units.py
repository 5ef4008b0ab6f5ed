"""Compares the unit of a point with that of an FMU's variable, and converts between them."""

from dataclasses import dataclass

# For each quantity: the spellings of a unit, and the factor and the offset that convert it to the SI unit.
_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "temperature": {"K": (1, 0), "°C degC C Cel ºC": (1, 273.15), "°F degF": (5 / 9, 459.67 * 5 / 9)},
    "power": {"W J/s": (1, 0), "kW": (1e3, 0), "MW": (1e6, 0)},
    "energy": {"J": (1, 0), "kJ": (1e3, 0), "MJ": (1e6, 0), "Wh": (3600, 0), "kWh": (3.6e6, 0), "MWh": (3.6e9, 0)},
    "mass flow": {"kg/s": (1, 0), "kg/min": (1 / 60, 0), "kg/h": (1 / 3600, 0), "t/h": (1 / 3.6, 0)},
    "volume flow": {
        "m3/s": (1, 0),
        "m3/h": (1 / 3600, 0),
        "l/s L/s": (1e-3, 0),
        "l/min L/min": (1e-3 / 60, 0),
        "l/h L/h": (1e-3 / 3600, 0),
    },
    "volume": {"m3": (1, 0), "l L": (1e-3, 0)},
    "pressure": {"Pa": (1, 0), "kPa": (1e3, 0), "mbar hPa": (100, 0), "bar": (1e5, 0)},
    "time": {"s": (1, 0), "ms": (1e-3, 0), "min": (60, 0), "h": (3600, 0)},
    "share": {"1": (1, 0), "%": (0.01, 0)},
}
_BY_SPELLING = {
    spelling: (quantity, *scale)
    for quantity, units in _UNITS.items()
    for spellings, scale in units.items()
    for spelling in spellings.split()
}


@dataclass(frozen=True)
class UnitConversion:
    """The value in the new unit is the value in the old unit x factor + offset."""

    factor: float = 1.0
    offset: float = 0.0

    def __call__(self, value: float) -> float:
        """Return the value in the new unit."""
        return value * self.factor + self.offset


def conversion(old: str, new: str) -> UnitConversion | None:
    """Return the conversion between two units, or None if there is none. A missing unit matches every unit."""
    old = _plain(old)
    new = _plain(new)
    if old == new or not (old and new):
        return UnitConversion()
    if old not in _BY_SPELLING or new not in _BY_SPELLING:
        return None
    old_quantity, old_factor, old_offset = _BY_SPELLING[old]
    new_quantity, new_factor, new_offset = _BY_SPELLING[new]
    if old_quantity != new_quantity:
        return None
    return UnitConversion(factor=old_factor / new_factor, offset=(old_offset - new_offset) / new_factor)


def _plain(unit: str) -> str:
    """Remove the signs for a product and a power, so that "kW.h" is "kWh" and "m³" is "m3"."""
    return unit.translate(str.maketrans("²³", "23", " .·*^"))
