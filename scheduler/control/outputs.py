"""Turns set-points into a command for each output, through `[rig.follow]`, the PID loops and the overrides."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from scheduler.control.clock import Instant
from scheduler.control.loops import LoopState, PidLoop
from scheduler.control.pid import clamp
from scheduler.control.setpoints import Setpoints
from scheduler.plant.plant import Plant


@dataclass(frozen=True)
class OutputState:
    """The commands of one cycle, with the states of the loops that computed them."""

    commands: dict[str, float]
    loops: dict[str, LoopState]
    targets: dict[str, float]
    """The set-point of each running PID loop, under the name `LOOP.target`."""
    computed_s: float
    """The monotonic time at which the loops last ran."""


class OutputStage:
    """Computes the commands. A held output always gets its safe value."""

    def __init__(self, plant: Plant) -> None:
        self._outputs = plant.outputs()
        self._follow = plant.the_rig().follow
        self.safe = {name: actuator.safe for name, actuator in self._outputs.items()}
        self.loops = {name: PidLoop(plant, loop) for name, loop in plant.loop.items()}

    def wanted(self, setpoints: Setpoints) -> set[str]:
        """Return the outputs that would leave their safe values if no interlock acted."""
        direct = {output for output, value in self._direct_commands(setpoints).items() if value != self.safe[output]}
        by_loops = {loop.output for loop in self.loops.values() if loop.is_wanted(setpoints)}
        return direct | (by_loops - setpoints.manual.keys())

    def drive(
        self,
        state: OutputState,
        readings: Mapping[str, float],
        *,
        setpoints: Setpoints | None,
        held: Collection[str],
        now: Instant,
    ) -> OutputState:
        """Run the loops, and return the new commands."""
        commands = dict(self.safe)
        targets = {}
        loops = {}
        direct_commands = self._direct_commands(setpoints) if setpoints else {}
        for output, value in direct_commands.items():
            if output not in held:
                commands[output] = clamp(value, *self._outputs[output].range)
        for name, loop in self.loops.items():
            if setpoints is None or loop.output in held or loop.output in setpoints.manual:
                loops[name] = loop.suspended(state.loops[name], now)
                continue
            loops[name], commands[loop.output], target = loop.step(
                state.loops[name], readings, setpoints, now=now, cycle_s=now.monotonic_s - state.computed_s
            )
            if target is not None:
                targets[f"{name}.target"] = target
        return OutputState(commands=commands, loops=loops, targets=targets, computed_s=now.monotonic_s)

    def keep(self, state: OutputState, *, held: Collection[str], now: Instant) -> OutputState:
        """Return the last commands again, for a ride-through. The loops do not run on old readings."""
        return OutputState(
            commands={output: self.safe[output] if output in held else last for output, last in state.commands.items()},
            loops={
                name: loop.suspended(state.loops[name], now) if loop.output in held else state.loops[name]
                for name, loop in self.loops.items()
            },
            targets={},
            computed_s=state.computed_s,
        )

    def _direct_commands(self, setpoints: Setpoints) -> dict[str, float]:
        """Return the commands that pass through no loop: those of `[rig.follow]` and the operator's."""
        followed = {
            output: setpoints.columns[source] if isinstance(source, str) else source
            for output, source in self._follow.items()
        }
        return followed | dict(setpoints.manual)
