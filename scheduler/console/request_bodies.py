"""The request bodies of the console's API. Their names and docstrings appear in the OpenAPI document."""

from pydantic import ConfigDict, Field

from scheduler.console.models import ApiModel
from scheduler.control.operator.overrides import MAX_OVERRIDE_S


class Asked(ApiModel):
    """The base of every request body. Types are not converted, and numbers must be finite."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class AlarmId(Asked):
    """The alarm to acknowledge."""

    id: int = Field(ge=1, le=2**52)


class Target(Asked):
    """The engine or the actuator that an override applies to."""

    target: str = Field(max_length=300)
    """The target's key in the plant file, such as chp.engine or actuator.fan_pct."""


class ResetTarget(Asked):
    """The interlock or the unit to reset."""

    target: str = Field(max_length=300)
    """Its name, or its key in the plant file, such as interlock.overheat or chp.engine."""


class NewOverride(Target):
    """A request to hold an engine's electric power or an actuator at a value, for a number of seconds."""

    value: float
    seconds: float = Field(ge=1, le=MAX_OVERRIDE_S)


class Speed(Asked):
    """The speed of the twin, as a multiple of real time."""

    speed: float = Field(ge=0.01, le=100_000)


class FaultSwitch(Asked):
    """A request to inject a fault into the twin, or to clear it."""

    name: str = Field(max_length=100)
    on: bool
