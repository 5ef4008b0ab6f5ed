"""The regressions of units: the part-load curves of CHP units and boilers, and the COPs and ratios of the others."""

from collections.abc import Callable
from typing import Any

import numpy as np

from scheduler.metering.unit_model import UnitModel
from scheduler.planning.plan import Columns
from scheduler.plant.components.boiler import Boiler
from scheduler.plant.components.chp import Chp
from scheduler.plant.components.converter import Converter
from scheduler.plant.components.heat_pump import HeatPump
from scheduler.plant.components.unit import Unit
from scheduler.plant.values.fields import MAX_FUEL_EFFICIENCY
from scheduler.plant.values.profile import FileProfile
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats
from scheduler.validation.calibration.components.observations import Observations
from scheduler.validation.calibration.components.regression import MIN_ROWS, FitKey, Regression

_NORMAL_RESIDUAL = 0.05  # of the flow's mean
_STEADY_CHANGE = 0.1  # of the size, from one interval to the next
_MIN_LOAD_SHARE = 0.05
_MIN_SUPPORT = 2.0  # in rows at the point itself
_MIN_CURVATURE = 0.02  # a new point of the curve must change the efficiency by this share

Path = tuple[str | int, ...]


class NotObservedError(Exception):
    """The data says nothing about a component. The message says what is missing."""


def unit_regression(
    key: str, name: str, unit: Unit, *, observed: Observations, inputs: Callable[[], Inputs]
) -> Regression:
    """Return the regression of one unit. `inputs` gives the plant file's profiles in each interval."""
    load = f"{name}.{unit.SIZE}"
    flows = [f"{name}.{quantity}" for quantity in unit.quantities() if quantity not in (unit.SIZE, "load_kw")]
    measured = [column for column in flows if column in observed.columns]
    if load not in observed.columns or not measured:
        raise NotObservedError(f"it needs measurements of {load} and of {' or '.join(flows)}")
    rows = _steady_rows(name, unit, observed)
    if rows.sum() < 2 * MIN_ROWS:
        raise NotObservedError("it ran steadily for too short a time")
    data = {column: observed.columns[column][rows] for column in (load, *measured)}
    time = (observed.grid.edges[:-1] + observed.grid.edges[1:])[rows] / 2
    path = (key.partition(".")[0], name)
    common: dict[str, Any] = {
        "unit": "kW",
        "data": data,
        "accuracies": {column: observed.accuracies[column] for column in data},
    }
    if isinstance(unit, Chp | Boiler):
        return _curve_regression(path, unit, measured, time=time, common=common)
    return _ratio_regression(key, name, unit, time=time, common=common, inputs=lambda key: inputs()[key][rows])


