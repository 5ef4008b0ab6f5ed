"""Finds the emission, primary energy and exergy factors that an account needs and the plant file does not give.

A missing factor is never treated as zero.
"""

from collections.abc import Iterable

from scheduler.plant.components.trade import FACTOR_KEYS, Supply
from scheduler.plant.components.unit import Unit
from scheduler.plant.plant import Plant


def own_nox(unit: Unit) -> float | None:
    """Return the unit's own NOx factor in g per kWh of input, which replaces that of its fuel, or None."""
    return getattr(unit, "nox_g_per_kwh", None)


def missing_factors(plant: Plant, account: str, *, only_fuel: bool = False) -> list[str]:
    """Return the full keys that the plant file must still give before the account can be computed.

    With `only_fuel`, only the fuels that units burn are considered, and not the grid or other supplies.
    """
    if account == "cost":
        return []
    supplies: dict[str, Supply] = {}
    for _, _, unit in plant.every(Unit):
        if fuel_use := unit.fuel_use():
            fuel, _ = fuel_use
            has_own_factor = account == "nox_g" and own_nox(unit) is not None
            if fuel in plant.fuel and not has_own_factor:
                supplies[f"fuel.{fuel}"] = plant.fuel[fuel]
    if not only_fuel:
        supplies |= {key: supply for key, _, supply in plant.every(Supply)}
    factor = FACTOR_KEYS[account]
    missing = [f"{key}.{factor}" for key, supply in supplies.items() if getattr(supply, factor) is None]
    if account == "exergy_kwh" and plant.collector and plant.weather.missing_key("air_c"):
        missing.append("weather.air_c")
    return missing


def missing_factors_message(keys: Iterable[str]) -> str:
    """Return the error message that asks for the keys that `missing_factors` found."""
    return f"needs {', '.join(keys)}; set a factor to 0 if that supply should not count"
