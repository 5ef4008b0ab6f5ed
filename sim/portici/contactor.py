"""The heater's contactor and its own control, which may obey late or not at all."""

from dataclasses import dataclass

from sim.portici.faults import SELF_TRIP_AFTER_S, Faults


@dataclass
class Contactor:
    """The state of the contactor. Journals store these fields by name."""

    commanded_for_s: float = 0.0
    """How long the start command has been present."""
    closed_for_s: float = 0.0
    has_tripped: bool = False
    """Whether the heater's own protection has acted. Removing the start command resets it."""
    last_setpoint_c: float = 0.0
    """The last set-point that came with a start command."""

    def is_closed(self, faults: Faults, *, is_commanded: bool, start_delay_s: float) -> bool:
        """Return whether the contactor is closed now."""
        was_closed = self.closed_for_s > 0
        if faults.stuck_contactor or (faults.ignores_stop and was_closed):
            return True
        if not is_commanded or self.has_tripped:
            return False
        return was_closed or (self.commanded_for_s >= start_delay_s and not faults.refuses_to_start)

    def tick(self, faults: Faults, *, is_commanded: bool, is_closed: bool, seconds: float) -> None:
        """Advance the timers by one step."""
        self.commanded_for_s = self.commanded_for_s + seconds if is_commanded else 0.0
        self.closed_for_s = self.closed_for_s + seconds if is_closed else 0.0
        trips_now = faults.trips_itself and self.closed_for_s >= SELF_TRIP_AFTER_S
        self.has_tripped = is_commanded and (self.has_tripped or trips_now)
