"""Everything that the control law carries from one cycle to the next, and the part of it that survives a restart."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from scheduler.control.clock import Instant
from scheduler.control.guards.glitch_rate import GlitchRate
from scheduler.control.guards.interlocks import InterlockState, SignalQualityInterlock
from scheduler.control.guards.ride_through import RideThroughState
from scheduler.control.outputs import OutputState
from scheduler.control.sequencer.units import UnitStates


@dataclass(frozen=True)
class ControlState:
    """The state of the control law after a cycle."""

    monotonic_s: float
    utc_offset_s: float
    """The time of day less the monotonic time. It ignores jitter, so that stored times stay the same."""
    outputs: OutputState
    signal_quality: InterlockState
    interlocks: dict[str, InterlockState]
    units: UnitStates
    ride_through: RideThroughState = field(default_factory=RideThroughState)
    glitch_rate: GlitchRate = field(default_factory=GlitchRate)
    flowing_since_s: Mapping[str, float] = field(default_factory=dict)
    """Since when each heat meter has had a flow."""

    @property
    def commands(self) -> dict[str, float]:
        """The value of every output."""
        return self.outputs.commands

    def tripped(self) -> list[str]:
        """Return the names of the interlocks that have tripped and not yet released."""
        states = self.interlocks | {SignalQualityInterlock.NAME: self.signal_quality}
        return [name for name, state in states.items() if state.tripped_at_s is not None]

    def latched(self) -> list[str]:
        """Return the names of the interlocks that hold their outputs until a reset."""
        return [name for name, state in self.interlocks.items() if state.latched]

    def unit_memory(self) -> dict[str, Any]:
        """Return the pause that each unit owes, and its failures."""
        return {name: state.memory(self.utc_offset_s) for name, state in self.units.items()}

    def memory(self) -> dict[str, Any]:
        """Return what must survive a restart. "loops" and the keys "..._for_s" are valid only if no time passes."""
        loops = self.outputs.loops
        loop_memory = {
            name: (state.pid.integral, max(state.run_until_s - self.monotonic_s, -1.0)) for name, state in loops.items()
        }
        return {
            "latched": self.latched(),
            "doses": {name: asdict(state.dose) for name, state in loops.items() if state.dose.step_until},
            "units": self.unit_memory(),
            "loops": None if self.signal_quality.acting else loop_memory,
            "running_for_s": self._time_in_phase_s("running"),
            "starting_for_s": self._time_in_phase_s("starting"),
        }

    def _time_in_phase_s(self, phase: str) -> dict[str, float]:
        return {name: self.monotonic_s - state.since_s for name, state in self.units.items() if state.phase == phase}

    def with_pending_starts(self, names: Collection[str]) -> "ControlState":
        """Return the state in which these units are stored as possibly running, although they have not started."""
        pending = {name: replace(self.units[name], is_start_pending=True) for name in names}
        return replace(self, units={**self.units, **pending})

    def with_units_stopped(self, names: Collection[str], now: Instant) -> "ControlState":
        """Return the state in which those of these units that were stopping have stopped."""
        stopped = {
            name: replace(state, phase="off", since_s=now.monotonic_s)
            for name, state in self.units.items()
            if name in names and state.phase == "stopping"
        }
        return replace(self, units={**self.units, **stopped})
