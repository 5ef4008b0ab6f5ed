"""Notices readings that fail often, although each failure is short enough to be ridden through."""

from dataclasses import dataclass

_AVERAGED_CYCLES = 100
_ALARM_RATE = 0.1
_CLEAR_RATE = 0.02


@dataclass(frozen=True)
class GlitchRate:
    """How often a ride-through has recently begun."""

    per_cycle: float = 0.0
    """A moving average of the number of ride-throughs that begin in one cycle."""
    is_riding_through: bool = False
    is_too_high: bool = False

    def after_cycle(self, *, is_riding_through: bool) -> "GlitchRate":
        """Return the rate after one more cycle."""
        has_begun = is_riding_through and not self.is_riding_through
        per_cycle = self.per_cycle + (has_begun - self.per_cycle) / _AVERAGED_CYCLES
        limit = _CLEAR_RATE if self.is_too_high else _ALARM_RATE
        return GlitchRate(per_cycle=per_cycle, is_riding_through=is_riding_through, is_too_high=per_cycle > limit)
