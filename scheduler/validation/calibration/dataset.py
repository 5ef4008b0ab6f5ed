"""Measurements as the steps that drive the twin, and what was seen in each."""

from dataclasses import dataclass

import numpy as np

from drivers.journal import Readings
from scheduler.errors import BadInputError
from scheduler.plant.twin import TwinSettings
from scheduler.series.timegrid import Floats
from sim.driven import DRIVES, PIPE_OUTPUTS
from sim.equipment import air_share
from sim.instruments import tank_signal

# Each flow, and the temperature with which it enters.
LOOPS = {"generator_flow_kg_s": "heater_outlet_c", "user_flow_kg_s": "fan_coil_outlet_c", "draw_flow_kg_s": "mains_c"}
SIGNALS = (*LOOPS, *LOOPS.values(), "heater_inlet_c", "fan_coil_inlet_c", "room_c", "fan_pct")
RESTART_SIGNALS = ("heater_outlet_c", *PIPE_OUTPUTS)

_STEP_S, _DRAW_STEP_S = 30.0, 5.0
_GAP_FROM_ROWS = 3.5
_STILL, _BRISK = 0.01, 0.2  # shares of a meter's usual flow
_FLUSH_S = 120.0
LEAST_STEPS = 10


@dataclass(frozen=True, eq=False)
class Trial:
    starts: Floats
    seconds: Floats
    drives: Floats
    """A row for each step, and a column for each of `DRIVES`."""
    outputs: tuple[str, ...]
    seen: Floats
    """Each output's mean in each step. NaN where it says nothing."""
    restarts: dict[int, tuple[Floats, Floats]]
    """By the first step after each break: the tank's readings, and those of `RESTART_SIGNALS`."""

    @property
    def tank_count(self) -> int:
        return len(self.outputs) - len(PIPE_OUTPUTS)

    def drive(self, name: str) -> Floats:
        return self.drives[:, DRIVES.index(name)]

    def part(self, steps: slice) -> "Trial":
        """Only a part from the first step can be run on its own."""
        first, end, _ = steps.indices(len(self.starts))
        restarts = {step - first: start for step, start in self.restarts.items() if first <= step < end}
        return Trial(
            self.starts[steps], self.seconds[steps], self.drives[steps], self.outputs, self.seen[steps], restarts
        )

    def held_still(self) -> Floats:
        """The tank's readings, if they never changed after the start or a break."""
        held = {0: self.seen[0, : self.tank_count]} | {step: start[0] for step, start in self.restarts.items()}
        latest = np.searchsorted(list(held), np.arange(len(self.starts)), "right") - 1
        return np.array(list(held.values()))[latest]


def trial_of(readings: Readings, twin: TwinSettings, where: str) -> Trial:
    """`readings` go by the twin's signal names. A loop that was not logged stands still."""
    time, tank = readings.time, [tank_signal(index) for index in range(len(twin.thermocouple_heights))]
    values = {name: np.full(len(time), np.nan) for name in (*tank, *SIGNALS)} | readings.values
    values["room_c"] = readings.values.get("room_c", np.full(len(time), twin.room_c))
    values["mains_c"] = readings.values.get("mains_c", np.full(len(time), twin.mains_c))
    is_good = np.isfinite(values["room_c"]) & (2 * np.isfinite([values[name] for name in tank]).sum(axis=0) > len(tank))
    is_brisk = {}
    for flow, inlet in LOOPS.items():
        kg_s = readings.values.get(flow, np.zeros(len(time)))
        usual = np.quantile(kg_s[kg_s > 0], 0.98) if (kg_s > 0).any() else 1.0
        if usual > twin.tank_volume_l / 10:
            raise BadInputError(
                f"{where}: {flow} is {usual:.3g} kg/s, which empties the tank in seconds; check its unit"
            )
        is_good &= np.isfinite(kg_s) & ((kg_s <= _STILL * usual) | np.isfinite(values[inlet]))
        values[flow], is_brisk[flow] = np.where(kg_s > _STILL * usual, kg_s, 0.0), kg_s > _BRISK * usual
    gaps_s = np.diff(time)
    usual_s = np.median(gaps_s[gaps_s > 0]) if gaps_s.any() else 0.0
    is_joined = is_good[:-1] & is_good[1:] & (gaps_s <= _GAP_FROM_ROWS * usual_s)
    rows = np.flatnonzero(is_joined & (gaps_s > 0))
    stretch = np.cumsum(~is_joined)[rows]
    is_drawing = values["draw_flow_kg_s"][rows] + values["draw_flow_kg_s"][rows + 1] > 0
    tick = time[rows] // np.where(is_drawing, _DRAW_STEP_S, _STEP_S)
    is_first = np.diff(stretch, prepend=-1) > 0
    firsts = np.flatnonzero(is_first | (np.diff(tick, prepend=-1) != 0))
    if len(firsts) < 2 * LEAST_STEPS:
        raise BadInputError(
            f"{where}: it has too few usable rows: each needs its flows, and most of the tank's readings"
        )

    def total(series: Floats) -> Floats:
        return np.asarray(np.add.reduceat((series[rows] + series[rows + 1]) / 2 * gaps_s[rows], firsts))

    seconds, drives = total(np.ones(len(time))), dict[str, Floats]()
    for flow, inlet in LOOPS.items():
        kg = total(values[flow])
        drives |= {flow: kg / seconds, inlet: total(values[flow] * np.nan_to_num(values[inlet])) / np.maximum(kg, 1e-9)}
    # A command is read back at the end of the cycle in which it acted.
    air = np.array([air_share(share) for share in (values["fan_pct"][rows + 1].clip(0, 100) / 100).tolist()])
    air = np.add.reduceat(air * gaps_s[rows], firsts) / seconds
    drives |= {"room_c": total(values["room_c"]) / seconds, "air_share": np.nan_to_num(air)}
    seen = {name: total(values[name]) / seconds for name in tank}
    for name, flow in zip(PIPE_OUTPUTS, ("generator_flow_kg_s", "user_flow_kg_s", "user_flow_kg_s"), strict=True):
        seen[name] = total(np.where(_flushed(time, is_brisk[flow]), values[name], np.nan)) / seconds
    seen["fan_coil_outlet_c"][np.isnan(air)] = np.nan
    restarts = {
        step: (
            np.array([values[name][row] for name in tank]),
            np.array([values[name][row] for name in RESTART_SIGNALS]),
        )
        for step, row in enumerate(rows[firsts])
        if is_first[firsts[step]]
    }
    table = np.column_stack([drives[name] for name in DRIVES])
    return Trial(time[rows[firsts]], seconds, table, tuple(seen), np.column_stack(list(seen.values())), restarts)


def _flushed(time: Floats, is_brisk: np.ndarray) -> np.ndarray:
    """A thermocouple in a pipe says little until water has passed it for a while."""
    return np.asarray(time - np.maximum.accumulate(np.where(is_brisk, time[0], time)) >= _FLUSH_S)
