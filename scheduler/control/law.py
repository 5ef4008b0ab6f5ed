"""The control step: a pure function from state, readings and time to state and commands."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from drivers.journal import Event
from drivers.points import Fault, Scan
from scheduler.control.clock import Instant
from scheduler.control.dose import DoseState
from scheduler.control.interlocks import DeclaredInterlock, DoubtfulReadings, InterlockState, describe_faults
from scheduler.control.loops import LoopState, PidLoop
from scheduler.control.orders import Orders
from scheduler.control.pid import PidState, clamp
from scheduler.metering.state import spare_thermocouples
from scheduler.plant.plant import Plant


@dataclass(frozen=True)
class ControlState:
    monotonic_s: float
    commands: dict[str, float]
    doubt: InterlockState
    interlocks: dict[str, InterlockState]
    loops: dict[str, LoopState]
    failed: frozenset[str] = frozenset()
    """The sensors that are not critical, and are at fault."""

    def tripped(self) -> list[str]:
        states = self.interlocks | {DoubtfulReadings.NAME: self.doubt}
        return [name for name, state in states.items() if state.tripped_at_s is not None]

    def memory(self) -> dict[str, Any]:
        """What must survive a restart. The loops' states are only for one in which no time has passed."""
        running = {
            name: (state.pid.integral, max(state.run_until_s - self.monotonic_s, -1.0))
            for name, state in self.loops.items()
        }
        return {
            "latched": [name for name, state in self.interlocks.items() if state.latched],
            "doses": {name: asdict(state.dose) for name, state in self.loops.items() if state.dose.step_until},
            "loops": None if self.doubt.acting else running,
        }


@dataclass(frozen=True)
class Decision:
    state: ControlState
    targets: dict[str, float]
    """Of the loops that are running, by `LOOP.target`."""
    events: list[Event]
    held: set[str]
    """The outputs that are kept at their safe values."""


class ControlLaw:
    """Holds only what the plant file says; `step` changes nothing."""

    def __init__(self, plant: Plant) -> None:
        self._outputs = plant.outputs()
        self.safe = {name: actuator.safe for name, actuator in self._outputs.items()}
        self._follow = plant.the_rig().follow
        self._non_critical = plant.non_critical()
        self._spare = spare_thermocouples(plant)
        self._doubt = DoubtfulReadings(plant)
        self._interlocks = {name: DeclaredInterlock(plant, name, each) for name, each in plant.interlock.items()}
        self._loops = {name: PidLoop(plant, loop) for name, loop in plant.loop.items()}

    def recorded_names(self) -> list[str]:
        return [*self.safe, *(f"{name}.target" for name in self._loops)]

    def initial_state(self, now: Instant, memory: Mapping[str, Any] | None = None) -> ControlState:
        latched, doses = (memory["latched"], memory["doses"]) if memory else ([], {})
        still_latched = InterlockState(acting=True, latched=True, tripped_at_s=now.monotonic_s)
        running = memory.get("loops") if memory else None
        loops = {name: LoopState(dose=DoseState(**doses.get(name, {}))) for name in self._loops}
        for name, (integral, run_on_s) in (running or {}).items():
            loops[name] = LoopState(PidState(integral), loops[name].dose, now.monotonic_s + run_on_s)
        return ControlState(
            now.monotonic_s,
            self.safe,
            InterlockState(acting=running is None),  # until fresh readings have proved good
            {name: still_latched if name in latched else InterlockState() for name in self._interlocks},
            loops,
        )

    def doubts(self, scan: Scan) -> dict[str, Fault]:
        excused = self._excused(scan)
        return {name: fault for name, fault in scan.faults.items() if name not in excused}

    def _excused(self, scan: Scan) -> frozenset[str]:
        spare = self._spare.intersection(scan.faults)
        return self._non_critical.intersection(scan.faults) | (spare if len(spare) == 1 else frozenset())

    def step(self, state: ControlState, scan: Scan, orders: Orders | None, now: Instant) -> Decision:
        """With no orders, every output is safe."""
        failed = self._excused(scan)
        news = {name: scan.faults[name] for name in sorted(failed - state.failed)}
        scan = (
            Scan({key: value for key, value in scan.values.items() if key not in failed}, self.doubts(scan))
            if failed
            else scan
        )
        doubt, event = self._doubt.step(state.doubt, scan, now)
        events = [event, Event(now.utc, "alarm", DoubtfulReadings.NAME, describe_faults(news)) if news else None]
        orders = None if doubt.acting else orders
        held = set(self.safe) if orders is None else set()

        were_on = {name for name, value in state.commands.items() if value != self.safe[name]}
        wanted = self._wanted(orders) if orders else set()
        interlocks = {}
        for name, interlock in self._interlocks.items():
            interlocks[name], event = interlock.step(
                state.interlocks[name],
                scan,
                now,
                were_on=bool(interlock.holds & were_on),
                are_wanted=bool(interlock.holds & wanted),
            )
            events.append(event)
            if interlocks[name].acting:
                held |= interlock.holds

        commands, targets, loops = self._drive(state, scan, orders, held, now)
        new_state = ControlState(now.monotonic_s, commands, doubt, interlocks, loops, failed)
        return Decision(new_state, targets, [event for event in events if event], held)

    def _drive(
        self, state: ControlState, scan: Scan, orders: Orders | None, held: set[str], now: Instant
    ) -> tuple[dict[str, float], dict[str, float], dict[str, LoopState]]:
        """The commands, the loops' targets and their states. What is held stays safe, whoever wants it."""
        commands, targets, loops = dict(self.safe), {}, {}
        for output, value in self._direct(orders).items() if orders else ():
            if output not in held:
                commands[output] = clamp(value, *self._outputs[output].range)
        for name, loop in self._loops.items():
            if orders is None or loop.output in held or loop.output in orders.manual:
                loops[name] = loop.suspended(state.loops[name], now)
                continue
            seconds = now.monotonic_s - state.monotonic_s
            loops[name], commands[loop.output], target = loop.step(state.loops[name], scan.values, orders, now, seconds)
            if target is not None:
                targets[f"{name}.target"] = target
        return commands, targets, loops

    def _direct(self, orders: Orders) -> dict[str, float]:
        return {output: _value(orders, column) for output, column in self._follow.items()} | dict(orders.manual)

    def _wanted(self, orders: Orders) -> set[str]:
        direct = {output for output, value in self._direct(orders).items() if value != self.safe[output]}
        return direct | {loop.output for loop in self._loops.values() if loop.is_wanted(orders)} - orders.manual.keys()


def _value(orders: Orders, source: str | float) -> float:
    return orders.columns[source] if isinstance(source, str) else source
