"""Writes the examples' synthetic series: `python examples/generate_series.py [DIR]`.

The studies' hourly data is lost. Each series here has an assumed shape and seeded noise, and is then bent or scaled to
the published yearly total and peak. Nothing in it depends on a result.
"""

import csv
import sys
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.signal import lfilter
from scipy.stats import norm

HOUR = np.arange(8760) % 24
DAY = np.arange(8760) // 24
WEEKDAY = (DAY + 2) % 7  # 2025 begins on a Wednesday


def bump(hours, centre: float, width: float):
    return np.exp(-0.5 * ((hours - centre) / width) ** 2)


def lingering(draw, count: int, memory: float):
    """Noise with a deviation of 1, which forgets over so many values."""
    kept = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], draw.standard_normal(count))


def bent(shape, mean: float, peak: float):
    """The shape, raised to the power that gives both figures."""
    shape = shape / shape.max()
    return peak * shape ** brentq(lambda power: (shape**power).mean() - mean / peak, 1e-3, 200)


def sun_height(days, hours, latitude: float):
    """The sine of its elevation in the middle of each hour."""
    declination = np.radians(23.45) * np.sin(2 * np.pi * (days + 285) / 365)
    place = np.radians(latitude)
    turned = np.cos(np.radians(15 * (hours + 0.5 - 12.1)))
    return (np.sin(place) * np.sin(declination) + np.cos(place) * np.cos(declination) * turned).clip(min=0)


def weather(seed: int, latitude: float, mean_c: float, swing_k: float, kwh_m2: float, wind_m_s: float):
    draw = np.random.default_rng(seed)
    air_c = mean_c - swing_k * np.cos(2 * np.pi * (DAY - 18) / 365) + 3 * np.cos(2 * np.pi * (HOUR - 15) / 24)
    clearness = (0.68 - 0.08 * np.cos(2 * np.pi * DAY / 365) + 0.22 * lingering(draw, 365, 1.5)[DAY]).clip(0.15, 1)
    sun = clearness * sun_height(DAY, HOUR, latitude) ** 1.15
    wind = np.sqrt(-np.log(norm.sf(lingering(draw, 8760, 14))))  # Rayleigh's distribution
    return {
        "air_c": air_c + 2.3 * lingering(draw, 8760, 70),
        "global_w_m2": sun * kwh_m2 * 1000 / sun.sum(),
        "wind_m_s": wind * wind_m_s / wind.mean(),
    }


def with_times(columns: dict) -> dict:
    first = datetime(2025, 1, 1, tzinfo=timezone(timedelta(hours=1)))
    return {"time": [(first + timedelta(hours=hour)).isoformat(timespec="minutes") for hour in range(8760)]} | columns


def nanogrid() -> dict:
    """The Portici house's yearly demands for 200 m², with Turin's seasons and its share of cooling."""
    hours = np.arange(24)
    draw = np.random.default_rng(1)
    seasons = ("cold", "cool", "mild", "hot")
    days = np.array([90, 92, 91, 92])

    def load(kwh_m2: float, shares, shape):
        by_day = 200 * kwh_m2 * np.array(shares) / np.sum(shares) / days
        shapes = shape * np.exp(0.05 * draw.standard_normal((4, 24)))
        return (by_day[:, None] * shapes / shapes.sum(axis=1, keepdims=True)).ravel()

    water = 0.1 + bump(hours, 7, 1) + 0.5 * bump(hours, 12.5, 1.2) + 0.9 * bump(hours, 19.5, 1.5)
    heating = 0.3 + ((hours >= 6) & (hours <= 22)) * (0.6 + 0.3 * bump(hours, 7, 2) + 0.2 * bump(hours, 19, 2.5))
    sun = np.array([sun_height(day, hours, 45.1) ** 1.15 for day in (15, 300, 258, 196)])
    return {
        "season": np.repeat(seasons, 24),
        "electricity_kw": load(
            18, days, 0.5 + 0.4 * bump(hours, 7.5, 1.2) + 0.4 * bump(hours, 12.5, 1.5) + bump(hours, 19.5, 2)
        ),
        "heat_kw": load(68, [6227, 3378, 0, 0], heating) + load(15, days, water),
        "cooling_kw": load(23, [0, 0, 0, 1], 0.15 + bump(hours, 15, 3.5)),
        "irradiance_w_m2": (
            1000 * np.array([[2.4], [3.7], [5.0], [5.9]]) * sun / sun.sum(axis=1, keepdims=True)
        ).ravel(),
    }


def trieste() -> dict:
    sky = weather(2, 45.65, 15.6, 9.0, 1330, 4.5)
    draw = np.random.default_rng(3)
    sol_air_c = np.convolve(
        np.pad(sky["air_c"] + 0.6 * sky["global_w_m2"] / 25, (2, 0), "edge"), np.ones(3) / 3, "valid"
    )
    cold = (16 - sol_air_c).clip(min=0)
    warm = (sol_air_c - 24).clip(min=0)
    is_open = (WEEKDAY < 5) & (HOUR >= 7) & (HOUR < 20)
    home = np.ones(8760)
    work = 0.25 + 0.75 * is_open
    showers = 0.05 + bump(HOUR, 7.5, 1.2) + 0.8 * bump(HOUR, 20, 1.8)

    def total(shape, *buildings):
        """Each building is its peak in kW and its MWh a year."""
        return sum(bent(shape * np.exp(0.05 * draw.standard_normal(8760)), mwh / 8.76, kw) for kw, mwh in buildings)

    return with_times(
        sky
        | {
            "panel_heating_kw": total(cold * home, (140, 214)),
            "coil_heating_kw": total(cold * work, (6, 6), (20, 22), (54, 72), (25, 29)),
            "panel_cooling_kw": total(warm * home, (71, 19)),
            "coil_cooling_kw": total(warm * work, (12, 4), (32, 24), (65, 33), (114, 108)),
            "hot_water_kw": total(showers, (81, 109)) + total(0.05 + bump(HOUR, 18, 2.5), (54, 75)),
            "electricity_kw": total(0.5 + bump(HOUR, 20, 3) + 0.4 * bump(HOUR, 8, 2), (50, 223))
            + total(0.4 + 0.6 * is_open, (10, 45), (20, 90), (20, 90), (20, 90)),
        }
    )


