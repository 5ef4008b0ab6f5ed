"""Delivers each step's energy as one pulse, for a load whose least flow is far above its mean."""

from dataclasses import dataclass

from scheduler.control.orders import Orders
from scheduler.plant.loop import Dose


@dataclass(frozen=True)
class DoseState:
    step_until: float = 0.0
    owed_kwh: float = 0.0
    open_for_s: float = 0.0
    is_open: bool = False
    last_kw: float = 0.0


def dose_step(dose: Dose, state: DoseState, orders: Orders, kw: float, now_utc: float, seconds: float) -> DoseState:
    owed_kwh = state.owed_kwh - (state.last_kw + kw) / 2 * seconds / 3600
    if orders.until != state.step_until:
        # A pulse lasts whole cycles. What one drew too much is taken off the next, so short steps add up.
        due_kwh = orders.columns[dose.target] * max(orders.until - now_utc, 0.0) / 3600
        owed_kwh = min(owed_kwh, 0.0) + due_kwh
        return DoseState(orders.until, owed_kwh, 0.0, due_kwh > 0 and owed_kwh > 0, kw)
    open_for_s = state.open_for_s + seconds * state.is_open
    # Half a cycle's energy still passes as the valve closes, and half is rounding to the nearest cycle.
    is_open = state.is_open and owed_kwh > kw * seconds / 3600 and open_for_s < dose.longest.total_seconds()
    return DoseState(state.step_until, owed_kwh, open_for_s, is_open, kw)
