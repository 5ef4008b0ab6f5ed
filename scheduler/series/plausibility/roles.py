"""Compares each series with its role and its plant. A series that does not fit was probably misread."""

import math
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from scheduler.plant.components.storage import Storage
from scheduler.plant.plant import Plant
from scheduler.plant.values.quantity import AIR_TEMPERATURE, IRRADIANCE, Price, Quantity
from scheduler.series.file_series import FileSeries
from scheduler.series.plausibility.rising import keeps_rising

_FAR_ABOVE = 5
_FAR_BELOW = 1e-3
_MAX_PLAUSIBLE_KW = 3e6
_MAX_MEAN_AIR_C = 42
_MIN_PEAK_IRRADIANCE_W_M2 = 5
_MIN_PRICE_SHARE = 3e-4  # of the highest plausible price
_QUARTER_HOUR = timedelta(minutes=15)
_CHECK_UNIT = "check its unit and its scale"


def plausibility_notes(plant: Plant, key: str, series: FileSeries, *, quantity: Quantity) -> Iterator[str]:
    """Yield a note for each way in which the series does not fit the key that takes it."""
    values = series.intervals.values[np.isfinite(series.intervals.values)]
    if not values.any():
        return
    where = series.where
    peak = float(np.quantile(np.abs(values), 0.99)) or float(np.abs(values).max())
    if quantity.is_power:
        if keeps_rising(values) and (np.diff(values) >= 0).all():
            yield f'{where} only rises, which a power seldom does; for a meter, set cumulative = true and unit = "kWh".'
        yield from _size_notes(plant, key, where=where, peak_kw=peak)
        if key.startswith("demand."):
            yield from _billing_notes(plant, series)
    elif isinstance(quantity, Price):
        currency = plant.site.currency
        if quantity.seems_per_mwh(float(np.median(values)), currency):
            yield (
                f"{where} is read as prices per kWh, which makes them unusually high; "
                f'set unit = "{currency}/MWh" if they are per MWh.'
            )
        elif key.startswith("grid.") and not quantity.seems_per_mwh(peak / _MIN_PRICE_SHARE, "EUR"):
            yield f"{where} is at most {peak:.3g} {currency}/kWh, which is unusually low; {_CHECK_UNIT}."
    elif quantity == AIR_TEMPERATURE and np.median(values) > _MAX_MEAN_AIR_C:
        yield f'{where} is read as {np.median(values):.3g} °C on average; set unit = "°F" or "K" if that is its unit.'
    elif quantity == IRRADIANCE and peak < _MIN_PEAK_IRRADIANCE_W_M2:
        yield f"{where} is at most {peak:.3g} W/m², which is unusually low; {_CHECK_UNIT}."


def _size_notes(plant: Plant, key: str, *, where: str, peak_kw: float) -> Iterator[str]:
    table, _, name = key.rpartition(".")[0].partition(".")
    capacities_kw = (
        _supply_capacities_kw(plant, plant.demand[name].bus) if table == "demand" and name in plant.demand else []
    )
    total_kw = sum(capacities_kw)
    if capacities_kw and peak_kw > _FAR_ABOVE * total_kw:
        yield f"{where} reaches {peak_kw:,.6g} kW, and its bus can supply only {total_kw:,.6g} kW; {_CHECK_UNIT}."
    elif peak_kw > _MAX_PLAUSIBLE_KW:
        yield f"{where} reaches {peak_kw:,.6g} kW, which is more than a large city needs; {_CHECK_UNIT}."
    elif 0 < (smallest_kw := min(capacities_kw, default=0.0)) < math.inf and peak_kw < _FAR_BELOW * smallest_kw:
        yield f"{where} is at most {peak_kw:.3g} kW, and its smallest supply has {smallest_kw:,.6g} kW; {_CHECK_UNIT}."


def _billing_notes(plant: Plant, series: FileSeries) -> Iterator[str]:
    row_length = timedelta(seconds=float(np.median(series.intervals.ends - series.intervals.starts)))
    for name, charge in plant.peak_charge.items():
        if charge.interval is None and row_length < plant.horizon.step and plant.horizon.step > _QUARTER_HOUR:
            yield (
                f"peak_charge.{name} bills the mean of each step, which hides shorter peaks in the demand's file; "
                'if the bill is on quarter-hours, set interval = "15min".'
            )


def _supply_capacities_kw(plant: Plant, bus: str) -> list[float]:
    """Return about the most that each component other than a store can give to a bus. Unknown counts as unlimited."""
    capacities_kw = []
    for _, name, component in plant.components():
        for link in plant.links_of(component):
            if link.bus != bus or link.factor <= 0 or name in plant.demand or isinstance(component, Storage):
                continue
            limit_key = component.upper_limit_keys().get(link.quantity)
            limit_kw = getattr(component, limit_key) if limit_key else None
            if name in plant.chp:
                chp = plant.chp[name]
                limit_kw = chp.heat_curve()[-1][1] if link.quantity == "heat_kw" else chp.size_kw
            capacities_kw.append(math.inf if limit_kw is None else float(limit_kw))
    return capacities_kw
