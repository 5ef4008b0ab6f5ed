"""The state that each commit stores in the journal, so that a run can resume and the console can show it.

The keys are part of the journal's format. Keys may be added, but never renamed or removed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypedDict, cast

JsonObject = dict[str, Any]


class StrategyMemory(TypedDict, total=False):
    """The part of a checkpoint that belongs to the strategy."""

    engines: JsonObject
    """The measured on/off state of each engine, and since when it holds."""
    unavailable: list[str]
    """The failed units, which the plans leave out."""
    peaks: JsonObject
    """The start of each peak charge's period, and the measured peak in that period."""
    learnt: JsonObject
    """The parameters that the adaptive strategy has estimated."""
    sequence: JsonObject
    """The progress of a test sequence: the finished steps, and the time spent in the present one."""


class Checkpoint(StrategyMemory, total=False):
    """The journal's fact "checkpoint". It is empty before the first cycle."""

    time: float
    """The time of the last committed cycle, in UTC seconds."""
    control: JsonObject
    """The latched interlocks, the sequencer's timers and the state of the PID loops."""
    twin: JsonObject
    """The snapshot of the simulator, in a simulated run."""


@dataclass
class StateSources:
    """The functions from which each commit takes the present state. A part that a run lacks stays None."""

    strategy: Callable[[], StrategyMemory] | None = None
    twin: Callable[[], JsonObject] | None = None
    operator: Callable[[], JsonObject] | None = None
    safety: Callable[[], JsonObject] | None = None
    training: Callable[[], JsonObject] | None = None
    live: Callable[[], JsonObject] | None = None

    def checkpoint(self, now_utc: float, control: JsonObject) -> Checkpoint:
        """Return the checkpoint of this instant."""
        checkpoint = Checkpoint(time=now_utc, control=control)
        if self.strategy:
            checkpoint.update(cast(Checkpoint, self.strategy()))
        if self.twin:
            checkpoint["twin"] = self.twin()
        return checkpoint

    def facts(self) -> dict[str, JsonObject]:
        """Return the journal's other facts that change during a run, by name."""
        sources = {"operator": self.operator, "safety": self.safety, "training": self.training, "live": self.live}
        return {name: source() for name, source in sources.items() if source}
