"""Converts raw readings into time steps, each with the inputs that drive the twin and the measured outputs."""

from dataclasses import dataclass

import numpy as np

from drivers.readings import Readings
from scheduler.errors import BadInputError
from scheduler.plant.rig.twin import TwinSettings
from scheduler.series.timegrid import Floats
from sim.portici.calibration_model import MEASURED_INPUTS, PIPE_OUTPUTS
from sim.portici.equipment import air_share
from sim.portici.instruments import tank_signal

FLOW_INLETS = {
    "generator_flow_kg_s": "heater_outlet_c",
    "user_flow_kg_s": "fan_coil_outlet_c",
    "draw_flow_kg_s": "mains_c",
}
"""The signal of each flow, and the signal of the temperature at which that flow enters the tank."""
SIGNALS = (*FLOW_INLETS, *FLOW_INLETS.values(), "heater_inlet_c", "fan_coil_inlet_c", "room_c", "fan_pct")
RESTART_SIGNALS = ("heater_outlet_c", *PIPE_OUTPUTS)
MIN_STEPS = 10

_PIPE_OUTPUT_FLOWS = ("generator_flow_kg_s", "user_flow_kg_s", "user_flow_kg_s")  # in the order of PIPE_OUTPUTS
_STEP_S = 30.0
_DRAW_STEP_S = 5.0
_MIN_GAP_INTERVALS = 3.5  # of the median time between rows
# Shares of a meter's typical flow. Below the first the flow counts as zero, and above the second it flushes the pipe.
_DEADBAND_SHARE = 0.01
_FLUSHING_SHARE = 0.2
_FLUSH_S = 120.0


@dataclass(frozen=True, eq=False)
class CalibrationData:
    """Measurements averaged over short time steps. The gaps in the readings have no steps."""

    starts: Floats
    durations_s: Floats
    inputs: Floats
    """A row for each step, and a column for each of `MEASURED_INPUTS`."""
    output_names: tuple[str, ...]
    """The tank's thermocouples, followed by `PIPE_OUTPUTS`."""
    measured: Floats
    """Each output's mean in each step. It is NaN where the reading is missing or not meaningful."""
    restarts: dict[int, tuple[Floats, Floats]]
    """The tank's readings and those of `RESTART_SIGNALS`, at the first step and at the first step after each gap."""

    @property
    def thermocouple_count(self) -> int:
        """Return the number of the tank's thermocouples, which are the first outputs."""
        return len(self.output_names) - len(PIPE_OUTPUTS)

    def input(self, name: str) -> Floats:
        """Return one of `MEASURED_INPUTS` in each step."""
        return self.inputs[:, MEASURED_INPUTS.index(name)]

    def part(self, steps: slice) -> "CalibrationData":
        """Return a range of the steps. It can be simulated on its own only if it begins at the first step."""
        first, end, _ = steps.indices(len(self.starts))
        return CalibrationData(
            starts=self.starts[steps],
            durations_s=self.durations_s[steps],
            inputs=self.inputs[steps],
            output_names=self.output_names,
            measured=self.measured[steps],
            restarts={step - first: readings for step, readings in self.restarts.items() if first <= step < end},
        )

    def persistence_forecast(self) -> Floats:
        """Return the tank's readings in each step if they stayed as they were at the start or after the last gap."""
        initial_c = {0: self.measured[0, : self.thermocouple_count]}
        initial_c |= {step: tank_c for step, (tank_c, _) in self.restarts.items()}
        latest = np.searchsorted(list(initial_c), np.arange(len(self.starts)), side="right") - 1
        return np.array(list(initial_c.values()))[latest]


@dataclass(frozen=True, eq=False)
class _Steps:
    """The usable intervals between consecutive readings, grouped into time steps."""

    rows: np.ndarray
    """The reading at which each interval begins."""
    intervals_s: Floats
    first_intervals: np.ndarray
    """The index of each step's first interval."""
    follows_gap: np.ndarray
    """Whether each step is the first one, or the first after a gap."""

    def integral(self, series: Floats) -> Floats:
        """Integrate a series of readings over each step by the trapezoidal rule, with time in seconds."""
        return self.integral_of_means((series[self.rows] + series[self.rows + 1]) / 2)

    def integral_of_means(self, interval_means: Floats) -> Floats:
        return np.asarray(np.add.reduceat(interval_means * self.intervals_s, self.first_intervals))