def ponte_rosso() -> dict:
    """A week of each season. Each counts 12 times, so that the year has the study's 8,064 hours."""
    draw = np.random.default_rng(4)
    steps = np.arange(4 * 168)
    hours = steps % 24
    weekday = steps // 24 % 7
    season = steps // 168
    power = [(501, 1169220), (951, 1717628), (825, 1553264), (754, 1582492), (799, 2935892), (14, 57288)]
    power += [(706, 2630968), (987, 3678660), (1313, 4891564)]
    heat = {1: (561, 434108), 3: (891, 950488), 4: (996, 1649664), 5: (749, 863592), 6: (189, 120296)}
    heat |= {7: (1556, 3666720), 8: (3720, 13437884), 9: (92, 61912)}
    shift = 0.55 + 0.45 * ((hours >= 6) & (hours < 20))
    shapes = {
        "electricity": np.where(weekday < 5, shift, 0.3) * np.array([0.95, 0.97, 1.05, 0.97])[season],
        "heat": np.where(weekday < 5, shift, 0.2 * (weekday == 5)) * np.array([1.1, 1.0, 0.9, 1.0])[season],
    }
    columns = {"season": np.array(["winter", "spring", "summer", "autumn"])[season]}
    for kind, users in (("electricity", dict(enumerate(power, 1))), ("heat", heat)):
        for user, (kw, kwh) in users.items():
            noisy = shapes[kind] * np.exp(0.08 * lingering(draw, len(steps), 6))
            columns[f"{kind}_{user}_kw"] = bent(noisy, kwh / 8064, kw)
    clearness = (0.75 + 0.2 * lingering(draw, 28, 1.5)).clip(0.2, 1)[steps // 24]
    sun = clearness * sun_height(np.array([15, 105, 196, 288])[season], hours, 45.94)
    return columns | {
        "collector_w_m2": bent(sun, 1315e3 / 8064, 679.167),
        "panel_w_m2": bent(sun, 286.2e3 / 8064, 138.879),
    }


def plant_room() -> dict[str, dict]:
    """Ten invented weeks of a leisure centre up to 13 January 2026, and three more days of weather and prices."""
    draw = np.random.default_rng(11)
    steps = np.arange(73 * 24)
    first = datetime(2025, 11, 5, tzinfo=timezone(timedelta(hours=1)))
    times = [first + timedelta(hours=int(step)) for step in steps]
    hours = steps % 24
    is_closed = np.array([f"{time:%m-%d}" in ("12-08", "12-25", "12-26", "01-01", "01-06") for time in times])
    is_weekend = np.array([time.weekday() > 4 for time in times])
    air_c = 9 - steps / 300 + 3 * np.cos(2 * np.pi * (hours - 15) / 24) + 3 * lingering(draw, len(steps), 70)
    visitors = np.where(is_weekend, bump(hours, 13, 4), 0.8 * bump(hours, 8, 2) + bump(hours, 18.5, 2.5)) * ~is_closed
    heat_kw = (45 + 130 * visitors + 7.5 * (16 - air_c)) * np.exp(0.07 * lingering(draw, len(steps), 3))
    electric_kw = (42 + 95 * visitors) * np.exp(0.06 * lingering(draw, len(steps), 3))
    shape = 0.55 + 0.55 * bump(hours, 8.5, 2) + 0.8 * bump(hours, 18.5, 2.5) + 0.25 * bump(hours, 13, 3)
    price = 135 * shape * (1 - 0.15 * is_weekend) * np.exp(0.1 * lingering(draw, len(steps), 20))
    labels = [time.isoformat(timespec="minutes") for time in times]
    measured = [step for step in range(70 * 24) if not 500 <= step < 509]  # the logger was off for nine hours
    counter_kwh = 482_000 + heat_kw.cumsum() - heat_kw
    return {
        "meters.csv": {
            "time": [labels[step] for step in measured],
            "heat counter (kWh)": counter_kwh[measured],
            "electricity (kW)": electric_kw[measured],
        },
        "temperature.csv": {"time": labels, "air (°C)": air_c},
        "prices.csv": {"time": labels[-24 * 24 :], "price (EUR/MWh)": price[-24 * 24 :]},
    }


def write(path: Path, columns: dict, decimals: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for row in zip(*columns.values(), strict=True):
            writer.writerow(cell if isinstance(cell, str) else f"{round(cell, decimals) + 0.0:.10g}" for cell in row)


if __name__ == "__main__":
    root = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    write(root / "nanogrid" / "typical-days.csv", nanogrid(), 3)
    write(root / "trieste" / "year.csv", trieste(), 1)
    write(root / "ponte-rosso" / "typical-weeks.csv", ponte_rosso(), 2)
    write(root / "district" / "weather.csv", with_times(weather(5, 43.0, 14.5, 9.5, 1480, 5.5)), 1)
    for name, columns in plant_room().items():
        write(root / "plant-room" / name, columns, 1)
