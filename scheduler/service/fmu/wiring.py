"""Connects the points and the series of a plant file to the variables of an FMU, and finds every mismatch."""

from dataclasses import dataclass
from typing import Literal

from scheduler.errors import ConfigIssue, suggest, unknown
from scheduler.plant.plant import Plant
from scheduler.service.fmu.units import UnitConversion, conversion
from sim.fmu.description import FmuDescription, FmuVariable

SCAN_COUNT = "scan_count"
_UNIT_BY_SUFFIX = {"_kw": "kW", "_c": "°C"}


@dataclass(frozen=True)
class Wire:
    """The variable to which a point or a series is connected. `convert` works in the direction of the signal."""

    variable: FmuVariable
    convert: UnitConversion


class FmuWiring:
    """The wires of a plant. They are complete only if there are no `issues`."""

    def __init__(self, plant: Plant, description: FmuDescription) -> None:
        self._plant = plant
        self._description = description
        self.issues: list[ConfigIssue] = []
        self.sensors: dict[str, Wire] = {}
        self.actuators: dict[str, Wire] = {}
        self.series: list[tuple[str, Wire]] = []
        """The key of each series that an input receives."""
        self.parameters: dict[FmuVariable, float] = {}
        self.scan_counters: list[str] = []
        self._connect_sensors()
        self._connect_actuators()
        self._connect_series()
        for name, value in plant.twin.parameters.items():
            if variable := self._variable(f"twin.parameters.{name}", name, causality="parameter"):
                self.parameters[variable] = float(value)

    def notes(self) -> list[str]:
        """Return what could not be checked, and which inputs nothing drives."""
        notes = []
        points = self._plant.points()
        wires = self.sensors | self.actuators
        if unchecked := [name for name, wire in wires.items() if points[name].unit and not wire.variable.unit]:
            notes.append(f"The FMU gives no unit for {', '.join(unchecked)}, so Portici assumes that of the point.")
        if idle := [name for name in self._description.names("input") if name not in self._driven_inputs()]:
            notes.append(f"Nothing drives the FMU's inputs {', '.join(idle)}, so each keeps its start value.")
        return notes

    def _driven_inputs(self) -> list[str]:
        return [wire.variable.name for wire in (*self.actuators.values(), *(wire for _, wire in self.series))]

    def _connect_sensors(self) -> None:
        twin = self._plant.twin
        for name in twin.constant:
            self.issues += unknown(f"twin.constant.{name}", name, kind="sensor", known=self._plant.sensor)
        for name, sensor in self._plant.sensor.items():
            wanted = sensor.twin or name
            if name in twin.constant:
                continue
            if wanted == SCAN_COUNT and wanted not in self._description.variables:
                self.scan_counters.append(name)
            elif wire := self._wire(f"sensor.{name}", wanted, causality="output", unit=sensor.unit):
                self.sensors[name] = wire

    def _connect_actuators(self) -> None:
        outputs = self._plant.outputs()
        unconnected = self._plant.twin.unconnected
        for name in unconnected:
            self.issues += unknown("twin.unconnected", name, kind="actuator", known=outputs)
        for name, actuator in outputs.items():
            if name not in unconnected:
                key = f"actuator.{name}"
                if wire := self._wire(key, actuator.twin or name, causality="input", unit=actuator.unit):
                    self.actuators[name] = wire

    def _connect_series(self) -> None:
        known = [key for key in self._plant.profiles() if not key.startswith("grid.")]
        for name, series in self._plant.twin.inputs.items():
            key = f"twin.inputs.{name}"
            self.issues += unknown(key, series, kind="series", known=known)
            unit = next((unit for suffix, unit in _UNIT_BY_SUFFIX.items() if series.endswith(suffix)), "")
            if wire := self._wire(key, name, causality="input", unit=unit):
                self.series.append((series, wire))

    def _wire(self, key: str, name: str, *, causality: Literal["input", "output"], unit: str) -> Wire | None:
        variable = self._variable(key, name, causality=causality)
        if variable is None:
            return None
        if causality == "input" and name in self._driven_inputs():
            self.issues.append((key, f'something else drives the FMU\'s input "{name}" already'))
        convert = conversion(unit, variable.unit) if causality == "input" else conversion(variable.unit, unit)
        if convert is None or (convert != UnitConversion() and not self._plant.twin.convert_units):
            advice = "; to convert it, set twin.convert_units = true" if convert else ""
            self.issues.append((key, f'it is in {unit}, and the FMU\'s "{name}" is in {variable.unit}{advice}'))
        return Wire(variable=variable, convert=convert or UnitConversion())

    def _variable(self, key: str, name: str, *, causality: str) -> FmuVariable | None:
        variable = self._description.variables.get(name)
        if variable is None:
            problem = f'the FMU has no {causality} "{name}"; {suggest(name, self._description.names(causality))}'
        elif variable.causality != causality:
            problem = f'the FMU\'s "{name}" has the causality "{variable.causality}", and must have "{causality}"'
        elif not variable.is_number:
            kind = "an array" if variable.is_array else f"of the type {variable.type}"
            problem = f'the FMU\'s "{name}" is {kind}, and must be a single number'
        else:
            return variable
        self.issues.append((key, problem))
        return None
