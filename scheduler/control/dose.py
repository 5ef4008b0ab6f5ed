"""Delivers the energy of each plan step as one pulse, for a load whose minimum flow is far above its mean flow."""

from dataclasses import dataclass

from scheduler.control.setpoints import Setpoints
from scheduler.plant.rig.pid_loop import Dose


@dataclass(frozen=True)
class DoseState:
    """The progress of the present pulse. The checkpoint stores these fields."""

    step_until: float = 0.0
    owed_kwh: float = 0.0
    open_for_s: float = 0.0
    is_open: bool = False
    last_kw: float = 0.0


def dose_step(
    dose: Dose, state: DoseState, setpoints: Setpoints, *, measured_kw: float, now_utc: float, cycle_s: float
) -> DoseState:
    """Return the state after one cycle. Its `is_open` says whether the pulse goes on."""
    owed_kwh = state.owed_kwh - (state.last_kw + measured_kw) / 2 * cycle_s / 3600
    if setpoints.until != state.step_until:
        # A pulse lasts whole cycles. Its excess is subtracted from the next pulse, so that short steps add up.
        due_kwh = setpoints.columns[dose.target] * max(setpoints.until - now_utc, 0.0) / 3600
        owed_kwh = min(owed_kwh, 0.0) + due_kwh
        is_open = due_kwh > 0 and owed_kwh > 0
        return DoseState(step_until=setpoints.until, owed_kwh=owed_kwh, is_open=is_open, last_kw=measured_kw)
    open_for_s = state.open_for_s + cycle_s * state.is_open
    # The valve closes one cycle's energy early: half passes while it closes, and half rounds to the nearest cycle.
    is_unfinished = owed_kwh > measured_kw * cycle_s / 3600 and open_for_s < dose.longest.total_seconds()
    return DoseState(
        step_until=state.step_until,
        owed_kwh=owed_kwh,
        open_for_s=open_for_s,
        is_open=state.is_open and is_unfinished,
        last_kw=measured_kw,
    )
