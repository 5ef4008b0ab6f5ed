"""The audit of photovoltaic arrays, solar thermal collectors and wind turbines."""

from scheduler.planning.audit.checks import Checks
from scheduler.plant.components.renewable import Renewable


def check_renewable(checks: Checks, key: str, name: str, source: Renewable) -> None:
    """Check that the output is the available power, or less if the source may be curtailed."""
    available_kw = checks.inputs[f"{key}.available_kw"]
    checks.equal(f"{name}.available_kw", available_kw)
    checks.between(f"{name}.{source.OUTPUT}", low=0.0 if source.curtail else available_kw, high=available_kw)
