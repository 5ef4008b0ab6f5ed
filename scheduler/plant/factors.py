"""Which accounts a plant file has the factors for. A missing factor is never taken for zero."""

from scheduler.plant.plant import Plant
from scheduler.plant.supply import FACTOR_KEYS, Supply
from scheduler.plant.unit import Unit


def own_nox(unit: Unit) -> float | None:
    return getattr(unit, "nox_g_per_kwh", None)


def missing_factors(plant: Plant, account: str, *, only_fuel: bool = False) -> list[str]:
    """The keys that the account still needs."""
    if account == "cost":
        return []
    supplies: dict[str, Supply] = {}
    for _, _, unit in plant.every(Unit):
        use = unit.fuel_use()
        if use and use[0] in plant.fuel and not (account == "nox_g" and own_nox(unit) is not None):
            supplies[f"fuel.{use[0]}"] = plant.fuel[use[0]]
    if not only_fuel:
        supplies |= {key: supply for key, _, supply in plant.every(Supply)}
    factor = FACTOR_KEYS[account]
    missing = [f"{key}.{factor}" for key, supply in supplies.items() if getattr(supply, factor) is None]
    if account == "exergy_kwh" and plant.collector and plant.weather.lacks("air_c"):
        missing.append("weather.air_c")
    return missing
