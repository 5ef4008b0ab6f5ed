"""`portici check` on a year of 1-minute data, and on ten, for docs/explanation/performance.md.

Its arguments are the years to try.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from tests.benchmarks.measuring import machine, measure
from tests.support import PORTICI, SITE

PLANT = SITE + '[grid]\nbuy_price = 0.2\n[demand.site]\nbus = "electricity"\npower_kw = '
FORMS = {
    "ISO": ("%Y-%m-%dT%H:{}:00%z", ",", ".", 1),
    "Italian Excel": ("%d/%m/%Y %H:{}", ";", ",", 1),
    "Italian Excel, 10 series": ("%d/%m/%Y %H:{}", ";", ",", 10),
}


def times(count, step):
    return pd.date_range("2015-01-01", periods=count, freq=step, tz="Europe/Rome", name="time")


def write(path, years, stamp, separator, decimal, series):
    random = np.random.default_rng(0)
    rows = [
        separator.join(map(str, row)).replace(".", decimal) for row in random.uniform(0, 900, (9999, series)).round(2)
    ]
    with path.open("w", newline="\r\n") as file:
        print("time", *(f"load {number} [kW]" for number in range(series)), sep=separator, file=file)
        for hour in times(8760 * years, "h").strftime(stamp):
            picks = enumerate(random.integers(len(rows), size=60).tolist())
            file.writelines(f"{hour.format(f'{minute:02}')}{separator}{rows[pick]}\n" for minute, pick in picks)


def checked(folder, case, file, tries=3):
    (folder / "config.toml").write_text(PLANT + (f'{{ file = "{file}", column = "load 0" }}' if file else "1"))
    usage = min((measure([*PORTICI, "check"], folder) for _ in range(tries)), key=lambda each: each.seconds)
    size = f", {(folder / file).stat().st_size / 1e6:.0f} MB" if file else ""
    print(f"{case}{size}: {usage.seconds:.1f} s, {usage.peak_mb:.0f} MB", flush=True)
    return usage.seconds < 3 and usage.peak_mb < 500


def main():
    print(machine())
    with TemporaryDirectory() as name:
        checked(folder := Path(name), "no file", None)
        missed = False
        for years in map(int, sys.argv[1:] or [1, 10]):
            for form, layout in FORMS.items():
                write(folder / "x.csv", years, *layout)
                missed |= not checked(folder, f"{years} x {form}", "x.csv", 3 if years == 1 else 1) and years == 1
        if not sys.argv[1:]:
            loads = np.random.default_rng(0).uniform(0, 900, 525_600).round(2)
            pd.Series(loads, times(len(loads), "min").tz_localize(None), name="load 0").to_excel(folder / "x.xlsx")
            checked(folder, "1 x workbook", "x.xlsx", 1)
    if missed:
        raise SystemExit("the aim for a year of text is 3 s and 500 MB")


if __name__ == "__main__":
    main()
