"""The hotel of tests/cases/hotel: a plant room as a new user wrote it, with made-up series."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import tomlkit

from scheduler.plant.loader import load_plant_file
from tests.support import CASES, plant_file, with_changes

DAY = date(2026, 12, 10)
METERS = {
    "meter.hp": {"plays": "hp", "heat": "hp_heat_kw"},
    "meter.battery": {"plays": "battery", "electric": "battery_kw", "level": "battery_soc_pct"},
    "meter.pv": {"plays": "roof", "electric": "pv_kw"},
    "meter.boiler": {"plays": "peak", "heat": "boiler_kw"},
    "meter.grid": {"plays": "grid", "electric": "grid_kw"},
}
"""A meter for each sensor that the user's file leaves unused."""
FAST = {"rig.cycle": "1min", "connection.plc.watchdog": "3min", "horizon.step": "1h", "solver.gap": 0.01}
FAST |= {"rig.adaptive": {"step": "30min", "replan_every": "12h", "look_ahead": "25h"}}


def plant_of(*changes):
    """Return the plant file with each of these sets of changes in turn, without its series."""
    document = tomlkit.parse((CASES / "hotel" / "config.toml").read_text("utf-8"))
    for each in changes:
        with_changes(document, each)
    return plant_file(tomlkit.dumps(document))


def metered_plant(changes=None):
    """Return the checked plant with all its meters and these changes."""
    file = plant_of(METERS, changes)
    file.require_rig()
    return file.plant


def hotel(folder, changes=None, prices_until=DAY + timedelta(days=10)):
    """Write the plant file with these changes and its series, and return it."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.toml").write_text(plant_of(changes).text, "utf-8")
    _write_loads(folder / "metered-2025.csv")
    _write_prices(folder / "prices", prices_until)
    return load_plant_file(folder / "config.toml")


def write_standby_log(path, loss_w_per_k=40.0, hours=48):
    """The 10 m³ buffer cools in a room of 20 °C, and five sensors read it in steps of 0.1 K."""
    times = pd.date_range("2026-12-01", periods=hours * 60, freq="1min", tz="Europe/Rome")
    mean_c = 20 + 60 * np.exp(-loss_w_per_k * 60 * np.arange(len(times)) / (10_000 * 4186))
    sensors = {f"buffer_{number}_c": (mean_c + 0.2 * (number - 3)).round(1) for number in range(1, 6)}
    pd.DataFrame({"time": [time.isoformat() for time in times], **sensors}).to_csv(path, index=False)
    return path


def _write_loads(path):
    rng = np.random.default_rng(1)
    day, hour = np.divmod(np.arange(8760), 24)
    day += 1
    spells = np.repeat(np.convolve(rng.normal(0, 4, 370), np.ones(3) / 3**0.5 / 1.3, "same"), 24)[:8760]
    air_c = 13 - 10 * np.cos(2 * np.pi * (day - 15) / 365) - 4 * np.cos(2 * np.pi * (hour - 3) / 24) + spells
    heating_kw = np.clip(17 - air_c, 0, None) * 19 * np.where((hour >= 6) & (hour < 23), 1, 0.6)
    hot_water_kw = 45 + 70 * np.exp(-((hour - 7.5) ** 2) / 2) + 50 * np.exp(-((hour - 19.5) ** 2) / 3)
    heat_kw = heating_kw + hot_water_kw + rng.normal(0, 8, 8760)
    electric_kw = 90 + 60 * ((hour >= 7) & (hour < 23)) + 30 * np.exp(-((hour - 20) ** 2) / 4) + rng.normal(0, 5, 8760)
    sun = np.clip(np.sin(np.pi * (hour - 7.5) / 9.5), 0, None) * (hour >= 7) * (hour <= 17)
    pv_kw = sun * (55 - 25 * np.cos(2 * np.pi * (day + 10) / 365))
    table = pd.DataFrame({"heat_kw": heat_kw, "electric_kw": electric_kw, "air_c": air_c, "pv_kw": pv_kw})
    table.round(1).to_csv(path, index=False)


def _write_prices(folder, until):
    folder.mkdir(exist_ok=True)
    times = pd.date_range("2026-01-01", until, freq="15min", tz="Europe/Rome", inclusive="left")
    hour = times.hour.to_numpy() + times.minute.to_numpy() / 60
    bumps = {8.5: (45, 3), 18.5: (70, 5), 13: (-25, 5), 3.5: (-15, 6)}
    price = 95 + sum(height * np.exp(-((hour - at) ** 2) / width) for at, (height, width) in bumps.items())
    price += np.random.default_rng(2).normal(0, 6, len(times))
    stamps = times.tz_convert("UTC").tz_localize(None).to_numpy().astype("datetime64[m]").astype(str)
    table = pd.DataFrame({"time": np.char.add(stamps, "+00:00"), "NORD (EUR/MWh)": price.round(2)})
    table.to_csv(folder / "2026.csv", index=False)
