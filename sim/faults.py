"""What can be made to go wrong with the twin."""

from dataclasses import dataclass, field

OPEN_THERMOCOUPLE_C = 1372.0  # an input card drives a broken one to the top of its scale


@dataclass
class Faults:
    readings: dict[str, float] = field(default_factory=dict)
    """Sensors that show this whatever is true: open, frozen or NaN."""
    disowned: set[str] = field(default_factory=set)
    """Sensors that the device itself reports as bad."""
    refuses_writes: bool = False
    stalled_pump: bool = False
    """The generator's."""
    stuck_contactor: bool = False
    """The heater takes its full power, whatever it is told, for as long as it has a supply."""
