"""The stored form of the safety state, and how the records of several places are combined."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from drivers.protocols import protocol_of
from scheduler.control.run_record import device_addresses
from scheduler.control.safety_state import SafetyState
from scheduler.errors import RigFaultError
from scheduler.plant.plant import Plant
from scheduler.plant.rig_units import driven_units


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)


class StoredStop(_Stored):
    """When and by whom the rig was stopped."""

    time: float
    origin: str


class StoredUnit(_Stored):
    """What `SequencerState.memory` returns, with the addresses that identify the unit after it is renamed."""

    off_since: float | None
    rest_s: float
    has_run: bool
    """Whether the pause follows a run, and not only a failed start."""
    failures: list[float]
    failed: bool
    switches: list[str] = []


class SafetyRecord(_Stored):
    """The content of a device's safety file, and of the journal's fact "safety". Times are in UTC seconds."""

    format: Literal[1] = 1
    saved_at: float
    """It rises with every change, even if the clock is set back."""
    stopped: StoredStop | None
    latched: list[str]
    units: dict[str, StoredUnit]
    reset_flags: list[str] = []
    """The keys that `--reset` named at the last start."""


def switch_addresses(plant: Plant) -> dict[str, list[str]]:
    """Return the device and the address of each unit's switches."""
    devices = device_addresses(plant)
    addresses = {
        name: f"{devices[connection]}, {protocol_of(settings).describe_point(point)}"
        for connection, settings in plant.connection.items()
        for name, point in plant.points_on(connection).items()
    }
    return {name: [addresses[switch] for switch in unit.switches] for name, unit in driven_units(plant).items()}


def state_in_journal(facts: Mapping[str, Any], plant: Plant) -> SafetyState:
    """Return the safety state in a journal's checkpoint. The first release stored only the engines' running signals."""
    checkpoint = facts.get("checkpoint", {})
    control = checkpoint.get("control", {})
    units = control.get("units")
    if units is None:
        engines = checkpoint.get("engines", {})
        units = {}
        for name, unit in driven_units(plant).items() if checkpoint else ():
            is_on, since = engines.get(name, (False, checkpoint["time"]))
            units[name] = {
                "off_since": None if is_on else since,
                "rest_s": unit.declared.min_down.total_seconds(),
                "has_run": True,
                "failures": [],
                "failed": False,
            }
    stopped = facts.get("operator", {}).get("stopped")
    return SafetyState(stopped=stopped, latched=tuple(control.get("latched", ())), units=units)


def combined_state(plant: Plant, records: Iterable[SafetyRecord]) -> SafetyState:
    """Return the most restrictive state that the records of a plant's devices give, under the plant's unit names."""
    records = list(records)
    units = {}
    for name, switches in switch_addresses(plant).items():
        matches = [
            unit
            for record in records
            for stored_name, unit in record.units.items()
            if stored_name == name or set(switches) & set(unit.switches)
        ]
        if matches:
            owing_most = max(matches, key=lambda unit: (unit.off_since is None, (unit.off_since or 0) + unit.rest_s))
            units[name] = owing_most.model_dump(exclude={"switches"}) | {"failed": any(unit.failed for unit in matches)}
    stopped = next((record.stopped.model_dump() for record in records if record.stopped), None)
    latched = tuple(dict.fromkeys(name for record in records for name in record.latched))
    return SafetyState(stopped=stopped, latched=latched, units=units)


def other_units(plant: Plant, records: Iterable[SafetyRecord], now_utc: float) -> dict[str, StoredUnit]:
    """Return the stored units that this plant file does not have, and that are failed or owe a pause."""
    own_switches = switch_addresses(plant)
    return {
        name: unit
        for record in records
        for name, unit in record.units.items()
        if name not in own_switches
        and all(set(switches).isdisjoint(unit.switches) for switches in own_switches.values())
        if unit.failed or unit.off_since is None or now_utc < unit.off_since + unit.rest_s
    }


def without(state: SafetyState, keys: Collection[str]) -> tuple[SafetyState, list[str]]:
    """Return the state after a reset of these interlocks and units, and the keys that were latched or failed."""
    latched = tuple(name for name in state.latched if f"interlock.{name}" not in keys)
    done = [f"interlock.{name}" for name in state.latched if name not in latched]
    units = dict(state.units)
    for key in keys:
        table, _, name = key.partition(".")
        if table != "interlock" and name in units and (units[name]["failed"] or units[name]["failures"]):
            units[name] = units[name] | {"failed": False, "failures": []}
            done.append(key)
    return replace(state, latched=latched, units=units), done


def require_no_ending_trip(plant: Plant, state: SafetyState, *, advice: str) -> None:
    """Refuse to start while an interlock that ended a run is latched. `advice` has a field for its name."""
    for name in state.latched:
        if name in plant.interlock and plant.interlock[name].ends_run:
            raise RigFaultError(
                f"interlock.{name} ended the last run; once the rig is repaired, {advice.format(name=name)}"
            )
