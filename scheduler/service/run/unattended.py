"""The observer of a run that no terminal follows."""

from pathlib import Path

from drivers.journal import Event


class SilentObserver:
    """A `RunObserver` that shows nothing. The journal still has every event."""

    def on_event(self, event: Event) -> None:
        """Do nothing."""

    def on_progress(self, now_utc: float) -> None:
        """Do nothing."""

    def on_console(self, url: str, token_path: Path) -> None:
        """Do nothing."""
