"""Finds where a day deviated from its plan, and describes each deviation in a sentence."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from scheduler.metering.duty import played_engines
from scheduler.plant.components.unit import Unit
from scheduler.plant.metered import emulated_demands
from scheduler.plant.plant import Plant
from scheduler.plant.rig_units import followed_components
from scheduler.validation.day import Day
from scheduler.validation.measured_schedule import SHORTFALL

# The control loops and the sampling alone cause deviations up to this share of a step's heat or time.
_TOLERANCE_SHARE = 0.02
_TOLERANCE_KW = 0.1
_REPLAN_TOLERANCE_SHARE = 0.025
_LOAD_TOLERANCE_SHARE = 0.05
_REAL_START_H = 5 / 60  # a real unit may take this long to start
_ENERGY_TOLERANCE_SHARE = 0.1
_START_TOLERANCE_SHARE = 0.01  # relative to steady running, which varies far less than this


@dataclass(frozen=True)
class Deviation:
    """One deviation of the rig from its plan."""

    time: float
    kind: str
    text: str


def find_deviations(plant: Plant, day: Day, *, is_shadow: bool = False) -> list[Deviation]:
    """Return the day's deviations from its plan, trips included, in order of time.

    In shadow mode no plan is followed, so only the loads, the gaps and the trips are reported.
    """
    deviations = [] if is_shadow else [*_engine_deviations(plant, day), *_shortfalls(plant, day)]
    deviations += [*_gaps(day), *([] if is_shadow else _replanning(plant, day)), *_trips(day)]
    deviations += _load_deviations(plant, day)
    if not (is_shadow or emulated_demands(plant)):
        deviations += _energy_deviations(plant, day)
    return sorted(deviations, key=lambda departure: departure.time)


def _engine_deviations(plant: Plant, day: Day) -> Iterator[Deviation]:
    """Yield each engine's slow starts, its lost running time, and any bias in its steady output."""
    edges = day.plan.grid.edges
    # A plan with tank temperatures already includes the warm-up.
    plan_has_warm_up = any(column.endswith(".mean_c") for column in day.followed.columns)
    is_emulation = bool(emulated_demands(plant))
    for name, unit in plant.switched().items():
        column = f"{name}.{'heat_kw' if 'heat_kw' in unit.quantities() else unit.SIZE}"
        if "planned" in (day.basis(column), day.basis(f"{name}.on")):
            continue
        noun = "heat" if column.endswith("heat_kw") else "output"
        planned_kw = day.followed.columns[column]
        measured_kw = day.columns[column]
        on_share = day.columns[f"{name}.on"]
        missing_kwh = (planned_kw - measured_kw) * day.covered_hours
        is_planned_on = (planned_kw > 0) & (day.covered_hours > 0)
        least_share = 0.9 if is_emulation else 1 - _REAL_START_H / np.maximum(day.covered_hours, _REAL_START_H)
        is_starting = is_planned_on & (day.columns[f"{name}.start"] > 0) & (on_share >= least_share)
        is_steady = is_planned_on & (on_share > 1 - _TOLERANCE_SHARE) & ~is_starting
        # A biased meter shifts every step alike, so a start is compared with the steady steps.
        steady_ratio = float(np.median(measured_kw[is_steady] / planned_kw[is_steady])) if is_steady.any() else 1.0

        if is_emulation and not plan_has_warm_up:
            is_low = measured_kw < (1 - _START_TOLERANCE_SHARE) * steady_ratio * planned_kw
            for step in np.flatnonzero(is_starting & is_low).tolist():
                text = (
                    f"{_format_period(day, step, step + 1)}: {name} started slowly, "
                    f"and made {measured_kw[step]:.2f} kW instead of the planned {planned_kw[step]:.2f} kW."
                )
                yield Deviation(time=edges[step], kind="slow start", text=text)
        for first, end in _true_ranges(is_planned_on & ~is_steady & ~is_starting):
            off_minutes = 60 * (1 - on_share[first:end]) @ day.covered_hours[first:end]
            text = (
                f"{_format_period(day, first, end)}: {name} was off for {off_minutes:.0f} minutes of its planned "
                f"running time, and made {missing_kwh[first:end].sum():.1f} kWh less {noun} than planned."
            )
            yield Deviation(time=edges[end] - 1e-3, kind="lost running", text=text)
        if is_emulation and abs(steady_ratio - 1) > _TOLERANCE_SHARE:
            text = f"While running steadily, {name} made {steady_ratio:.0%} of its planned heat."
            yield Deviation(time=edges[0], kind="power", text=text)


