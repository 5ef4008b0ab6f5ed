"""From a column's unit to its key's own."""

from scheduler.errors import BadInputError
from scheduler.plant.quantity import Price, Quantity

_KWH = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "GWh": 1e6, "MJ": 1 / 3.6, "GJ": 1e3 / 3.6}
_SYMBOLS = {"€": "EUR", "£": "GBP"}


def unit_factor(unit: str | None, quantity: Quantity, currency: str) -> float:
    if unit is None:
        return 1.0
    if not isinstance(quantity, Price):
        if unit not in quantity.units:
            cure = f"choose from {', '.join(quantity.units)}" if quantity.units else "convert it with scale"
            raise BadInputError(f'unit = "{unit}" is not {quantity.name}; {cure}')
        return quantity.units[unit]
    money, _, amount = (part.strip() for part in unit.partition("/"))
    in_currency = {currency: 1.0, "c": 0.01, "ct": 0.01}.get(_SYMBOLS.get(money, money))
    kwh = (_KWH | {quantity.per_unit: quantity.kwh_per_unit}).get(amount)
    if in_currency is None or kwh is None:
        raise BadInputError(f'unit = "{unit}" is not a price in {currency}; write it like "{currency}/MWh"')
    return in_currency * quantity.kwh_per_unit / kwh
