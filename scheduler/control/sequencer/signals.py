"""Reads a unit's request from the set-points and its feedback from a scan, and writes its permission back."""

from collections.abc import Collection
from dataclasses import replace

from drivers.points import Scan
from scheduler.control.pid import clamp
from scheduler.control.sequencer.state import RunRequest
from scheduler.control.setpoints import Setpoints, without_units
from scheduler.metering.running import running_signals
from scheduler.plant.plant import Plant
from scheduler.plant.rig_units import DrivenUnit, owner_of


class UnitSignals:
    """The schedule columns, the switches and the running signal of one unit."""

    def __init__(self, plant: Plant, name: str, unit: DrivenUnit) -> None:
        self.switches = unit.switches
        self._name = name
        self._columns = [column for column in plant.schedule_columns() if owner_of(column) == name]
        self._actuators = {switch: plant.actuator[switch] for switch in unit.switches}
        follow = plant.the_rig().follow
        self._off_values = {
            switch: clamp(0.0, *actuator.range) if switch in follow else actuator.safe
            for switch, actuator in self._actuators.items()
        }
        # The output of a loop may have any value while its unit is off.
        self._shows_command = all(switch in follow for switch in unit.switches)
        # A unit whose safe value is "on" then obeys its own thermostat, so its running signal proves nothing.
        is_on_when_safe = all(self.is_on(switch, actuator.safe) for switch, actuator in self._actuators.items())
        self.running_sensor = None if is_on_when_safe else unit.running
        # A boiler's own thermostat often stops its burner, and a unit with no minimum load may run at no power.
        has_telling_power = unit.declared.effective_min_load > 0 and name not in plant.boiler
        self.power_signal = running_signals(plant).get(name) if has_telling_power else None
        """The power that stands in for a missing running signal."""
        if is_on_when_safe or unit.running:
            self.power_signal = None

    def is_on(self, switch: str, value: float) -> bool:
        """Return whether this value of a switch asks the unit to run."""
        return not self._actuators[switch].agrees(self._off_values[switch], value)

    def read_back(self, scan: Scan) -> bool | None:
        """Return whether the device holds the start command, or None if that is unknown."""
        if not scan.faults.keys().isdisjoint(self.switches):
            return None
        return self._shows_command and all(self.is_on(switch, scan.values[switch]) for switch in self.switches)

    def feedback(self, scan: Scan, *, is_commanded: bool) -> bool | None:
        """Return whether the unit runs, or None if that is unknown. With no signal for that, the command decides."""
        if self.running_sensor in scan.faults:
            return None
        if self.running_sensor and self.running_sensor in scan.values:
            return scan.values[self.running_sensor] >= 0.5
        power = self.power_signal
        if power and power.sensor in scan.values and power.sensor not in scan.faults:
            return scan.values[power.sensor] >= power.threshold
        read_back = self.read_back(scan)
        return None if read_back is None else read_back or is_commanded

    def request(self, setpoints: Setpoints) -> RunRequest | None:
        """Return how the plan and the overrides ask the unit to run, or None if they want it off."""
        manual = {switch: setpoints.manual[switch] for switch in self.switches if switch in setpoints.manual}
        if manual:
            is_wanted = all(self.is_on(switch, value) for switch, value in manual.items())
        else:
            is_wanted = setpoints.columns[f"{self._name}.on"] > 0.5
        if not is_wanted:
            return None
        columns = {column: setpoints.columns[column] for column in self._columns if column in setpoints.columns}
        return RunRequest(columns=columns, manual=manual)

    def with_request(self, setpoints: Setpoints, request: RunRequest | None) -> Setpoints:
        """Return the set-points with this request for the unit. With None, the unit is off."""
        manual = {output: value for output, value in setpoints.manual.items() if output not in self.switches}
        if request is None:
            return replace(without_units(setpoints, [self._name]), manual=manual)
        return replace(setpoints, columns={**setpoints.columns, **request.columns}, manual={**manual, **request.manual})

    def is_commanded(self, *, is_permitted: bool, held: Collection[str]) -> bool:
        """Return whether the unit has its start command, after the interlocks have held some outputs."""
        return all(
            self.is_on(switch, actuator.safe) if switch in held else is_permitted
            for switch, actuator in self._actuators.items()
        )
