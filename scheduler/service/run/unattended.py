"""What a run needs that no terminal follows, such as one from Python."""

from pathlib import Path

from drivers.journal import Event
from scheduler.control.run_record import SimulationOptions
from sim.servers.registry import DIRECT


def twin_in_process(*, seed: int, variation: int | None, faults: tuple[str, ...]) -> SimulationOptions:
    """Return the options of a twin that is reached with no protocol, which is the fastest way."""
    return SimulationOptions(protocol=DIRECT, seed=seed, variation=variation, faults=faults)


class SilentObserver:
    """A `RunObserver` that shows nothing. The journal still has every event."""

    def on_event(self, event: Event) -> None:
        """Do nothing."""

    def on_progress(self, now_utc: float) -> None:
        """Do nothing."""

    def on_console(self, url: str, token_path: Path) -> None:
        """Do nothing."""
