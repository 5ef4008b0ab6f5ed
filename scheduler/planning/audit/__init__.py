"""Checks a schedule by plain arithmetic. It shares no code with the model, so one slip cannot fool both."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from scheduler.planning.audit.checks import TOLERANCE, Checks
from scheduler.planning.audit.flows import check_flows
from scheduler.planning.audit.periods import check_limit, check_peak_charge
from scheduler.planning.audit.units import check_unit
from scheduler.planning.ledger import Ledger
from scheduler.planning.plan import Columns
from scheduler.planning.window import Window
from scheduler.plant.unit import Unit


def audit(window: Window, columns: Columns, stated: Mapping[str, float], *, goes_on: bool = False) -> list[str]:
    """Return every fault found; none for a sound plan. `stated` is what its accounts are said to come to.

    If it `goes_on`, credits may yet bring an unfinished period's account under its cap.
    """
    plant = window.plant
    for name in plant.schedule_columns():
        if name not in columns or columns[name].shape != (len(window.grid),) or not np.isfinite(columns[name]).all():
            return [f"{name} lacks a number for some step"]
    checks = Checks(window, columns)
    for key, name, unit in plant.every(Unit):
        check_unit(checks, key, name, unit)
    check_flows(checks)
    _check_buses(checks)
    for name, charge in plant.peak_charge.items():
        check_peak_charge(checks, name, charge)
    for name, limit in plant.limit.items():
        check_limit(checks, name, limit, goes_on=goes_on)
    ledger = Ledger(plant, columns, window.inputs, window.grid.hours)
    for account, given in stated.items():
        amounts = ledger.account(account)
        assert amounts is not None, "the plant file's checks come first"
        if not abs(amounts.sum() - given) <= TOLERANCE * max(1.0, float(np.abs(amounts).sum())):
            checks.faults.append(f"the {account} is given as {given:.6f}, but adds up to {amounts.sum():.6f}")
    return checks.faults


def _check_buses(checks: Checks) -> None:
    buses = defaultdict(list)
    for _, name, link in checks.plant.links():
        buses[link.bus].append(link.factor * checks.columns[f"{name}.{link.quantity}"])
    for bus, flows in buses.items():
        supplied, taken = np.maximum(flows, 0).sum(axis=0), -np.minimum(flows, 0).sum(axis=0)
        checks.equal(f'the supply to the bus "{bus}"', taken, supplied)
