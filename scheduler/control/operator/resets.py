"""A person's reset of a failed unit or of a latched interlock."""

from dataclasses import replace

from drivers.points import Scan
from scheduler.control.control_state import ControlState
from scheduler.control.guards.interlocks import InterlockState, describe_faults
from scheduler.control.law import ControlLaw
from scheduler.errors import BadInputError, suggest
from scheduler.plant.plant import Plant
from scheduler.plant.rig_units import driven_units


def reset_key(plant: Plant, name: str) -> str:
    """Return the key of the interlock or the unit that a name means, such as "interlock.overheat" or "chp.engine"."""
    keys = {unit_name: unit.key for unit_name, unit in driven_units(plant).items()}
    unit_keys = list(keys.values())
    keys |= {interlock: f"interlock.{interlock}" for interlock in plant.interlock}
    if name in unit_keys or name in keys.values():
        return name
    if name not in keys:
        raise BadInputError(f'there is no interlock or unit "{name}"; {suggest(name, keys)}')
    return keys[name]


def resettable(plant: Plant, state: ControlState) -> list[str]:
    """Return the keys of the latched interlocks and of the units that have failed."""
    failed = [unit.key for name, unit in driven_units(plant).items() if state.units[name].is_resettable]
    return [*(f"interlock.{name}" for name in state.latched()), *failed]


def after_reset(law: ControlLaw, state: ControlState, *, key: str, scan: Scan) -> ControlState:
    """Return the state after a reset, or raise BadInputError with the reason. A pause that is owed remains."""
    table, _, name = key.partition(".")
    if table != "interlock":
        unit = state.units[name]
        if not (unit.is_failed or unit.failures_s):
            raise BadInputError(f"{name} has not failed")
        return replace(state, units={**state.units, name: replace(unit, is_failed=False, failures_s=())})
    if not state.interlocks[name].latched:
        raise BadInputError(f"the interlock {name} is not latched")
    if faults := law.bad_readings(scan):
        raise BadInputError(f"the interlock {name} cannot be reset, because {describe_faults(faults)}")
    if cause := law.interlocks[name].cause(scan):
        raise BadInputError(f"the interlock {name} cannot be reset, because {cause}")
    return replace(state, interlocks=state.interlocks | {name: InterlockState()})
