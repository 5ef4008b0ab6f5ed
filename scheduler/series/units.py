"""From a column's unit to its key's own."""

from scheduler.errors import BadInputError
from scheduler.plant.profile import ProfileUse

_KW = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6}
_KWH = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "GWh": 1e6, "MJ": 1 / 3.6, "GJ": 1e3 / 3.6}
_SYMBOLS = {"€": "EUR", "£": "GBP"}


def unit_factor(unit: str | None, use: ProfileUse, currency: str) -> float:
    if unit is None:
        return 1.0
    if use.quantity == "power":
        if unit not in _KW:
            raise BadInputError(f'unit = "{unit}" is not a power; choose from {", ".join(_KW)}')
        return _KW[unit]
    money, _, amount = (part.strip() for part in unit.partition("/"))
    in_currency = {currency: 1.0, "c": 0.01, "ct": 0.01}.get(_SYMBOLS.get(money, money))
    kwh = (_KWH | {use.per_unit: use.kwh_per_unit}).get(amount)
    if in_currency is None or kwh is None:
        raise BadInputError(f'unit = "{unit}" is not a price in {currency}; write it like "{currency}/MWh"')
    return in_currency * use.kwh_per_unit / kwh
