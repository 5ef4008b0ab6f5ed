"""The state that a plan should start from, as the rig shows it."""

from statistics import fmean

from drivers.points import Scan
from scheduler.metering.water import level_kwh
from scheduler.planning.window import PlantState, UnitState
from scheduler.plant.plant import Plant, matching


def tank_thermocouples(plant: Plant) -> list[str]:
    return matching(plant.the_rig().tank.thermocouples, plant.sensor)


class StateWatcher:
    """Sees every scan, so that it knows how long each engine has been on or off."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._running = {meter.plays: meter.running for meter in plant.meter.values() if meter.running}
        self._since: dict[str, tuple[bool, float]] = {}

    def observe(self, now: float, scan: Scan) -> None:
        for name, sensor in self._running.items():
            on = scan.values[sensor] >= 0.5
            if sensor not in scan.faults and (name not in self._since or self._since[name][0] != on):
                self._since[name] = (on, now)

    def measured(self, expected: PlantState, now: float, scan: Scan) -> tuple[PlantState, str]:
        """Correct what was expected by a scan with no faults, and say what the tank holds."""
        tank = self._plant.the_rig().tank
        mean_c = fmean(scan.values[name] for name in tank_thermocouples(self._plant))
        found_kwh = level_kwh(tank, mean_c)
        note = f"the tank's mean is {mean_c:.1f} °C, or {found_kwh:.2f} kWh"

        units = dict(expected.units)
        for name, (on, since) in self._since.items():
            # Where the rig agrees, the plan's own clock stands: a start 20 s late must not owe another step.
            if name in units and on != units[name].on:
                units[name] = UnitState(on, now - since)
        return PlantState(expected.levels_kwh | {tank.storage: found_kwh}, units, expected.tallies), note
