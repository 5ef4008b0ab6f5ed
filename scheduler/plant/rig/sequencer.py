"""The `[rig.unit.NAME]` tables, which say how long a switched unit may take to obey a command."""

from datetime import timedelta

from pydantic import Field

from drivers.declared import Declared, Duration, PositiveDuration


class SequencerSettings(Declared):
    """The settings of the unit sequencer for one switched unit. The sequencer also acts without this table."""

    start_timeout: PositiveDuration | None = None
    """How long the unit may take from the start command to its running signal. After this time, the start has failed.
    The default is "5min", or longer if an interlock on the running signal has a longer `lasting`."""
    stop_timeout: PositiveDuration = timedelta(minutes=5)
    """How long the unit may keep running after the stop command, for example to cool down. After this time, Portici
    raises an alarm."""
    debounce: Duration | None = None
    """How long the running signal must keep a new value before Portici accepts it. The default is two cycles. If only
    the unit's heat or cooling shows that it runs, that may by default be absent for 15 min."""
    retry_after: Duration = timedelta(seconds=30)
    """The pause after a start in which the unit never ran. It is also the pause after a unit without `min_down` has
    stopped by itself."""
    max_failures: int = Field(default=3, ge=1, le=100)
    """The number of failed starts and unrequested stops, in a row and within 24 hours, after which the unit is failed.
    A failed unit stays off until a person resets it."""
