"""Unattended operation: when to plan, what to do with no plan, and where records and alarms go."""

from datetime import timedelta
from typing import Annotated, Literal

from pydantic import AfterValidator

from drivers.declared import Declared, PositiveDuration
from drivers.secret import Secret


def _clock_time(text: str) -> str:
    hour, _, minute = text.partition(":")
    if not (hour.isdecimal() and minute.isdecimal() and int(hour) < 24 and int(minute) < 60 and len(minute) == 2):
        raise ValueError(f'"{text}" is not a time of day; write it like "23:45"')
    return text


class Service(Declared):
    plan_at: Annotated[str, AfterValidator(_clock_time)] = "23:45"
    """The local time at which `serve` plans the next day."""
    plan_timeout: PositiveDuration = timedelta(minutes=10)
    """The planner's process is ended after this long. Set `solver.time_limit` below it, to keep the best plan found."""
    retry_after: PositiveDuration = timedelta(minutes=5)
    """How long `serve` waits before it tries again for a plan."""
    fallback: Literal["safe", "repeat"] = "safe"
    """When the last plan has run out: hold the safe state, or repeat that plan's first day."""


class Webhook(Declared):
    url: Secret
    """Where each alarm is posted, as JSON. Such addresses often hold a key."""
    send_simulated: bool = False
    """Also post the alarms of a run on the twin."""
