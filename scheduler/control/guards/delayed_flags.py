"""Flags with a delay before they rise and before they fall, so that a flickering cause gives one alarm."""

CLEAR_S = 60.0
_REPEATS_COUNT_FOR_S = 24 * 3600.0


class DelayedFlags:
    """Flags that rise when their cause has lasted for a delay, and fall when it has been absent for a time."""

    def __init__(self, delay_s: float, *, clear_s: tuple[float, ...] = (CLEAR_S,)) -> None:
        """`clear_s` has that time for the first rise within 24 hours, for the second, and so on."""
        self._delay_s = delay_s
        self._clear_s = clear_s
        self._rises_s: dict[str, list[float]] = {}
        self._differs_since_s: dict[str, float] = {}
        self.raised: set[str] = set()

    def update(self, name: str, *, has_cause: bool, now_s: float) -> bool:
        """Return whether the flag has just been raised."""
        if has_cause == (name in self.raised):
            self._differs_since_s.pop(name, None)
            return False
        rises_s = self._rises_s.get(name, [])
        clear_s = self._clear_s[max(len(rises_s) - 1, 0)]
        if now_s - self._differs_since_s.setdefault(name, now_s) < (self._delay_s if has_cause else clear_s):
            return False
        if has_cause:
            recent_s = [rise_s for rise_s in rises_s if now_s - rise_s < _REPEATS_COUNT_FOR_S]
            self._rises_s[name] = [*recent_s, now_s][-len(self._clear_s) :]
        del self._differs_since_s[name]
        self.raised ^= {name}
        return has_cause
