"""The faults that can be injected into the twin."""

from dataclasses import dataclass, field

OPEN_THERMOCOUPLE_C = 1372.0
"""The reading of a broken thermocouple. An input card drives an open circuit to the top of its scale."""
SELF_TRIP_AFTER_S = 45.0
"""How long a heater with the fault `trips_itself` runs after each start."""


@dataclass
class Faults:
    """The faults that are active now. By default there are none."""

    readings: dict[str, float] = field(default_factory=dict)
    """The fixed value that each of these sensors shows in place of its measurement: open, frozen or NaN."""
    reported_bad: set[str] = field(default_factory=set)
    """The sensors that the device itself reports as bad."""
    refuses_writes: bool = False
    """Whether the device refuses every command."""
    stalled_pump: bool = False
    """Whether the generator pump moves no water."""
    stuck_contactor: bool = False
    """Whether the heater runs at full power whenever it has a supply, regardless of its commands."""
    refuses_to_start: bool = False
    """Whether the heater ignores a start command. A heater that is already on keeps running."""
    trips_itself: bool = False
    """Whether the heater's own protection switches it off, once it has run for `SELF_TRIP_AFTER_S`."""
    ignores_stop: bool = False
    """Whether a heater that is on ignores the stop command and keeps its set-point, as it does in local mode."""