def build_calibration_data(readings: Readings, twin: TwinSettings, where: str) -> CalibrationData:
    """Average readings, which are keyed by the twin's signal names, over time steps.

    A flow that was not logged is taken as zero. `where` names the source in error messages.
    """
    time = readings.time
    thermocouples = [tank_signal(index) for index in range(len(twin.thermocouple_heights))]
    values = {name: np.full(len(time), np.nan) for name in (*thermocouples, *SIGNALS)} | readings.values
    values["room_c"] = readings.values.get("room_c", np.full(len(time), twin.room_c))
    values["mains_c"] = readings.values.get("mains_c", np.full(len(time), twin.mains_c))
    good_thermocouples = np.isfinite([values[name] for name in thermocouples]).sum(axis=0)
    is_good = np.isfinite(values["room_c"]) & (2 * good_thermocouples > len(thermocouples))

    is_flushed = {}
    for flow, inlet in FLOW_INLETS.items():
        flow_kg_s = readings.values.get(flow, np.zeros(len(time)))
        typical_kg_s = np.quantile(flow_kg_s[flow_kg_s > 0], 0.98) if (flow_kg_s > 0).any() else 1.0
        if typical_kg_s > twin.tank_volume_l / 10:
            raise BadInputError(
                f"{where}: {flow} is {typical_kg_s:.3g} kg/s, which would empty the tank in seconds; check its unit"
            )
        deadband_kg_s = _DEADBAND_SHARE * typical_kg_s
        is_good &= np.isfinite(flow_kg_s) & ((flow_kg_s <= deadband_kg_s) | np.isfinite(values[inlet]))
        values[flow] = np.where(flow_kg_s > deadband_kg_s, flow_kg_s, 0.0)
        is_flushed[flow] = _is_flushed(time, is_flowing=flow_kg_s > _FLUSHING_SHARE * typical_kg_s)

    steps = _group_into_steps(time, is_good, values["draw_flow_kg_s"])
    if len(steps.first_intervals) < 2 * MIN_STEPS:
        raise BadInputError(
            f"{where}: it has too few usable rows; a usable row has all the flows and most of the tank's temperatures"
        )
    durations_s = steps.integral(np.ones(len(time)))
    inputs = _mean_inputs(values, steps, durations_s)
    measured = {name: steps.integral(values[name]) / durations_s for name in thermocouples}
    for name, flow in zip(PIPE_OUTPUTS, _PIPE_OUTPUT_FLOWS, strict=True):
        measured[name] = steps.integral(np.where(is_flushed[flow], values[name], np.nan)) / durations_s
    # The fan coil's outlet cannot be predicted where the fan's speed is unknown.
    measured["fan_coil_outlet_c"][np.isnan(inputs["air_share"])] = np.nan
    inputs["air_share"] = np.nan_to_num(inputs["air_share"])

    first_rows = steps.rows[steps.first_intervals]
    restarts = {}
    for step in np.flatnonzero(steps.follows_gap).tolist():
        tank_c = np.array([values[name][first_rows[step]] for name in thermocouples])
        pipes_c = np.array([values[name][first_rows[step]] for name in RESTART_SIGNALS])
        restarts[step] = (tank_c, pipes_c)
    return CalibrationData(
        starts=time[first_rows],
        durations_s=durations_s,
        inputs=np.column_stack([inputs[name] for name in MEASURED_INPUTS]),
        output_names=tuple(measured),
        measured=np.column_stack(list(measured.values())),
        restarts=restarts,
    )


def _group_into_steps(time: Floats, is_good: np.ndarray, draw_flow_kg_s: Floats) -> _Steps:
    """Group the intervals between good readings into steps, which are shorter while hot water is drawn."""
    intervals_s = np.diff(time)
    median_s = np.median(intervals_s[intervals_s > 0]) if intervals_s.any() else 0.0
    is_continuous = is_good[:-1] & is_good[1:] & (intervals_s <= _MIN_GAP_INTERVALS * median_s)
    rows = np.flatnonzero(is_continuous & (intervals_s > 0))
    segment = np.cumsum(~is_continuous)[rows]
    begins_segment = np.diff(segment, prepend=-1) > 0
    is_drawing = draw_flow_kg_s[rows] + draw_flow_kg_s[rows + 1] > 0
    time_bin = time[rows] // np.where(is_drawing, _DRAW_STEP_S, _STEP_S)
    first_intervals = np.flatnonzero(begins_segment | (np.diff(time_bin, prepend=-1) != 0))
    return _Steps(
        rows=rows,
        intervals_s=intervals_s[rows],
        first_intervals=first_intervals,
        follows_gap=begins_segment[first_intervals],
    )


def _mean_inputs(values: dict[str, Floats], steps: _Steps, durations_s: Floats) -> dict[str, Floats]:
    """Return the mean of each of `MEASURED_INPUTS` in each step. Inlet temperatures are weighted by their flow."""
    inputs = {}
    for flow, inlet in FLOW_INLETS.items():
        mass_kg = steps.integral(values[flow])
        inputs[flow] = mass_kg / durations_s
        inputs[inlet] = steps.integral(values[flow] * np.nan_to_num(values[inlet])) / np.maximum(mass_kg, 1e-9)
    inputs["room_c"] = steps.integral(values["room_c"]) / durations_s
    # A command is read back at the end of the cycle in which it acted.
    fan_shares = values["fan_pct"][steps.rows + 1].clip(0, 100) / 100
    air_shares = np.array([air_share(share) for share in fan_shares.tolist()])
    inputs["air_share"] = steps.integral_of_means(air_shares) / durations_s
    return inputs


def _is_flushed(time: Floats, is_flowing: np.ndarray) -> np.ndarray:
    """Flag the readings before which water has flowed long enough for a thermocouple in the pipe to be meaningful."""
    last_stagnant_time = np.maximum.accumulate(np.where(is_flowing, time[0], time))
    return np.asarray(time - last_stagnant_time >= _FLUSH_S)
