"""The settings for unattended operation: when to plan, what to do without a plan, and where to send alarms."""

from datetime import timedelta
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from drivers.declared import Declared, PositiveDuration
from drivers.secret import Secret


def _validate_clock_time(text: str) -> str:
    hour, _, minute = text.partition(":")
    if not (hour.isdecimal() and minute.isdecimal() and int(hour) < 24 and int(minute) < 60 and len(minute) == 2):
        raise ValueError(f'"{text}" is not a time of day; write it like "23:45"')
    return text


class Service(Declared):
    """The settings for unattended operation with `portici serve`."""

    plan_at: Annotated[str, AfterValidator(_validate_clock_time)] = "23:45"
    """The local time at which `serve` plans the next day."""
    plan_timeout: PositiveDuration = timedelta(minutes=10)
    """The time after which the planner's process is ended. Set `solver.time_limit` to a shorter time, so that the best
    plan found is kept."""
    retry_after: PositiveDuration = timedelta(minutes=5)
    """How long `serve` waits before it tries again, after planning has failed."""
    fallback: Literal["safe", "repeat"] = "safe"
    """What to do when the last plan has ended and there is no new one. "safe" holds the outputs at their safe values.
    "repeat" repeats the first day of the last plan."""
    archive_after: PositiveDuration | None = None
    """The age, such as "35d", at which `serve` moves readings and commands from the journal into compressed files.
    Reports and the console still read them. By default, all rows stay in the journal."""
    min_free_mb: float = Field(default=200, ge=0, le=1e9)
    """The free space on the journal's disk below which a run on hardware raises an alarm. If the next seven days need
    more space than this, the alarm comes earlier. With 0, there is no alarm."""


class Webhook(Declared):
    """A web address that receives the alarms."""

    url: Secret
    """The address to which each alarm is posted as JSON. It is a secret, because such addresses often contain a key."""
    send_simulated: bool = False
    """Whether to also post the alarms of a simulated run on the twin."""
