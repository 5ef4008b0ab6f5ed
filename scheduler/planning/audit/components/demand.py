"""The audit of demands and dumps."""

from scheduler.planning.audit.checks import Checks
from scheduler.plant.components.demand import Demand, Dump


def check_demand(checks: Checks, key: str, name: str, demand: Demand) -> None:
    """Check that the demand is the given one, and that no more than that is unserved."""
    power_kw = checks.inputs[f"{key}.power_kw"]
    checks.equal(f"{name}.power_kw", power_kw)
    if demand.unserved_price:
        checks.between(f"{name}.unserved_kw", low=0.0, high=power_kw)


def check_dump(checks: Checks, key: str, name: str, dump: Dump) -> None:
    """Check that the discarded power is within its limit."""
    checks.between(f"{name}.power_kw", low=0.0, high=dump.limit_kw)
