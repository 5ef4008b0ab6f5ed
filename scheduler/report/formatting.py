"""Formats numbers and account names for tables and sentences. A value of None gives an empty text."""

from scheduler.plant.plant import Plant

_ACCOUNT_LABELS = {
    "co2_kg": "CO2, kg",
    "nox_g": "NOx, g",
    "primary_energy_kwh": "Primary energy, kWh",
    "exergy_kwh": "Exergy, kWh",
}


def format_number(value: float | None) -> str:
    """Format a value with two decimals and thousands separators."""
    return "" if value is None else f"{value:z,.2f}"


def format_rounded(value: float | None) -> str:
    """Format a value with few significant digits, because a study's inputs do not justify more than four."""
    if value is None:
        return ""
    value = round(value, 4)
    if abs(value) >= 1000 or not value:
        return f"{value:z,.0f}"
    return f"{value:z,.1f}" if abs(value) >= 1 else f"{value:z.3g}"


def format_percent(share: float | None, decimals: int = 1) -> str:
    """Format a share as a percentage, such as "12.5 %"."""
    return "" if share is None else f"{100 * share:z.{decimals}f} %"


def format_change(reference: float, value: float) -> str:
    """Format the change from a non-zero `reference` to `value` as a signed percentage, such as "+2.5 %"."""
    return f"{100 * (value - reference) / abs(reference):+z.1f} %"


def account_label(plant: Plant, account: str) -> str:
    """Return an account's name and unit for a table or an axis, such as "CO2, kg"."""
    return _ACCOUNT_LABELS.get(account, f"Cost, {plant.site.currency}")


def account_name(plant: Plant, account: str) -> str:
    """Return an account's name as it is written inside a sentence, such as "cost" or "CO2"."""
    name = account_label(plant, account).partition(",")[0]
    return name if name[1].isupper() else name.lower()