def _steady_rows(name: str, unit: Unit, observed: Observations) -> np.ndarray:
    """Flag the intervals in which the unit ran at about the load of the interval before."""
    load_kw = observed.columns[f"{name}.{unit.SIZE}"]
    if isinstance(unit, HeatPump) and unit.cooling_kw:
        load_kw = load_kw + observed.columns.get(f"{name}.cooling_kw", 0.0) * unit.heat_kw / unit.cooling_kw
    is_running = observed.is_covered & (load_kw > max(0.9 * unit.effective_min_load, _MIN_LOAD_SHARE) * unit.size_kw)
    is_running &= observed.columns.get(f"{name}.on", 1.0) > 0.999
    is_steady = is_running & np.append(
        False, is_running[:-1] & (np.abs(np.diff(load_kw)) <= _STEADY_CHANGE * unit.size_kw)
    )
    if isinstance(unit, Chp) and unit.warm_up:
        for shift in range(2, 2 + int(unit.warm_up.time.total_seconds() / 3600 // observed.grid.hours[0])):
            is_steady &= np.append(np.zeros(shift, dtype=bool), is_running)[: len(is_running)]
    return np.asarray(is_steady)


def _curve_regression(
    path: Path, unit: Chp | Boiler, measured: list[str], *, time: Floats, common: dict[str, Any]
) -> Regression:
    """Fit the file's points. A unit with none gets one at its minimum load, if the data clearly shows a curve."""
    loads = [*(point.load for point in unit.part_load), 1.0]
    is_straight = not unit.part_load and not (isinstance(unit, Chp) and unit.idle_fuel_kw)
    if is_straight and 0 < unit.min_load < 1:
        curved = _regression_at(path, unit, measured, loads=[unit.min_load, 1.0], time=time, common=common)
        coefficients = curved.solve(np.arange(len(curved.time))).reshape(-1, 2)
        if curved.is_free.reshape(-1, 2).all(axis=1).any():
            changes = coefficients / curved.prior.reshape(-1, 2)
            if (np.abs(changes[:, 0] / changes[:, 1] - 1) > _MIN_CURVATURE).any():
                return curved
    return _regression_at(path, unit, measured, loads=loads, time=time, common=common)


def _regression_at(
    path: Path, unit: Chp | Boiler, measured: list[str], *, loads: list[float], time: Floats, common: dict[str, Any]
) -> Regression:
    """Return the regression whose coefficients are the fuel at each load, followed by the heat at each load.

    Each interval gives one row for each measured flow.
    """
    name = path[1]
    model = UnitModel("", unit)
    knots_kw = np.array(loads) * unit.size_kw
    count = len(loads)
    quantities = list(model.curves)
    idle_kw = [unit.idle_fuel_kw, unit.idle_heat_kw] if isinstance(unit, Chp) else [0.0]
    prior = np.concatenate(
        [model.flows_at(knots_kw, {})[each] - idle for each, idle in zip(quantities, idle_kw, strict=True)]
    )
    blocks = [index for index, quantity in enumerate(quantities) if f"{name}.{quantity}" in measured]

    def design(data: Columns) -> tuple[Floats, Floats]:
        load_kw = data[f"{name}.{unit.SIZE}"]
        weights = np.column_stack([np.interp(load_kw, knots_kw, row) for row in np.eye(count)])
        weights *= (load_kw / load_kw.clip(knots_kw[0], knots_kw[-1]))[:, None]
        regressors = np.zeros((len(load_kw), len(blocks), len(prior)))
        for row, block in enumerate(blocks):
            regressors[:, row, block * count : (block + 1) * count] = weights
        outcomes = [data[f"{name}.{quantities[block]}"] - idle_kw[block] for block in blocks]
        return regressors.reshape(-1, len(prior)), np.column_stack(outcomes).ravel()

    regressors, outcome = design(common["data"])
    is_free = (regressors**2).sum(axis=0) >= (_MIN_SUPPORT if count > 1 else 1e-9)
    keys = []
    for index, load in enumerate(loads):
        place = path if load == 1 else (*path, "part_load", index)
        keys += _efficiency_keys(
            place, unit, prior=prior, is_free=is_free, at=(index, count + index), load_kw=knots_kw[index]
        )
    means_kw = outcome.reshape(-1, len(blocks)).mean(axis=0)
    return Regression(
        title=f"{name}: {' and '.join(quantities[block].removesuffix('_kw') for block in blocks)}",
        time=np.repeat(time, len(blocks)),
        design=design,
        prior=prior,
        is_free=is_free,
        noise=np.tile(_NORMAL_RESIDUAL * np.maximum(means_kw, 1e-6), len(time)),
        keys=tuple(keys),
        note="" if 0 in blocks else "Its fuel is not measured, so the fit takes its electric efficiency as correct.",
        **common,
    )


def _efficiency_keys(
    place: Path, unit: Chp | Boiler, *, prior: Floats, is_free: np.ndarray, at: tuple[int, int], load_kw: float
) -> list[FitKey]:
    """Return the efficiencies of one point. `at` has the indices of the coefficients of its fuel and its heat."""
    fuel, heat = at
    formulas: dict[str, tuple[int, Callable[[Floats], float]]] = {
        "electric_efficiency" if isinstance(unit, Chp) else "efficiency": (fuel, lambda kw: load_kw / kw[fuel])
    }
    if isinstance(unit, Chp):
        formulas["thermal_efficiency"] = (heat, lambda kw: kw[heat] / kw[fuel])
    return [
        FitKey(
            path=(*place, key),
            before=float(formula(prior)),
            value=formula if is_free[index] else lambda _: np.nan,
            highest=MAX_FUEL_EFFICIENCY,
        )
        for key, (index, formula) in formulas.items()
    ]


def _ratio_regression(
    key: str, name: str, unit: Unit, *, time: Floats, common: dict[str, Any], inputs: Callable[[str], Floats]
) -> Regression:
    """Fit a factor on each COP of the plant file, or on each ratio of a converter."""
    data = common["data"]
    load = f"{name}.{unit.SIZE}"
    # Each term: the outcome, the column that explains it, the profile's key within the unit, and its exponent.
    terms = [
        (f"{name}.{quantity}", load, tuple(profile.removeprefix(f"{key}.").split(".", 1)), power)
        for quantity, (profile, power) in UnitModel(key, unit).ratio_inputs().items()
        if f"{name}.{quantity}" in data
    ]
    if isinstance(unit, HeatPump) and unit.cooling_kw:
        if len(data) < 3:
            raise NotObservedError("it needs measurements of its heat, its cooling and its electricity")
        terms.append((f"{name}.input_kw", f"{name}.cooling_kw", ("eer",), -1))
    outcomes = list(dict.fromkeys(outcome for outcome, *_ in terms))
    ratios = []
    keys = []
    for index, (_, _, fields, power) in enumerate(terms):
        declared = getattr(unit, fields[0])[fields[1]] if isinstance(unit, Converter) else getattr(unit, fields[0])
        ratios.append((declared if isinstance(declared, float | int) else inputs(".".join([key, *fields]))) ** power)
        keys += _scaled_key((key.partition(".")[0], name), unit, fields, declared=declared, index=index, power=power)
    if not keys:
        raise NotObservedError("a COP or a ratio that is a list cannot be calibrated")

    def design(columns: Columns) -> tuple[Floats, Floats]:
        regressors = np.zeros((len(time), len(outcomes), len(terms)))
        for index, (outcome, source, _, _) in enumerate(terms):
            regressors[:, outcomes.index(outcome), index] = columns[source] * ratios[index]
        return regressors.reshape(-1, len(terms)), np.column_stack([columns[each] for each in outcomes]).ravel()

    regressors, _ = design(data)
    is_free = (regressors > _MIN_LOAD_SHARE * regressors.max()).sum(axis=0) >= MIN_ROWS
    means_kw = np.array([max(data[each].mean(), 1e-6) for each in outcomes])
    return Regression(
        title=f"{name}: {' and '.join(each.rpartition('.')[2] for each in outcomes)}",
        time=np.repeat(time, len(outcomes)),
        design=design,
        prior=np.ones(len(terms)),
        is_free=is_free,
        noise=np.tile(2 * _NORMAL_RESIDUAL * means_kw, len(time)),  # a COP also varies with what is not measured
        keys=tuple(each for each in keys if each.value(np.where(is_free, 1.0, np.nan)) > 0),
        **common,
    )


def _scaled_key(
    path: Path, unit: Unit, fields: tuple[str, ...], *, declared: object, index: int, power: int
) -> list[FitKey]:
    """Return the one number of the plant file that scales a profile, if there is one."""
    highest = np.inf
    if isinstance(declared, float | int):
        before = float(declared)
    elif isinstance(declared, FileProfile):
        fields = (*fields, "scale")
        before = declared.scale
    elif declared is None:
        fields = ("second_law_efficiency" if fields == ("cop",) else "cooling_second_law_efficiency",)
        before = getattr(unit, fields[0])
        highest = 1.0
    else:
        return []
    return [
        FitKey(
            path=(*path, *fields),
            before=before,
            value=lambda factors: before * factors[index] ** power,
            highest=highest,
        )
    ]
