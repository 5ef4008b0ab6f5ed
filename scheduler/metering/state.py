"""Derives the initial state of a plan from the readings: the levels of the stores and the states of the units."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from drivers.points import Scan
from scheduler.metering.levels import level_kwh, resolution_kwh, spare_thermocouples
from scheduler.metering.running import running_signals
from scheduler.planning.plan import Plan
from scheduler.planning.window import LONG_AGO_S, PlantState, UnitState
from scheduler.plant.metered import emulated_buses, metered_levels
from scheduler.plant.plant import Plant

# A start that came a little late would otherwise extend the minimum up time by a whole step.
_TIMING_TOLERANCE_S = 300.0
_LEVEL_TOLERANCE = 0.02  # of the capacity


class StateWatcher:
    """A tracker of the plant's measured state. It observes every scan to know how long each unit is on or off."""

    def __init__(self, plant: Plant, memory: Mapping[str, Any] | None = None) -> None:
        self._plant = plant
        self._switched = plant.switched().keys()
        self._signals = {name: signal for name, signal in running_signals(plant).items() if name in self._switched}
        self.levels = metered_levels(plant)
        """How each store's level is measured, for the stores where it is."""
        self._sequenced: Collection[str] = ()
        self._failed: Collection[str] = ()
        sensors = {name for level in self.levels.values() for name in level.sensors}
        self._required_sensors = (sensors | {each.sensor for each in self._signals.values()}) - plant.non_critical()
        # For each unit: whether it is on, and since when.
        self._last_switch: dict[str, tuple[bool, float]] = {
            name: (on, since) for name, (on, since) in (memory or {}).items() if name in self._signals
        }

    def memory(self) -> dict[str, Any]:
        """Return the state to save in a checkpoint. The constructor accepts it as `memory`."""
        return dict(self._last_switch)

    def follow(self, last_switch: Mapping[str, tuple[bool, float]], failed: Collection[str]) -> None:
        """Take from the sequencer whether each of its units is on and since when, and which units have failed."""
        self._last_switch |= last_switch
        self._sequenced = last_switch.keys()
        self._failed = failed

    def observe(self, now: float, scan: Scan) -> None:
        """Update from a scan the on/off state of each unit that the rig only meters.

        A unit that stopped unobserved counts as having stopped now, which can only lengthen its down time.
        """
        for name, signal in self._signals.items():
            if name not in self._sequenced and signal.sensor not in scan.faults:
                on = scan.values[signal.sensor] >= signal.threshold
                was_on, since = self._last_switch.get(name, (on, now - LONG_AGO_S))
                self._last_switch[name] = (on, min(since, now) if was_on == on else now)

    def units(self, now: float) -> dict[str, UnitState]:
        """Return whether each observed or sequenced unit is on, and how long it has been in that state."""
        return {name: UnitState(on=on, for_s=now - since) for name, (on, since) in self._last_switch.items()}

    def can_measure(self, scan: Scan, has_spare: bool = False) -> bool:
        """Return whether `scan` has the critical readings that `measured` needs.

        With `has_spare`, one of the spare thermocouples may have failed.
        """
        failed = self._required_sensors.intersection(scan.faults)
        return not failed or (has_spare and len(failed) == 1 and failed <= spare_thermocouples(self._plant))

    def measured(
        self, expected: PlantState, now: float, scan: Scan, preceding_plan: Plan | None = None, lead_s: float = 0.0
    ) -> tuple[PlantState, str]:
        """Return the `expected` state corrected by the readings, and a note that says what the stores hold.

        If `expected` is the state `lead_s` from now, `preceding_plan` is the plan that leads to it. Each store is then
        assumed to keep its present deviation from that plan, and each unit to switch as planned.
        """
        levels_kwh = dict(expected.levels_kwh)
        notes = []
        for name, level in self.levels.items():
            measured_kwh = level_kwh(level, scan)
            if math.isnan(measured_kwh):
                notes.append(f"the level of {name} cannot be read, so it is taken from the plan")
                continue
            levels_kwh[name] = measured_kwh
            if level.tank:
                owner = "the tank's mean" if len(self.levels) == 1 else f"the mean of {name}"
                mean_c = level.empty_reading + measured_kwh / level.kwh_per_unit
                notes.append(f"{owner} is {mean_c:.1f} °C, or {measured_kwh:.2f} kWh")
            else:
                notes.append(f"{name} holds {measured_kwh:.2f} kWh")
            if preceding_plan:
                store = self._plant.storage[name]
                planned_kwh = np.interp(now, preceding_plan.grid.edges, preceding_plan.levels_kwh(name))
                predicted_kwh = measured_kwh + expected.levels_kwh[name] - planned_kwh
                # The prediction may not lie further outside the limits than the measured level does.
                min_kwh = min(store.min_kwh, measured_kwh)
                max_kwh = max(store.capacity_kwh, measured_kwh)
                levels_kwh[name] = float(np.clip(predicted_kwh, min_kwh, max_kwh))
            levels_kwh[name] = self._within_limits(name, levels_kwh[name], scan)
        units = self._unit_states(expected.units, now, lead_s=lead_s, follows_plan=preceding_plan is not None)
        state = PlantState(levels_kwh=levels_kwh, units=units, tallies=expected.tallies)
        return state, "; ".join(notes) or "from the measured state"

    def _within_limits(self, name: str, kwh: float, scan: Scan) -> float:
        """Return a level, or the store's limit if the level is beyond that by no more than its sensors can tell."""
        store = self._plant.storage[name]
        if store.bus in emulated_buses(self._plant):
            return kwh
        limited_kwh = min(max(kwh, store.min_kwh), store.capacity_kwh)
        tolerance_kwh = _LEVEL_TOLERANCE * store.capacity_kwh + resolution_kwh(self.levels[name], scan)
        return limited_kwh if abs(kwh - limited_kwh) <= tolerance_kwh else kwh

    def _unit_states(
        self, expected: Mapping[str, UnitState], now: float, *, lead_s: float, follows_plan: bool
    ) -> dict[str, UnitState]:
        units = dict(expected)
        for name, seen in self.units(now).items():
            planned = units[name]
            for_s = seen.for_s + lead_s
            if seen.on != planned.on:
                units[name] = planned if follows_plan else UnitState(on=seen.on, for_s=for_s)
                continue
            has_been_seen_switching = seen.for_s < LONG_AGO_S / 2
            switches_meanwhile = follows_plan and planned.for_s < lead_s
            if has_been_seen_switching and not switches_meanwhile and abs(for_s - planned.for_s) > _TIMING_TOLERANCE_S:
                units[name] = replace(planned, for_s=for_s)
        return units | {name: UnitState(on=False, for_s=LONG_AGO_S) for name in self._failed if name in units}
