"""Gives the operator's actions access to the cycle that is being decided."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from drivers.points import Scan
from scheduler.control.clock import Instant
from scheduler.control.control_state import ControlState
from scheduler.control.guards.interlocks import MAX_BLOCKED_START_S, InterlockState
from scheduler.control.law import ControlLaw, Decision
from scheduler.control.operator.actions import OperatorActions
from scheduler.control.operator.override_effect import OverrideEffect
from scheduler.control.operator.overrides import Override
from scheduler.control.operator.resets import after_reset, reset_key
from scheduler.control.setpoints import Setpoints
from scheduler.plant.plant import Plant


@dataclass
class CycleControls:
    """The `LoopControls` of one cycle. A reset changes `state`."""

    plant: Plant
    law: ControlLaw
    effect: OverrideEffect
    operator: OperatorActions
    request_plan: Callable[[], str]
    state: ControlState
    scan: Scan
    planned: Setpoints | None
    now: Instant

    @property
    def is_settling(self) -> bool:
        """Whether the controller has just started, and releases the outputs within a short time."""
        is_short = self.plant.the_rig().settle_for.total_seconds() < MAX_BLOCKED_START_S
        return is_short and self.state.signal_quality.acting and self.state.signal_quality.tripped_at_s is None

    def replan(self) -> str:
        """Ask the strategy for a new plan."""
        return self.request_plan()

    def reset(self, name: str) -> str:
        """Reset a latched interlock or a failed unit."""
        key = reset_key(self.plant, name)
        self.state = after_reset(self.law, self.state, key=key, scan=self.scan)
        return f"reset: {key} no longer keeps the rig from following the plan"

    def trial(self, overrides: Mapping[str, Override]) -> Decision:
        """Return what the control law would decide with these overrides, once the readings have settled."""
        setpoints = self.operator.apply_to(self.planned, overrides)
        state = replace(self.state, signal_quality=InterlockState()) if self.is_settling else self.state
        return self.law.step(state, self.scan, setpoints=setpoints, now=self.now)
