"""Decides whether a folder can be resumed with a plant file, and records a service's edited plant file in it."""

from dataclasses import replace
from typing import Any

from drivers.journal import Event, Journal
from scheduler.control.plant_versions import PlantVersion, have_same_structure
from scheduler.control.run_record import RunRecord, device_addresses, read_plans
from scheduler.planning.window import PlantState

_MAX_KEYS_SHOWN = 5
# The twin's stored state has a temperature for each layer.
_FIXED_TWIN_KEYS = ("twin.model", "twin.parameters", "twin.tank_layers", "twin.thermocouple_heights")


def obstacle_to_resuming(stored: RunRecord, requested: RunRecord) -> str | None:
    """Return how the run in a folder differs, if it cannot go on with the requested command and plant file."""
    if stored.has_outside_controller:
        return "that `portici sim` has recorded"
    if stored.is_service != requested.is_service:
        return f"of `portici {'serve' if stored.is_service else 'run'}`"
    if stored.is_shadow != requested.is_shadow:
        return "in shadow mode" if stored.is_shadow else "that drives the plant"
    if stored.user_file != requested.user_file and not stored.is_service:
        is_edited = stored.control_name == requested.control_name
        return f"under {'another version of ' if is_edited else ''}{stored.control_name}"
    shared_devices = set(device_addresses(stored.plant).values()) & set(device_addresses(requested.plant).values())
    may_add_devices = stored.is_service and not (stored.is_simulated or requested.is_simulated) and shared_devices
    if stored.devices != requested.devices and not may_add_devices:
        return f"on {stored.devices}, not on {requested.devices}"
    changed = _changed_keys(stored.plant, requested.plant)
    if stored.is_service:
        fixed = ("site.timezone", *(_FIXED_TWIN_KEYS if stored.simulation else ()))
        changed = [key for key in changed if key in fixed]
    return f"of another plant file, which differs in {_listed(changed)}" if changed else None


def record_edit(journal: Journal, run: RunRecord, now: float) -> tuple[RunRecord, Event | None]:
    """Store the record of a resumed run. If the plant differs from the stored one, add a version and report it."""
    stored = RunRecord.read(journal)
    event = None
    if changed := _changed_keys(stored.plant, run.plant):
        version = PlantVersion(
            since=now,
            text=run.plant_text,
            first_plan_id=journal.last_id("plans") + 1,
            keeps_structure=have_same_structure(stored.plant, run.plant),
        )
        earlier = stored.versions or (PlantVersion(since=0.0, text=stored.plant_text),)
        run = replace(run, versions=(*earlier, version))
        journal.add_columns("readings", list(run.plant.points()))
        message = f"version {len(run.versions)} of the plant file applies from now; it differs in {_listed(changed)}"
        event = Event(time=now, kind="edit", source="run", message=message)
    if stored.user_file and stored.user_file != run.user_file:
        run = replace(run, earlier_user_files=(*stored.earlier_user_files, stored.user_file))
    if changed or run.is_under_test != stored.is_under_test:
        journal.add_columns("commands", run.command_names)
    for name, value in run.to_facts().items():
        journal.set_fact(name, value)
    journal.commit()
    return run, event


def inherited_state(journal: Journal, run: RunRecord, now: float) -> PlantState | None:
    """Return the state to which the last plan of an earlier version leads, for the parts that the plant still has."""
    if not run.versions:
        return None
    last_id = run.versions[-1].first_plan_id - 1
    # The two newest plans are the one in force and its successor.
    for plan_id in (last_id, last_id - 1):
        plans = read_plans(journal, run.plant, ids=range(plan_id, plan_id + 1))
        if plans and plans[0].grid.start <= now:
            plant = next(version for version in reversed(run.versions) if version.first_plan_id <= plan_id).plant
            grid = plans[0].grid
            old = plans[0].state_at(plant, float(grid.edges[grid.step_at(now)]) if now < grid.end else now)
            new = PlantState.declared(run.plant)
            levels_kwh = {
                name: min(old.levels_kwh.get(name, kwh), run.plant.storage[name].capacity_kwh)
                for name, kwh in new.levels_kwh.items()
            }
            return PlantState(
                levels_kwh=levels_kwh,
                units={name: replace(old.units.get(name, unit), load_kw=None) for name, unit in new.units.items()},
                tallies={name: old.tallies.get(name, tally) for name, tally in new.tallies.items()},
            )
    return None


def _listed(keys: list[str]) -> str:
    more = f" and {len(keys) - _MAX_KEYS_SHOWN} more keys" if len(keys) > _MAX_KEYS_SHOWN else ""
    return ", ".join(keys[:_MAX_KEYS_SHOWN]) + more


def _changed_keys(old: Any, new: Any, prefix: str = "") -> list[str]:
    """Return the dotted keys in which two plants, or two of their tables, differ."""
    if old == new:
        return []
    is_table = isinstance(old, dict) or hasattr(type(old), "model_fields")
    if type(old) is not type(new) or not is_table:
        return [prefix.rstrip(".")]
    old = dict(old)
    new = dict(new)
    return [changed for key in old | new for changed in _changed_keys(old.get(key), new.get(key), f"{prefix}{key}.")]
