"""Settles what the model leaves open at no cost, so that a schedule says what would really happen."""

import numpy as np

from scheduler.planning.ledger import limited_amounts
from scheduler.planning.plan import Columns
from scheduler.planning.window import Window

_IDLE_KW = 1e-7


def tidy(window: Window, columns: Columns) -> Columns:
    plant, columns = window.plant, dict(columns)
    opposed = [("grid.import_kw", "grid.export_kw")] if plant.grid else []
    opposed += [
        (f"{name}.charge_kw", f"{name}.discharge_kw") for name, each in plant.storage.items() if each.is_lossless
    ]
    opposed += [
        (f"{name}.forward_kw", f"{name}.backward_kw")
        for name, pipe in plant.pipe.items()
        if pipe.two_way and not pipe.loss
    ]
    for one, other in opposed:
        overlap = np.minimum(columns[one], columns[other])
        columns[one], columns[other] = columns[one] - overlap, columns[other] - overlap
    _settle_switches(window, columns)
    settle_peaks(window, columns)
    for name, limit in plant.limit.items():
        used = limited_amounts(plant, columns, window.inputs, window.grid.hours, limit.of).copy()
        used[0] += window.start.tallies[name]
        columns[f"{name}.used"] = np.concatenate(
            [used[steps].cumsum() for steps, _, _ in window.grid.periods(limit.per)]
        )
    return {name: columns[name] for name in plant.schedule_columns()}


def _settle_switches(window: Window, columns: Columns) -> None:
    counted = {limit.of for limit in window.plant.limit.values()}
    for name, unit in window.plant.switched().items():
        on = np.round(columns[f"{name}.on"]) + 0.0
        if not unit.size_kw or (not unit.state_matters and f"{name}.starts" not in counted):
            on *= columns[f"{name}.{unit.load_quantity}"] > _IDLE_KW  # the solver is free to call an idle unit on
        before = on[-1] if window.plant.horizon.periodic else float(window.start.units[name].on)
        columns[f"{name}.on"], columns[f"{name}.start"] = on, np.maximum(np.diff(on, prepend=before), 0.0)


def settle_peaks(window: Window, columns: Columns) -> None:
    for name, charge in window.plant.peak_charge.items():
        metered_kw = columns[charge.of] * (window.inputs.get(f"peak_charge.{name}.during", np.ones(1)) > 0)
        running = [
            np.maximum.accumulate(
                [max(charge.free_kw, 0.0 if index else window.start.tallies[name]), *metered_kw[steps]]
            )
            for index, (steps, _, _) in enumerate(window.grid.periods(charge.per))
        ]
        columns[f"{name}.peak_kw"] = np.concatenate([peaks_kw[1:] for peaks_kw in running])
        columns[f"{name}.rise_kw"] = np.concatenate([np.diff(peaks_kw) for peaks_kw in running])
