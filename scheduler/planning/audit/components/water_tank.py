"""The audit of a store that is planned as a hot-water tank, with its temperature."""

import numpy as np

from scheduler.planning.audit.checks import Checks
from scheduler.plant.components.water_tank import Water
from scheduler.plant.topology import feeders, served_share, start_losses_kwh
from scheduler.series.timegrid import Floats


def check_water_tank(checks: Checks, name: str, water: Water) -> Floats:
    """Check the heat that passes through a tank, its temperature and its coils.

    Return the tank's loss in each step, in kWh, apart from the loss that is proportional to its level.
    """
    plant = checks.plant
    columns = checks.columns
    hours = checks.grid.hours
    in_kw = columns[f"{name}.in_kw"]
    out_kw = columns[f"{name}.out_kw"]
    fed_kw = [link.factor * columns[f"{unit}.{link.quantity}"] for unit, link in feeders(plant, name)]
    checks.equal(f"{name}.in_kw", np.sum(fed_kw, axis=0))
    checks.equal(f"{name}.out_kw", in_kw - columns[f"{name}.charge_kw"] + columns[f"{name}.discharge_kw"])
    checks.between(f"{name}.out_kw", low=0.0, high=None)
    checks.equal(f"{name}.mean_c", _mean_c(water, columns[f"{name}.level_kwh"]))
    _check_coils(checks, name, water)

    start_loss_kwh = sum(kwh * columns[f"{unit}.start"] for unit, kwh in start_losses_kwh(plant, name).items())
    throughput_loss_kw = in_kw - water.in_factor * in_kw + water.out_factor * out_kw - out_kw
    return np.asarray(plant.storage[name].standing_loss_kwh(hours) + throughput_loss_kw * hours + start_loss_kwh)


def _check_coils(checks: Checks, name: str, water: Water) -> None:
    """Check each coil's heat against its temperature difference, at both ends of each step."""
    level = f"{name}.level_kwh"
    after_c = _mean_c(water, checks.columns[level])
    before_c = _mean_c(water, checks.previous(level, checks.window.start.levels_kwh[name]))
    # A tank that is recovering from beyond a coil's limit is checked against the wider level band that it was given.
    band_min_kwh, band_max_kwh = checks.window.level_band(name)
    if charge_coil := water.charge_coil:
        limit_c = charge_coil.max_supply_c - water.margin_k
        supply_c = np.maximum(limit_c, _mean_c(water, band_max_kwh))
        difference_k = np.minimum(supply_c - after_c, np.append(limit_c, supply_c[:-1]) - before_c)
        checks.between(f"{name}.in_kw", low=0.0, high=charge_coil.transfer_kw_per_k * difference_k.clip(min=0))
    if discharge_coil := water.discharge_coil:
        limit_c = discharge_coil.min_return_c
        return_c = np.minimum(limit_c, _mean_c(water, band_min_kwh))
        difference_k = np.minimum(after_c - return_c, before_c - np.append(limit_c, return_c[:-1]))
        coil_share = served_share(checks.plant, name, checks.inputs, steps=len(checks.grid))
        checks.between(
            f"the heat through the coil of {name}",
            low=0.0,
            high=discharge_coil.transfer_kw_per_k * difference_k.clip(min=0),
            values=checks.columns[f"{name}.out_kw"] * coil_share,
        )


def _mean_c(water: Water, level_kwh: Floats) -> Floats:
    return water.empty_c + level_kwh / water.kwh_per_k
