"""The actuators of a simulated device, which fall back to their safe values when its heartbeat stands still."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

DEVICE_FAULTS = {"bad_status": "Device reports its sensors as bad", "refuses_writes": "Device refuses commands"}
"""The faults that any simulated device can have, with their labels."""
_SCAN_COUNT_WRAP = 2**15


@dataclass(frozen=True)
class Drive:
    """One actuator."""

    signal: str | None
    """The signal that it commands, or None if it moves nothing in the twin."""
    safe: float
    heartbeat: str | None
    """The actuator whose changes keep its commands in force."""


class DriveSet:
    """All actuators and heartbeats of a plant."""

    def __init__(self, drives: Mapping[str, Drive], watchdogs_s: Mapping[str, float]) -> None:
        """`watchdogs_s` says how long the device waits for each heartbeat."""
        self._drives = drives
        self._watchdogs_s = watchdogs_s
        self._fed_for_s = dict.fromkeys(watchdogs_s, 0.0)
        self.values = {name: drive.safe for name, drive in drives.items()} | dict.fromkeys(watchdogs_s, 0.0)
        """What each actuator and heartbeat reads."""

    def set(self, name: str, value: float) -> None:
        """Set an actuator or a heartbeat."""
        if name in self._fed_for_s and value != self.values[name]:
            self._fed_for_s[name] = self._watchdogs_s[name]
        self.values[name] = value

    def feed_watchdogs(self) -> None:
        """Act as if every heartbeat had changed."""
        self._fed_for_s = dict(self._watchdogs_s)

    def commands(self) -> dict[str, float]:
        """Return the command of each signal. Where two actuators set one signal, both must agree to raise it."""
        commands: dict[str, float] = {}
        for name, drive in self._drives.items():
            if drive.signal:
                is_in_force = drive.heartbeat is None or self._fed_for_s[drive.heartbeat] > 0
                value = self.values[name] if is_in_force else drive.safe
                commands[drive.signal] = min(value, commands.get(drive.signal, math.inf))
        return commands

    def count_down(self, seconds: float) -> None:
        """Let this much time pass for the watchdogs."""
        for heartbeat, left_s in self._fed_for_s.items():
            self._fed_for_s[heartbeat] = max(left_s - seconds, 0.0)
            if 0 < left_s <= seconds:
                self.values |= {
                    name: drive.safe for name, drive in self._drives.items() if drive.heartbeat == heartbeat
                }

    def snapshot(self) -> dict[str, Any]:
        """Return a copy of the values and the timers."""
        return {"values": dict(self.values), "fed_for_s": dict(self._fed_for_s)}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Continue from a snapshot, which may lack the actuators that were added since."""
        self.values = {name: snapshot["values"].get(name, value) for name, value in self.values.items()}
        self._fed_for_s = {name: snapshot["fed_for_s"].get(name, 0.0) for name in self._fed_for_s}


def scan_counter(scans: int, limits: tuple[float, float]) -> float:
    """Return what a sensor with these limits reads, if it counts the device's scans."""
    low, high = limits
    return max(low, 0) + scans % min(int(high - max(low, 0)) + 1, _SCAN_COUNT_WRAP)
