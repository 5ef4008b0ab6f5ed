"""The audit of a limit."""

import numpy as np

from scheduler.planning.accounting.ledger import limited_amounts
from scheduler.planning.audit.checks import Checks
from scheduler.plant.components.accounts import ACCOUNTS
from scheduler.plant.components.limit import Limit


def check_limit(checks: Checks, key: str, name: str, limit: Limit) -> None:
    """Check the running total `used`, and that it is within the limit at the end of each period."""
    amounts = limited_amounts(checks.plant, checks.columns, inputs=checks.inputs, hours=checks.grid.hours, of=limit.of)
    checks.equal(f"{name}.used", checks.previous_in_period(name, "used", limit.per) + amounts)
    is_account = limit.of in ACCOUNTS
    maximum = np.full(len(amounts), np.inf)
    for steps, _, period_end in checks.grid.periods(limit.per):
        if checks.continues_after_window and period_end > checks.grid.end and is_account:
            continue  # later credits may still bring the account under its limit
        # Only an account can fall. Any other total that began above its limit may stay there.
        used_before = checks.window.start.tallies[name] if steps.start == 0 and not is_account else -np.inf
        maximum[steps.stop - 1] = max(limit.max, used_before)
    checks.between(f"{name}.used", low=-np.inf, high=maximum)
