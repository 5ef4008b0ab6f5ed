"""The regressions of stores, from the change of the level in each hour.

water store:  change = gain * net charge - loss * (mean temperature - room) * time
other store:  change = gain * charge - drain * discharge - loss * level * time
"""

import math
from dataclasses import replace

import numpy as np

from scheduler.metering.tank_limits import equivalent_loss_w_per_k
from scheduler.planning.plan import Columns
from scheduler.plant.components.storage import Storage
from scheduler.plant.components.water_tank import Water
from scheduler.plant.metered import metered_levels
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import Floats
from scheduler.validation.calibration.components.observations import Observations
from scheduler.validation.calibration.components.regression import MIN_ROWS, FitKey, FittedRegression, Regression
from scheduler.validation.calibration.components.units import NotObservedError

_STAND_BY = "No meter gives its flow, so the fit assumes that it only stood by, and that its size is correct."
_LEVEL = "level"
_CHANGE = "change"
_TANK_NOISE_K = 0.15
_LEVEL_NOISE = 0.02  # of the capacity
_LEVEL_ACCURACY = 0.01
_IDLE_SHARE = 0.002  # of the capacity in an hour
_MIN_THROUGHPUT = 1.0  # in capacities
_MAX_STAND_BY_LOSS_PER_HOUR = 1 / 24
_LOSS_ROUGHLY = 0.5
_EFFICIENCY_ROUGHLY = 0.02


def store_regression(plant: Plant, name: str, observed: Observations) -> Regression:
    """Return the regression of one store."""
    if name not in observed.levels_kwh:
        raise NotObservedError("it needs measurements of its level or its temperatures")
    store = plant.storage[name]
    terms, is_known = _flow_terms(plant, name, observed)
    per_hour = max(round(1 / observed.grid.hours[0]), 1)
    count = len(observed.grid) // per_hour
    hours = per_hour * observed.grid.hours[0]
    edges = slice(0, count * per_hour + 1, per_hour)
    levels_kwh = observed.levels_kwh[name]

    def hourly(values: Floats) -> Floats:
        return np.asarray(values[: count * per_hour].reshape(count, per_hour).mean(axis=1))

    data = {column: hourly(observed.columns[column]) * hours for column in terms}
    data[_LEVEL] = hourly((levels_kwh[:-1] + levels_kwh[1:]) / 2) * hours
    data[_CHANGE] = np.diff(levels_kwh[edges])
    throughput_kwh = sum((data[column] for column in terms), np.zeros(count))
    rows = (hourly(observed.is_covered.astype(float)) == 1) & np.isfinite(data[_LEVEL])
    if not is_known:
        rows &= throughput_kwh <= _IDLE_SHARE * store.capacity_kwh
    if rows.sum() < 2 * MIN_ROWS:
        needs = "its flow, or of every other flow on its bus, or of the store standing by" if not is_known else "it"
        raise NotObservedError(f"it needs at least {2 * MIN_ROWS} hours of measurements of {needs}")

    level = metered_levels(plant)[name]
    noise_kwh = np.full(count, _TANK_NOISE_K * level.kwh_per_unit if level.tank else _LEVEL_NOISE * store.capacity_kwh)
    if is_known:
        spreads_kwh = observed.spreads_kwh[name][edges]
        noise_kwh += (
            spreads_kwh[:-1] + spreads_kwh[1:] + sum(2 * observed.accuracies[each] * data[each] for each in terms)
        )
    data = {column: values[rows] for column, values in data.items()}
    terms = terms if is_known else {}
    is_used = np.abs(_net_kwh(data, terms)).sum() >= _MIN_THROUGHPUT * store.capacity_kwh
    skeleton = Regression(
        title=f"{name}: change of the level in an hour",
        unit="kWh",
        time=(observed.grid.edges[edges][:-1] + 1800 * hours)[rows],
        data=data,
        accuracies={column: observed.accuracies[column] for column in terms} | {_CHANGE: _LEVEL_ACCURACY},
        design=lambda columns: (np.zeros((0, 0)), columns[_CHANGE]),
        prior=np.zeros(0),
        is_free=np.zeros(0, dtype=bool),
        noise=noise_kwh[rows],
        keys=(),
        note="" if is_known else _STAND_BY,
    )
    if store.water and level.tank:
        return _with_water_model(
            skeleton, name, store, water=store.water, terms=terms, is_used=bool(is_used), hours=hours
        )
    is_share = level.tank is None and plant.sensor[level.sensors[0]].unit == "%"
    return _with_energy_model(skeleton, name, store, terms=terms, is_used=bool(is_used), is_share=is_share)


