"""The audit of the grid, purchases and sales."""

from scheduler.planning.audit.checks import Checks
from scheduler.plant.components.trade import Grid, Purchase, Sale


def check_grid(checks: Checks, key: str, name: str, grid: Grid) -> None:
    """Check that the import and the export are within their limits, and never occur in the same step."""
    max_export_kw = 0.0 if grid.sell_price is None else grid.export_limit_kw
    checks.one_way("grid.import_kw", "grid.export_kw", max_forward=grid.import_limit_kw, max_backward=max_export_kw)


def check_trade(checks: Checks, key: str, name: str, trade: Purchase | Sale) -> None:
    """Check that the power that is bought or sold is within its limit."""
    checks.between(f"{name}.power_kw", low=0.0, high=trade.limit_kw)
