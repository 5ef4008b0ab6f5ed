"""A PID loop, as the user declares it."""

from datetime import timedelta
from itertools import pairwise
from typing import Annotated

from pydantic import Discriminator, Field, Tag, field_validator

from drivers.declared import Declared, Duration, PositiveDuration
from scheduler.plant.fields import Number, Positive


class Curve(Declared):
    of: str
    """The sensor that the target depends on."""
    through: tuple[tuple[Number, Number], ...] = Field(min_length=2)
    """Pairs of reading and target, joined by straight lines and level beyond the ends."""

    @field_validator("through")
    @classmethod
    def _rises(cls, pairs: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        if any(left[0] >= right[0] for left, right in pairwise(pairs)):
            raise ValueError("the readings must rise from pair to pair")
        return pairs


class Dose(Declared):
    meter: str
    """The meter that counts the energy."""
    target: str
    """The schedule column, in kW, whose energy is due in each step."""
    longest: PositiveDuration = timedelta(minutes=10)
    """Stop after this long even if the energy is not reached."""


def _form(target: object) -> str:
    if isinstance(target, dict | Curve):
        return "<curve>"
    return "<column>" if isinstance(target, str) else "<number>"


Target = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[str, Tag("<column>")] | Annotated[Curve, Tag("<curve>")],
    Discriminator(_form),
]


class Loop(Declared):
    measure: str
    """The sensor or the meter to hold."""
    target: Target
    """A number, a schedule column, or a curve."""
    output: str
    """The actuator."""
    gain: Number
    """Output per unit of error. Negative where more output lowers the measurement."""
    integral_time: PositiveDuration | None = None
    """Without it there is no integral action."""
    derivative_time: Duration = timedelta(0)
    """Acts on the measurement, so a new target gives no kick."""
    integral_band: Positive | None = None
    """The integral counts no error larger than this. It stops wind-up while the equipment catches up."""
    feedforward: Number = 0.0
    """Output per unit of target, added ahead of any error."""
    baseline: str | None = None
    """A sensor whose reading is added to the output."""
    when: str | None = None
    """Run only while this schedule column is above zero."""
    run_on: Duration = timedelta(0)
    """Keep running for this long afterwards."""
    idle: Number | None = None
    """The output while it is not running; by default the actuator's safe value."""
    min_return_c: Number | None = None
    """For a meter: never ask for more power than would cool its cold side to this."""
    dose: Dose | None = None
    """Run at the start of each step, until that step's energy has passed."""
