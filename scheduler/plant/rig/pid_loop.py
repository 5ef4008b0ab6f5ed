"""The `[loop.NAME]` tables, which declare the PID loops of the rig."""

from datetime import timedelta
from itertools import pairwise
from typing import Annotated

from pydantic import Discriminator, Field, Tag, field_validator

from drivers.declared import Declared, Duration, PositiveDuration
from scheduler.plant.values.fields import Number, Positive


class SetpointCurve(Declared):
    """A set-point that is a piecewise linear function of a sensor's reading."""

    of: str
    """The name of the sensor on which the set-point depends."""
    through: tuple[tuple[Number, Number], ...] = Field(min_length=2)
    """The points of the curve, as [reading, set-point] pairs. The set-point is interpolated linearly between the
    points, and is constant beyond the first and the last."""

    @field_validator("through")
    @classmethod
    def _check_order(cls, pairs: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        if any(left[0] >= right[0] for left, right in pairwise(pairs)):
            raise ValueError("the readings must rise from pair to pair")
        return pairs


class Dose(Declared):
    """The delivery of each time step's energy as one pulse at the start of the step."""

    meter: str
    """The name of the meter that measures the delivered energy."""
    target: str
    """The schedule column, in kW, that gives the energy to deliver in each time step."""
    longest: PositiveDuration = timedelta(minutes=10)
    """The maximum duration of a pulse. The loop stops after this time even if the energy has not been delivered."""


def _setpoint_tag(target: object) -> str:
    if isinstance(target, dict | SetpointCurve):
        return "<curve>"
    return "<column>" if isinstance(target, str) else "<number>"


LoopSetpoint = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[str, Tag("<column>")] | Annotated[SetpointCurve, Tag("<curve>")],
    Discriminator(_setpoint_tag),
]


class Loop(Declared):
    """A PID loop that drives one actuator to keep a measurement at its set-point."""

    measure: str
    """The name of the sensor or meter whose reading the loop controls (the process variable)."""
    target: LoopSetpoint
    """The set-point, in the unit of the measurement: a number, the name of a schedule column, or a curve."""
    output: str
    """The name of the actuator that the loop drives."""
    gain: Number
    """The proportional gain, in units of output per unit of error (set-point minus measurement). Make it negative if
    more output lowers the measurement."""
    integral_time: PositiveDuration | None = None
    """The integral time. By default, the loop has no integral action."""
    derivative_time: Duration = timedelta(0)
    """The derivative time. The derivative acts on the measurement, so a change of set-point causes no kick."""
    integral_band: Positive | None = None
    """The largest error that is integrated, in the unit of the measurement. A larger error is clipped to this size,
    which prevents integral wind-up while the equipment catches up."""
    feedforward: Number = 0.0
    """The feedforward gain, in units of output per unit of set-point. This term is added whatever the error is."""
    baseline: str | None = None
    """The name of a sensor whose reading is added to the output."""
    when: str | None = None
    """The name of a schedule column that enables the loop. The loop runs only while the column is above zero."""
    run_on: Duration = timedelta(0)
    """The run-on time: how long the loop keeps running after it would otherwise stop."""
    idle: Number | None = None
    """The output while the loop is not running, in the actuator's unit. By default, the actuator's safe value."""
    min_return_c: Number | None = None
    """The minimum return temperature, in °C, for a loop that controls a meter. The set-point is limited to the power
    that would cool the meter's cold side to this temperature."""
    dose: Dose | None = None
    """Pulsed operation: the loop runs from the start of each time step until the step's energy has been delivered."""
