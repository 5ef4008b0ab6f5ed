"""Builds the console's status from the last control cycle that the controller committed to the journal."""

import math
import time
from typing import Any, Literal

from scheduler.console.models import AlarmState, LinkState, OverrideState, Reading, SequencedUnit, Status, Stopped
from scheduler.console.source import JournalSource, json_number
from scheduler.console.today import TodayCache
from scheduler.control.sequencer.state import UnitStatus
from scheduler.control.status import LiveStatus
from scheduler.metering.water import flow_kw
from scheduler.plant.metered import MeteredFlow

_STALE_AFTER_CYCLES = 3
_MIN_STALE_AGE_S = 5.0
# A reading that is stale or out of range did arrive, so it is not a fault of the connection.
_LINK_FAULT_QUALITIES = ("lost", "bad", "mismatch")


def read_status(source: JournalSource, today: TodayCache, started_at: float) -> Status:
    """Return the present status.

    A cycle that was written before `started_at` comes from an earlier controller, and is not shown as live.
    """
    with source.journal() as journal:
        record = journal.fact("live")
        operator = journal.fact("operator")
        training = journal.fact("training")
        snapshot = today.latest(journal.last_id("plans"))
        is_current = record and record["written_at"] >= started_at
        live = LiveStatus(**record) if is_current else LiveStatus(time=math.nan, mode="starting", written_at=started_at)
        components = today.components.states(journal, live, snapshot.followed if snapshot else None)
    now = live.time if math.isfinite(live.time) else None
    age_s = max(time.time() - live.written_at, 0.0)
    is_stale = age_s > _stale_age_s(source, training)
    alarms = _alarms(source, operator)
    units = {name: _unit(source, UnitStatus(**fields)) for name, fields in live.units.items()}
    if source.run.is_shadow:
        seen = {name: each.on.value for name, each in components.items() if each.on and each.on.basis != "planned"}
        units = {
            name: SequencedUnit(
                state="running" if on >= 0.5 else "off", wanted=False, waiting_for=None, until=None, ok=True
            )
            for name, on in seen.items()
        }
    has_problem = is_stale or alarms or live.write_failure or live.faults
    return Status(
        run=source.run.id,
        plant_version=source.run.version_number,
        simulated=source.run.is_simulated,
        time=source.format_time(now) if now else None,
        stale=is_stale,
        age_s=round(age_s, 1),
        mode=live.mode,
        ok=live.mode in ("automatic", "shadow") and not has_problem and all(unit.ok for unit in units.values()),
        ending=live.ending,
        stopped=_operator_stop(source, operator),
        planning=live.is_planning,
        alarms=alarms,
        overrides=[
            OverrideState(target=key, value=value, until=source.format_time(until))
            for key, (value, until) in live.overrides.items()
        ],
        interlocks={name: name in live.acting for name in source.plant.interlock},
        units=units,
        resettable=live.resettable,
        riding_through=live.is_riding_through,
        links=[_link_state(source, live, name) for name in source.plant.connection],
        points={name: _point_reading(live, name) for name in source.plant.points()},
        meters={name: _meter_reading(live, flow) for name, flow in source.live_flows.items()},
        components=components,
        next_switch=snapshot.next_switch(source, now) if snapshot and now else None,
        today=snapshot.costs(source, now) if snapshot and now else None,
        training=training if is_current else None,
    )


def _stale_age_s(source: JournalSource, training: dict[str, Any] | None) -> float:
    """Return the age on the wall clock above which a status is stale."""
    speed = 1.0
    if training:
        speed = training["speed"] or math.inf
    wall_cycle_s = source.cycle_s / speed
    return max(_STALE_AFTER_CYCLES * wall_cycle_s, _MIN_STALE_AGE_S)


def _alarms(source: JournalSource, operator: dict[str, Any] | None) -> list[AlarmState]:
    """Return the alarms in order of urgency: unacknowledged first, then active, then newest."""
    records = (operator or {}).get("alarms", ())
    alarms = [AlarmState(**record | {"time": source.format_time(record["time"])}) for record in records]
    return sorted(alarms, key=lambda alarm: (alarm.acknowledged, not alarm.active, -alarm.id))


def _unit(source: JournalSource, unit: UnitStatus) -> SequencedUnit:
    return SequencedUnit(
        state=unit.state,
        wanted=unit.is_wanted,
        waiting_for=unit.waiting_for,
        until=source.format_time(unit.until) if unit.until else None,
        ok=unit.is_as_wanted,
    )


def _operator_stop(source: JournalSource, operator: dict[str, Any] | None) -> Stopped | None:
    stopped = operator["stopped"] if operator else None
    if not stopped:
        return None
    return Stopped(time=source.format_time(stopped["time"]), origin=stopped["origin"])


def _point_reading(live: LiveStatus, name: str) -> Reading:
    quality_without_fault = "good" if name in live.values else "unread"
    quality, cause = live.faults.get(name, (quality_without_fault, None))
    return Reading(
        value=json_number(live.values.get(name)),
        quality=quality,
        cause=cause,
        command=json_number(live.commands.get(name)),
        held=name in live.held,
    )


def _meter_reading(live: LiveStatus, flow: MeteredFlow) -> Reading:
    """Return a meter's flow, or the quality of the first of its inputs that is not good."""
    for name in flow.sensor_names:
        reading = _point_reading(live, name)
        if reading.quality != "good":
            return Reading(value=None, quality=reading.quality, cause=reading.cause)
    return Reading(value=json_number(flow_kw(flow, live.values)), quality="good")


def _link_state(source: JournalSource, live: LiveStatus, name: str) -> LinkState:
    """Return the state of a connection, which follows from the first communication fault among its points."""
    faults = [live.faults[point] for point in source.plant.points_on(name) if point in live.faults]
    link_faults = [(quality, cause) for quality, cause in faults if quality in _LINK_FAULT_QUALITIES]
    quality, cause = link_faults[0] if link_faults else (None, None)
    state: Literal["good", "doubtful", "lost", "unknown"]
    if not live.values:
        state = "unknown"
    elif quality is None:
        state = "good"
    elif quality == "lost":
        state = "lost"
    else:
        state = "doubtful"
    simulated_protocol = source.run.simulation.protocol if source.run.simulation else None
    protocol = simulated_protocol or source.plant.connection[name].protocol
    return LinkState(name=name, protocol=protocol, state=state, cause=cause)