def _shortfalls(plant: Plant, day: Day) -> Iterator[Deviation]:
    """Yield the periods in which the rig delivered less heat than it should have."""
    if SHORTFALL not in day.columns:
        return
    demand_kw = sum(day.plan.columns[f"{name}.power_kw"] for name in emulated_demands(plant))
    shortfall_kw = day.columns[SHORTFALL]
    is_short = (shortfall_kw > np.maximum(_TOLERANCE_SHARE * demand_kw, _TOLERANCE_KW)) & (day.covered_hours > 0)
    boiler = plant.the_rig().boiler
    for first, end in _true_ranges(is_short):
        shortfall_kwh = shortfall_kw[first:end] @ day.covered_hours[first:end]
        if shortfall_kwh < _TOLERANCE_KW * min(day.run_hours.sum(), 1):
            continue  # in a short step, the lag of a control loop alone would look like a shortfall
        text = f"{_format_period(day, first, end)}: the rig delivered {shortfall_kwh:.2f} kWh too little heat"
        if boiler:
            text += f", which is counted as heat from {boiler}"
        yield Deviation(time=day.plan.grid.edges[first], kind="shortfall", text=f"{text}.")


def _load_deviations(plant: Plant, day: Day) -> Iterator[Deviation]:
    """Yield each real demand that differed from its forecast, and each meter that was left out."""
    start = day.plan.grid.edges[0]
    for name in (name for name in plant.demand if name not in emulated_demands(plant)):
        column = f"{name}.power_kw"
        forecast_kwh = float(day.plan.columns[column] @ day.covered_hours)
        ratio = float(day.columns[column] @ day.covered_hours) / forecast_kwh if forecast_kwh > 0 else 1.0
        if day.basis(column) != "planned" and abs(ratio - 1) > _LOAD_TOLERANCE_SHARE:
            yield Deviation(time=start, kind="load", text=f"The demand {name} was {ratio:.0%} of its forecast.")
    for column in day.metered.left_out:
        yield Deviation(time=start, kind="meter", text=f"The meter of {column} failed too often, and is left out.")


def _energy_deviations(plant: Plant, day: Day) -> Iterator[Deviation]:
    """Yield each driven unit or store whose energy differed from that of the plans that were followed."""
    flows = [(name, unit.SIZE, unit.size_kw) for _, name, unit in plant.every(Unit)]
    flows += [(name, "discharge_kw", store.discharge_kw or store.capacity_kwh) for name, store in plant.storage.items()]
    for name, quantity, rated_kw in flows:
        column = f"{name}.{quantity}"
        planned_kwh = float(day.followed.columns[column] @ day.covered_hours)
        measured_kwh = float(day.columns[column] @ day.covered_hours)
        tolerance_kwh = max(
            _ENERGY_TOLERANCE_SHARE * planned_kwh, _TOLERANCE_SHARE * rated_kw * day.covered_hours.sum()
        )
        is_comparable = day.basis(column) != "planned" and (name in followed_components(plant) or name in plant.boiler)
        if is_comparable and abs(measured_kwh - planned_kwh) > tolerance_kwh:
            text = f"{column} gave {measured_kwh:,.1f} kWh instead of the planned {planned_kwh:,.1f} kWh."
            yield Deviation(time=day.plan.grid.edges[0], kind="energy", text=text)


def _replanning(plant: Plant, day: Day) -> Iterator[Deviation]:
    """Yield a deviation for each engine whose running time was changed by later plans."""
    for name in played_engines(plant):
        initial_h = float(day.plan.columns[f"{name}.on"] @ day.run_hours)
        followed_h = float(day.followed.columns[f"{name}.on"] @ day.run_hours)
        if abs(followed_h - initial_h) > _REPLAN_TOLERANCE_SHARE * day.run_hours.sum():
            text = f"Replanning changed the running time of {name} from {initial_h:.2f} h to {followed_h:.2f} h."
            yield Deviation(time=day.plan.grid.edges[0], kind="replanned", text=text)


def _gaps(day: Day) -> Iterator[Deviation]:
    """Yield the periods in which good readings are missing."""
    missing_hours = day.run_hours - day.covered_hours
    for first, end in _true_ranges(missing_hours > np.maximum(_TOLERANCE_SHARE * day.run_hours, 1e-6)):
        minutes = 60 * missing_hours[first:end].sum()
        text = f"{_format_period(day, first, end)}: {minutes:.1f} minutes have no good readings, and are left out."
        yield Deviation(time=day.plan.grid.edges[first], kind="gap", text=text)


def _trips(day: Day) -> Iterator[Deviation]:
    for trip in day.trips:
        text = f"{_format_time(day, trip.time)}: trip ({trip.source}): {trip.message}."
        yield Deviation(time=trip.time, kind="trip", text=text)


def _true_ranges(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Return the first index and the exclusive end index of each run of true flags."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))


def _format_period(day: Day, first_step: int, end_step: int) -> str:
    edges = day.plan.grid.edges
    return f"{_format_time(day, edges[first_step])} to {_format_time(day, edges[end_step])}"


def _format_time(day: Day, instant: float) -> str:
    moment = datetime.fromtimestamp(instant, day.plan.grid.zone)
    return "24:00" if moment.date() > day.date else f"{moment:%H:%M}"
