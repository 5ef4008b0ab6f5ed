"""Says whether an override is being carried out, and otherwise what prevents it."""

from datetime import timedelta

from drivers.declared import format_duration
from scheduler.control.guards.interlocks import describe_faults
from scheduler.control.law import ControlLaw, Decision
from scheduler.control.sequencer.state import UnitStatus
from scheduler.plant.plant import Plant
from scheduler.plant.rig_units import driven_units
from scheduler.series.timegrid import shown_time


class OverrideEffect:
    """Judges an override by the decision of the control law in which it was present."""

    def __init__(self, plant: Plant, law: ControlLaw) -> None:
        self._law = law
        self._zone = plant.site.zone
        self._units = driven_units(plant)
        self._unit_by_key = {unit.key: name for name, unit in self._units.items()}
        for name, unit in self._units.items():
            self._unit_by_key |= {f"actuator.{switch}": name for switch in unit.switches}

    def unit_key(self, key: str) -> str | None:
        """Return the key of the unit that an override starts or stops, if there is one."""
        name = self._unit_by_key.get(key)
        return self._units[name].key if name else None

    def stops_unit(self, key: str, value: float) -> bool:
        """Return whether an override keeps a unit off."""
        table, _, point = key.partition(".")
        name = self._unit_by_key.get(key)
        if name is None:
            return False
        return not self._law.sequencer.signals[name].is_on(point, value) if table == "actuator" else value == 0

    def refusal(self, key: str, *, value: float, seconds: float, decision: Decision) -> str | None:
        """Return why a new override must be refused, or None if it acts now."""
        if trip := next((event for event in decision.events if event.kind == "trip"), None):
            return f"the interlock {trip.source} has just tripped"
        if decision.ridden_through:
            return f"the outputs keep their values, because {describe_faults(decision.ridden_through)}"
        obstacle = self.obstacle(key, value, decision)
        if obstacle and not self._starts_auxiliaries(key, decision):
            return obstacle
        name = self._unit_by_key.get(key)
        if name is None or self.stops_unit(key, value) or decision.units[name].state == "running":
            return None
        min_up = self._units[name].declared.effective_min_up
        if timedelta(seconds=seconds) < min_up:
            return f"{name} must run for at least {format_duration(min_up)}, and this override is shorter"
        return None

    def obstacle(self, key: str, value: float, decision: Decision) -> str | None:
        """Return what keeps an override from acting in this cycle, or None if it acts."""
        table, _, point = key.partition(".")
        name = self._unit_by_key.get(key)
        if name and self.stops_unit(key, value):
            status = decision.units[name]
            return f"{self._wait(name, status)}; only Stop ends a run early" if status.is_commanded else None
        if name and decision.units[name].is_commanded:
            return None
        if table == "actuator" and name is None and (point not in decision.held or value == self._law.safe[point]):
            return None
        if decision.state.signal_quality.acting:
            return "every output keeps its safe value until the readings have been good for some time"
        if name and decision.units[name].waiting_for:
            return self._wait(name, decision.units[name])
        for interlock, state in decision.state.interlocks.items():
            if state.acting and point in self._law.interlocks[interlock].holds:
                return f"the interlock {interlock} holds {point} at its safe value"
        if name and decision.held != self._law.safe.keys():
            return f"another override keeps {name} off"
        if name is None and table != "actuator":
            return f"no actuator follows {point}"
        return "there is no plan, so every output keeps its safe value"

    def _starts_auxiliaries(self, key: str, decision: Decision) -> bool:
        """Return whether an engine waits only for a start permissive, while a pump or the like has started for it."""
        name = self._unit_by_key.get(key)
        if name is None or key != self._units[name].key or decision.units[name].state not in ("off", "stopping"):
            return False
        unit = self._units[name]
        holding = [
            state
            for interlock, state in decision.state.interlocks.items()
            if state.acting and not self._law.interlocks[interlock].holds.isdisjoint(unit.switches)
        ]
        commands = decision.state.commands
        has_started = any(commands[output] != self._law.safe[output] for output in (*unit.switches, *unit.auxiliaries))
        return has_started and bool(holding) and all(state.tripped_at_s is None for state in holding)

    def _wait(self, name: str, status: UnitStatus) -> str:
        until = f" until {shown_time(status.until, self._zone)}" if status.until else ""
        return f"{name} is {status.state}, and waits for {status.waiting_for}{until}"
