"""What the sequencer remembers about one unit, what it stores of that, and what it reports."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from scheduler.planning.window import LONG_AGO_S

Phase = Literal["off", "starting", "running", "stopping"]
ReportedState = Literal["off", "starting", "running", "stopping", "resting", "failed"]


@dataclass(frozen=True)
class RunRequest:
    """The schedule columns and the overrides with which a unit is asked to run."""

    columns: Mapping[str, float]
    manual: Mapping[str, float]


@dataclass(frozen=True)
class SequencerState:
    """The state of one unit between two cycles. All times are monotonic."""

    phase: Phase = "off"
    since_s: float = -LONG_AGO_S
    """When the phase began. The phase "off" begins when the feedback has confirmed the stop."""
    rest_s: float = 0.0
    """The pause that the unit owes, counted from the beginning of the phase "off"."""
    stopped_s: float = -LONG_AGO_S
    """When its feedback last changed to off. Plans count the down time from then."""
    may_have_run: bool = False
    """Whether it has run since its last start command, or whether that cannot be excluded."""
    reads_running: bool = False
    """The debounced feedback."""
    differs_since_s: float | None = None
    """Since when the feedback has differed from `reads_running`."""
    failures_s: tuple[float, ...] = ()
    is_failed: bool = False
    does_not_stop: bool = False
    last_request: RunRequest | None = None
    """The request that stays in force until the minimum up time has passed."""
    is_start_pending: bool = False
    """A start waits until the safety state on the disk says that the unit may be running."""

    @property
    def is_commanded(self) -> bool:
        """Whether the unit has its start command."""
        return self.phase in ("starting", "running")

    @property
    def is_resettable(self) -> bool:
        """Whether it is failed, or has not run again since a failure."""
        return self.is_failed or (bool(self.failures_s) and self.phase != "running")

    @property
    def has_alarm(self) -> bool:
        """Whether the cause of the unit's last alarm is still present."""
        return self.is_resettable or self.does_not_stop

    def memory(self, utc_offset_s: float) -> dict[str, Any]:
        """Return what must survive a restart. The keys are part of the stored formats, and the times are in UTC."""
        is_off = self.phase == "off" and not self.is_start_pending
        return {
            "off_since": self.since_s + utc_offset_s if is_off else None,
            "rest_s": self.rest_s if self.phase in ("off", "stopping") and not self.is_start_pending else 0.0,
            "has_run": self.may_have_run,
            "failures": [time_s + utc_offset_s for time_s in self.failures_s],
            "failed": self.is_failed,
        }


@dataclass(frozen=True)
class UnitStatus:
    """One unit after a control cycle. The journal stores these fields for the console. Times are in UTC."""

    state: ReportedState
    since: float
    """When it began to run. If it does not run, this is when it last stopped."""
    is_commanded: bool = False
    is_wanted: bool = False
    """Whether the plan or an override asks for it."""
    waiting_for: str | None = None
    until: float | None = None
    """When the wait ends, if that is known."""

    @property
    def is_as_wanted(self) -> bool:
        """Whether it runs if it is wanted, and stands still if it is not."""
        return self.state == "running" if self.is_wanted else self.state in ("off", "resting")
