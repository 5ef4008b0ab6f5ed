"""Loads the safety state when a run starts, and stores each change on a thread of its own."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from scheduler.control.safety_state import SafetyState
from scheduler.plant.loader import PlantFile
from scheduler.service.safety.files import SafetyFiles
from scheduler.service.safety.record import (
    SafetyRecord,
    StoredUnit,
    combined_state,
    other_units,
    state_in_journal,
    switch_addresses,
    without,
)

_RETRY_S = 5.0
_CLOSE_TIMEOUT_S = 10.0
_MIN_TIME_STEP_S = 1e-3


class SafetyKeeper:
    """The `SafetyStore` of real equipment. Create it only while this process has claimed the devices."""

    def __init__(self, plant_file: PlantFile, journal_facts: Mapping[str, Any]) -> None:
        """Load the state. For each device, the newest of its files and of the journal's record counts."""
        self.files = SafetyFiles(plant_file)
        self._plant = plant_file.plant
        self._switches = switch_addresses(self._plant)
        self._other_units: dict[str, StoredUnit] = {}
        found = self.files.read()
        in_journal = self._journal_records(journal_facts)
        newest = [
            max(candidates, key=lambda record: record.saved_at)
            for records in found.by_device or [[]]
            if (candidates := [*records, *in_journal])
        ]
        self.state = combined_state(self._plant, newest)
        self._other_units = other_units(self._plant, newest, time.time())  # a later edit may bring them back
        self.doubts = found.damage + [
            f"the interlock {name} was latched, and the plant file no longer has it"
            for name in self.state.latched
            if name not in self._plant.interlock
        ]
        """Why the stored state may be incomplete. With any doubt, the rig starts as stopped."""
        if self.doubts and not self.state.stopped:
            self.state = replace(self.state, stopped={"time": time.time(), "origin": "controller"})
        self._reset_flags = list(dict.fromkeys(flag for record in newest for flag in record.reset_flags))
        saved_at = max((record.saved_at for record in newest), default=0.0)
        self._record = self._record_of(self.state, saved_at=max(time.time(), saved_at + _MIN_TIME_STEP_S))
        self._attempted: SafetyRecord | None = None
        self._has_work = threading.Event()
        self._is_closing = False

    @property
    def is_saving(self) -> bool:
        """Whether the latest state is still on its way to the disk. A write that has failed is no longer awaited."""
        return self._attempted is not self._record

    def memory(self) -> dict[str, Any]:
        """Return the journal's fact "safety"."""
        return self._record.model_dump()

    def save(self, state: SafetyState) -> None:
        """Queue the state for the disk, if it has changed."""
        if state != self.state:
            self._replace(state)

    def apply_reset_flags(self, keys: tuple[str, ...], *, is_person_present: bool) -> list[str]:
        """Carry out `--reset`, and return what was reset. A flag that the last start also had is not a new request."""
        state, done = without(self.state, [key for key in keys if is_person_present or key not in self._reset_flags])
        self._reset_flags = list(keys)
        self._replace(state)
        return done

    def write_now(self) -> None:
        """Write the state from this thread, or raise OSError."""
        record = self._record
        try:
            self.files.write(record)
        finally:
            self._attempted = record

    @contextmanager
    def writing(self, on_failure: Callable[[str], None]) -> Iterator[None]:
        """Write each change in the background while the context lasts. `on_failure` is called once for each outage."""
        thread = threading.Thread(target=self._write_changes, args=[on_failure], daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._is_closing = True
            self._has_work.set()
            thread.join(_CLOSE_TIMEOUT_S)

    def _write_changes(self, on_failure: Callable[[str], None]) -> None:
        has_failed = False
        while True:
            self._has_work.clear()
            is_last_attempt = self._is_closing
            try:
                if has_failed or self.is_saving:
                    self.write_now()
                has_failed = False
            except OSError as error:
                if not has_failed:
                    on_failure(
                        f"the safety state cannot be written to {self.files.folder}: {error.strerror}; a new --out "
                        "would forget it, so set PORTICI_STATE_DIR to a folder that can be written"
                    )
                has_failed = True
            if is_last_attempt:
                return
            self._has_work.wait(_RETRY_S)

    def _replace(self, state: SafetyState) -> None:
        self.state = state
        self._record = self._record_of(state, saved_at=max(time.time(), self._record.saved_at + _MIN_TIME_STEP_S))
        self._has_work.set()

    def _record_of(self, state: SafetyState, *, saved_at: float, reset_flags: list[str] | None = None) -> SafetyRecord:
        units = {name: unit | {"switches": self._switches.get(name, [])} for name, unit in state.units.items()}
        return SafetyRecord.model_validate(
            {
                "saved_at": saved_at,
                "stopped": state.stopped,
                "latched": list(state.latched),
                "units": {**self._other_units, **units},
                "reset_flags": self._reset_flags if reset_flags is None else reset_flags,
            }
        )

    def _journal_records(self, facts: Mapping[str, Any]) -> list[SafetyRecord]:
        """Return the journal's record. For a journal of the first release, it is made from the checkpoint."""
        with suppress(ValidationError):
            return [SafetyRecord.model_validate(facts.get("safety"))]
        if "checkpoint" not in facts and "operator" not in facts:
            return []
        saved_at = facts.get("checkpoint", {}).get("time", 0.0)
        return [self._record_of(state_in_journal(facts, self._plant), saved_at=saved_at, reset_flags=[])]