def checked_stand_by(fitted: FittedRegression) -> FittedRegression:
    """Reject a fit that assumed stand-by, if the store was evidently in use."""
    if fitted.regression.note != _STAND_BY or fitted.problem:
        return fitted
    loss_per_hour = fitted.regression.solve(np.arange(fitted.fitted_rows))[-1]
    if loss_per_hour > _MAX_STAND_BY_LOSS_PER_HOUR:
        return fitted.rejected("the level falls too fast for a store that stands by")
    return fitted


def _flow_terms(plant: Plant, name: str, observed: Observations) -> tuple[dict[str, float], bool]:
    """Return the factor with which each measured column charges the store, and whether they are its whole flow."""
    own = {f"{name}.charge_kw": 1.0, f"{name}.discharge_kw": -1.0}
    if own.keys() <= observed.columns.keys():
        return own, True
    others = {
        f"{other}.{link.quantity}": link.factor
        for _, other, link in plant.links()
        if link.bus == plant.storage[name].bus and other != name and link.quantity != "unserved_kw"
    }
    measured = {column: factor for column, factor in others.items() if column in observed.columns}
    return measured, bool(measured) and measured == others


def _net_kwh(data: Columns, terms: dict[str, float]) -> Floats:
    return sum((factor * data[column] for column, factor in terms.items()), 0 * data[_CHANGE])


def _with_water_model(
    skeleton: Regression,
    name: str,
    store: Storage,
    *,
    water: Water,
    terms: dict[str, float],
    is_used: bool,
    hours: float,
) -> Regression:
    loss_w_per_k = equivalent_loss_w_per_k(store, water) if water.loss_w_per_k is None else water.loss_w_per_k
    path = ("storage", name, "water")

    def design(data: Columns) -> tuple[Floats, Floats]:
        above_room_kwh = data[_LEVEL] - hours * water.level_kwh(water.room_c)
        net_kwh = _net_kwh(data, terms) - hours * water.fixed_loss_kw
        return np.column_stack([net_kwh, -above_room_kwh]), data[_CHANGE]

    keys = (
        FitKey(
            path=(*path, "loss_w_per_k"),
            before=loss_w_per_k,
            value=lambda each: 1000 * water.kwh_per_k * each[1] / each[0],
            roughly=_LOSS_ROUGHLY,
        ),
        FitKey(
            path=(*path, "volume_l"),
            before=water.volume_l,
            value=lambda each: water.volume_l / each[0] if is_used else math.nan,
        ),
    )
    prior = np.array([1.0, loss_w_per_k / 1000 / water.kwh_per_k])
    return replace(skeleton, design=design, prior=prior, is_free=np.array([is_used, True]), keys=keys)


def _with_energy_model(
    skeleton: Regression, name: str, store: Storage, *, terms: dict[str, float], is_used: bool, is_share: bool
) -> Regression:
    """With a level in %, only the round trip is known, so the two efficiencies keep their ratio."""
    path = ("storage", name)
    is_own = f"{name}.charge_kw" in terms

    def design(data: Columns) -> tuple[Floats, Floats]:
        net_kwh = _net_kwh(data, terms)
        charge_kwh = data[f"{name}.charge_kw"] if is_own else net_kwh.clip(min=0)
        return np.column_stack([charge_kwh, net_kwh - charge_kwh, -data[_LEVEL]]), data[_CHANGE]

    def charge_efficiency(each: Floats) -> float:
        if not is_share:
            return float(each[0])
        return float(np.sqrt(each[0] / each[1] * store.charge_efficiency / store.discharge_efficiency))

    formulas = {
        "charge_efficiency": charge_efficiency,
        "discharge_efficiency": lambda each: each[0] / each[1] / charge_efficiency(each),
    }
    keys = [
        FitKey(
            path=(*path, key),
            before=getattr(store, key),
            value=formula if is_used else lambda _: math.nan,
            roughly=_EFFICIENCY_ROUGHLY,
            highest=1.0,
        )
        for key, formula in formulas.items()
        if store.water is None
    ]
    if is_share and store.water is None:
        keys.append(
            FitKey(
                path=(*path, "capacity_kwh"),
                before=store.capacity_kwh,
                value=lambda each: store.capacity_kwh * charge_efficiency(each) / each[0] if is_used else math.nan,
            )
        )
    keys.append(
        FitKey(
            path=(*path, "loss_per_hour"), before=store.loss_per_hour, value=lambda each: each[2], roughly=_LOSS_ROUGHLY
        )
    )
    prior = np.array([store.charge_efficiency, 1 / store.discharge_efficiency, store.loss_per_hour])
    return replace(skeleton, design=design, prior=prior, is_free=np.array([is_used, is_used, True]), keys=tuple(keys))
