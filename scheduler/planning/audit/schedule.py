"""The audit of a whole schedule: its components, its bus balances and its accounts."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from scheduler.planning.accounting.ledger import Ledger
from scheduler.planning.audit.checks import TOLERANCE, Checks
from scheduler.planning.audit.components import ComponentAudit
from scheduler.planning.plan import Columns
from scheduler.planning.window import Window
from scheduler.plant.plant import COMPONENT_TABLES

# These lists set only the order of the faults. The tables that they do not name, such as the units, come first.
_BEFORE_BUSES = ("demand", "pv", "collector", "wind", "purchase", "sale", "dump", "pipe", "storage", "grid")
_AFTER_BUSES = ("peak_charge", "limit")
_FIRST = tuple(table for table in COMPONENT_TABLES if table not in _BEFORE_BUSES + _AFTER_BUSES)


def audit_schedule(
    window: Window,
    columns: Columns,
    stated: Mapping[str, float],
    *,
    audits: Mapping[str, ComponentAudit[Any]],
    continues_after_window: bool,
) -> list[str]:
    """Return a message for each fault in a schedule.

    `audits` has the audit of each table. A component whose table has none raises KeyError, so that it is never left
    unchecked. The other arguments are those of `scheduler.planning.registry.audit`.
    """
    for name in window.plant.schedule_columns():
        if name not in columns or columns[name].shape != (len(window.grid),) or not np.isfinite(columns[name]).all():
            return [f"{name} lacks a number for some step"]
    checks = Checks(window, columns, continues_after_window=continues_after_window)
    _check_components(checks, _FIRST + _BEFORE_BUSES, audits)
    _check_buses(checks)
    _check_components(checks, _AFTER_BUSES, audits)
    _check_accounts(checks, stated)
    return checks.faults


def _check_components(checks: Checks, tables: Iterable[str], audits: Mapping[str, ComponentAudit[Any]]) -> None:
    for table in tables:
        for key, name, component in checks.plant.components_in(table):
            audits[table](checks, key, name, component)


def _check_buses(checks: Checks) -> None:
    """Check that every bus receives as much as it gives, in every step."""
    flows_by_bus = defaultdict(list)
    for _, name, link in checks.plant.links():
        flows_by_bus[link.bus].append(link.factor * checks.columns[f"{name}.{link.quantity}"])
    for bus, flows in flows_by_bus.items():
        supplied_kw = np.maximum(flows, 0).sum(axis=0)
        drawn_kw = -np.minimum(flows, 0).sum(axis=0)
        checks.equal(f'the supply to the bus "{bus}"', drawn_kw, values=supplied_kw)


def _check_accounts(checks: Checks, stated: Mapping[str, float]) -> None:
    """Check each claimed total against the sum that the ledger computes from the columns."""
    ledger = Ledger(checks.plant, checks.columns, inputs=checks.inputs, hours=checks.grid.hours)
    for account, claimed in stated.items():
        amounts = ledger.account(account)
        assert amounts is not None, "the plant file's checks ensure that the account has all its factors"
        tolerance = TOLERANCE * max(1.0, float(np.abs(amounts).sum()))
        if not abs(amounts.sum() - claimed) <= tolerance:  # written with "not", so that NaN is a fault too
            checks.faults.append(f"the {account} is given as {claimed:.6f}, but adds up to {amounts.sum():.6f}")
