"""Watches the `fault` sensor of each meter, and keeps the strategy from using a component that reports a fault."""

from drivers.journal import Event
from drivers.points import Scan
from scheduler.control.clock import Instant
from scheduler.control.guards.delayed_flags import CLEAR_S, DelayedFlags
from scheduler.control.setpoints import Setpoints, without_manual, without_units
from scheduler.plant.components.unit import Unit
from scheduler.plant.plant import Plant
from scheduler.plant.rig_units import followed_components, outputs_of

_DEBOUNCE_CYCLES = 1.75
# A fault that ends when the command ends comes back with the next command, so each repeat is held for longer.
_CLEAR_AFTER_S = (CLEAR_S, 900.0, 4 * 3600.0)


class FaultSignals:
    """The debounced fault signal of each component that has one."""

    def __init__(self, plant: Plant) -> None:
        self._sensors = {meter.plays: meter.fault for meter in plant.meter.values() if meter.fault}
        self._keys = {name: key for key, name, _ in plant.components()}
        self._outputs = {name: outputs_of(plant, name) for name in self._sensors}
        self._replaceable = {name for _, name, _ in plant.every(Unit)}
        self._replaceable |= plant.storage.keys() & followed_components(plant)
        self._flags = DelayedFlags(_DEBOUNCE_CYCLES * plant.the_rig().cycle.total_seconds(), clear_s=_CLEAR_AFTER_S)
        self._is_first_scan = True

    @property
    def unusable(self) -> list[str]:
        """The units and the driven stores that report a fault."""
        return sorted(self._flags.raised & self._replaceable)

    def active_sources(self) -> list[str]:
        """Return the key of each component whose alarm is active."""
        return [self._keys[name] for name in self._flags.raised]

    def observe(self, scan: Scan, now: Instant) -> list[Event]:
        """Return an alarm for each fault that is new."""
        is_set = {name: scan.values[each] >= 0.5 for name, each in self._sensors.items() if each not in scan.faults}
        if self._is_first_scan:  # a unit that is faulty from the start must not be started during the debounce
            self._is_first_scan = False
            new = [name for name in is_set if is_set[name]]
            self._flags.raised = set(new)
        else:
            new = [name for name in is_set if self._flags.update(name, has_cause=is_set[name], now_s=now.monotonic_s)]
        messages = {self._keys[name]: f"{name} reports a fault: {self._sensors[name]} is set" for name in new}
        return [Event(time=now.utc, kind="alarm", source=key, message=text) for key, text in messages.items()]

    def applied_to(self, setpoints: Setpoints | None) -> Setpoints | None:
        """Return the set-points with the unusable components switched off."""
        if setpoints is None or not (names := self.unusable):
            return setpoints
        outputs = {output for name in names for output in self._outputs[name]}
        return without_manual(without_units(setpoints, names), outputs)
