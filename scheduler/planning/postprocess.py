"""The post-processing of a solution, so that its schedule shows what would really happen.

The model leaves some values free because they cost nothing, and a solver may return any of them.
"""

import numpy as np

from scheduler.planning.accounting.ledger import limited_amounts
from scheduler.planning.plan import Columns
from scheduler.planning.window import Window
from scheduler.plant.plant import Plant
from scheduler.series.tariffs.billing_intervals import billed_kw

_IDLE_KW = 1e-7


def postprocess_schedule(window: Window, columns: Columns) -> Columns:
    """Return the schedule's columns with opposite flows netted, and with states, peaks and usage recomputed."""
    columns = dict(columns)
    _net_opposite_flows(window.plant, columns)
    _recompute_states_and_starts(window, columns)
    recompute_peaks(window, columns)
    _recompute_limit_usage(window, columns)
    return {name: columns[name] for name in window.plant.schedule_columns()}


def _net_opposite_flows(plant: Plant, columns: Columns) -> None:
    """Remove the part of two lossless opposite flows that runs both ways in the same step."""
    pairs = [("grid.import_kw", "grid.export_kw")] if plant.grid else []
    for name, store in plant.storage.items():
        if store.is_lossless:
            pairs.append((f"{name}.charge_kw", f"{name}.discharge_kw"))
    for name, pipe in plant.pipe.items():
        if pipe.two_way and not pipe.loss:
            pairs.append((f"{name}.forward_kw", f"{name}.backward_kw"))
    for forward, backward in pairs:
        overlap_kw = np.minimum(columns[forward], columns[backward])
        columns[forward] = columns[forward] - overlap_kw
        columns[backward] = columns[backward] - overlap_kw


def _recompute_states_and_starts(window: Window, columns: Columns) -> None:
    limited = {limit.of for limit in window.plant.limit.values()}
    for name, unit in window.plant.switched().items():
        on = np.round(columns[f"{name}.on"]) + 0.0  # adding 0.0 turns -0.0 into 0.0
        if not unit.size_kw or (not unit.needs_commitment and f"{name}.starts" not in limited):
            on *= columns[f"{name}.{unit.load_quantity}"] > _IDLE_KW  # the solver may report an idle unit as on
        on_before = on[-1] if window.plant.horizon.periodic else float(window.start.units[name].on)
        columns[f"{name}.on"] = on
        columns[f"{name}.start"] = np.maximum(np.diff(on, prepend=on_before), 0.0)


def recompute_peaks(window: Window, columns: Columns) -> None:
    """Set each peak charge's running peak, and its rise in each step, from the metered flow in `columns`."""
    for name, charge in window.plant.peak_charge.items():
        metered_kw = billed_kw(name, charge, columns=columns, inputs=window.inputs, grid=window.grid)
        peaks_by_period = []
        for index, (steps, _, _) in enumerate(window.grid.periods(charge.per)):
            earlier_peak_kw = window.start.tallies[name] if index == 0 else 0.0
            peaks_by_period.append(np.maximum.accumulate([max(charge.free_kw, earlier_peak_kw), *metered_kw[steps]]))
        columns[f"{name}.peak_kw"] = np.concatenate([peaks_kw[1:] for peaks_kw in peaks_by_period])
        columns[f"{name}.rise_kw"] = np.concatenate([np.diff(peaks_kw) for peaks_kw in peaks_by_period])


def _recompute_limit_usage(window: Window, columns: Columns) -> None:
    """Set each limit's cumulative usage within its calendar period."""
    grid = window.grid
    for name, limit in window.plant.limit.items():
        used = limited_amounts(window.plant, columns, inputs=window.inputs, hours=grid.hours, of=limit.of).copy()
        used[0] += window.start.tallies[name]
        columns[f"{name}.used"] = np.concatenate([used[steps].cumsum() for steps, _, _ in grid.periods(limit.per)])
