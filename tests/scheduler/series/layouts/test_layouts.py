"""One load in the layouts of meters, utilities and simulators must always read back the same."""

import json
import random
import re
import zipfile
from dataclasses import replace
from datetime import timedelta

import pytest

from scheduler.errors import BadInputError
from tests.exports import CONTAINERS, LAYOUTS, WHOLE_FILES, Load, as_ods, as_text, as_xls, day_rows
from tests.support import window_of

DAYS = ["2025-01-14", "2025-03-29", "2025-10-25", "2025-12-31", "2026-06-15"]
SUGGESTION = re.compile(r'\b(\w+ = (?:\{[^}]*\}|"[^"]*"|true|false|\d+))')


def read_back(folder, load, content, *, keys, days=2):
    (folder / "x").write_bytes(content)
    horizon = f'[horizon]\nstep = "{load.minutes}min"\nlength = "{days}d"\ncommit = "{days}d"\n[grid]\nbuy_price = 1\n'
    profile = ", ".join(filter(None, ['file = "x"', keys]))
    text = f'{horizon}[demand.site]\nbus = "electricity"\npower_kw = {{ {profile} }}'
    return window_of(text, load.day, folder).inputs["demand.site.power_kw"]


def random_file(layout, seed):
    rng = random.Random(seed)
    load = Load.random(rng, rng.choice(DAYS), days=2, minutes=rng.choice([15, 30, 60]))
    load = replace(load, kw=(*load.kw[:5], load.kw[4], *load.kw[6:]))
    content, keys = layout(load, rng)
    if layout in LAYOUTS:
        content = CONTAINERS[rng.choice(list(CONTAINERS))](content)
    return load, content, keys


@pytest.mark.slow
@pytest.mark.parametrize("layout", [*LAYOUTS, *WHOLE_FILES])
def test_a_random_load_reads_back_the_same_from_every_layout(tmp_path, layout):
    for seed in range(25):
        load, content, keys = random_file(layout, seed)
        assert read_back(tmp_path, load, content, keys=keys) == pytest.approx(load.kw, abs=1e-3), seed


@pytest.mark.slow
@pytest.mark.parametrize("layout", [*LAYOUTS, *WHOLE_FILES])
def test_with_a_key_left_out_a_file_is_refused_or_still_right(tmp_path, layout):
    for seed in range(100, 112):
        load, content, keys = random_file(layout, seed)
        settings = SUGGESTION.findall(keys)
        for left_out in settings:
            try:
                kw = read_back(tmp_path, load, content, keys=", ".join(each for each in settings if each != left_out))
            except BadInputError:
                continue
            assert kw == pytest.approx(load.kw, abs=1e-3), (seed, left_out)


@pytest.mark.slow
@pytest.mark.parametrize("layout", [*LAYOUTS, *WHOLE_FILES])
def test_a_damaged_file_is_read_or_refused_without_a_crash(tmp_path, layout):
    refusals = 0
    for seed in range(200, 230):
        load, content, keys = random_file(layout, seed)
        rng = random.Random(seed)
        at = rng.randrange(len(content) if seed % 2 else 200)
        damaged = (
            content[:at] + rng.choice([b"", b"\n", b"[", b"9", b",", b'"']) + content[at + rng.choice([1, 9, 10**6]) :]
        )
        try:
            read_back(tmp_path, load, damaged, keys=keys)
        except BadInputError:
            refusals += 1
    assert refusals > 5


LOAD = Load.random(random.Random(1), "2025-01-14", days=2, minutes=15)
TIMES = [edge.isoformat() for edge in LOAD.edges]
ROWS = [list(row) for row in zip(TIMES, LOAD.kw, strict=False)]
NUMBERED_DAYS = [["Date", *range(1, 97)], ["2025-01-14", *LOAD.kw[:96]], ["2025-01-15", *LOAD.kw[96:]]]
COUNTS = [[time, 9000 + sum(LOAD.kwh[:index])] for index, time in enumerate(TIMES)]
TWO_TIMES = [[time, f"2025-02-{1 + index % 20:02} 08:00", kw] for index, (time, kw) in enumerate(ROWS)]
TWO_GROUPS = [["Date", *(f"{name}{number}" for name in ("in", "out") for number in range(1, 97))]]
TWO_GROUPS += [[day, *values, *values[::-1]] for day, *values in NUMBERED_DAYS[1:]]
TWO_DATES = [
    ["Data de leitura", "Data do consumo", "v"],
    ["2025-01-20", "2025-01-14", 1],
    ["2025-01-21", "2025-01-15", 2],
]
TWO_LISTS = {"a": {"time": TIMES[:-1], "v": LOAD.kw}, "b": [{"v": 1}]}
TWO_SENSORS = [["time", "sensor", "v"], *(row for time, kw in ROWS for row in ([time, "top", kw], [time, "low", 0.5]))]


@pytest.mark.parametrize(
    ("content", "keys", "cause", "suggestions_taken"),
    [
        (as_text(day_rows(LOAD, random.Random(0))[0]), "", "names no unit", 1),
        (as_text(NUMBERED_DAYS), 'column = 2, unit = "kW"', "may be the intervals of that day", 1),
        (as_text(TWO_GROUPS), 'unit = "kW"', "a day with several series", 2),
        (as_text([["time", "v"], *COUNTS]), 'column = "v"', "has no unit and keeps rising", 2),
        (as_text(ROWS), 'column = "load"', "seems to have no header", 1),
        (as_text(ROWS), "", "set column to the number", 1),
        (as_text(TWO_TIMES), "column = 3", "different times", 1),
        (as_text(TWO_SENSORS), 'column = "v"', "with a different value", 1),
        (json.dumps(TWO_LISTS).encode(), 'column = "v"', "any of the lists a, b", 1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_key_that_a_refusal_suggests_works(tmp_path, content, keys, cause, suggestions_taken):
    with pytest.raises(BadInputError, match=cause) as refusal:
        read_back(tmp_path, LOAD, content, keys=keys)
    suggested = SUGGESTION.findall(str(refusal.value))[:suggestions_taken]
    settings = {setting.split()[0]: setting for setting in [*SUGGESTION.findall(keys), *suggested]}
    kw = read_back(tmp_path, LOAD, content, keys=", ".join(settings.values()))
    assert kw == pytest.approx(LOAD.kw, abs=1e-3)


def test_numbered_columns_can_be_different_series(tmp_path):
    kw = read_back(tmp_path, LOAD, as_text(NUMBERED_DAYS), keys='column = "2", row_per_day = false')
    assert kw == pytest.approx([LOAD.kw[1]] * 96 + [LOAD.kw[97]] * 96)


def test_column_chooses_between_the_series_of_a_day(tmp_path):
    kw = read_back(tmp_path, LOAD, as_text(TWO_GROUPS), keys='column = "out1", row_per_day = true, unit = "kW"', days=1)
    assert kw == pytest.approx(LOAD.kw[95::-1], abs=1e-3)


def test_a_flag_beside_each_interval_is_not_a_second_series(tmp_path):
    header = ["Date", *(f"{name}{number}" for number in range(1, 97) for name in ("kW", "status"))]
    rows = [[day, *(cell for kw in values for cell in (kw, int(kw > 9)))] for day, *values in NUMBERED_DAYS[1:]]
    assert read_back(tmp_path, LOAD, as_text([header, *rows]), keys='unit = "kW"') == pytest.approx(LOAD.kw, abs=1e-3)


def test_a_word_for_an_end_does_not_choose_between_unrelated_dates(tmp_path):
    with pytest.raises(BadInputError, match="contain different times"):
        read_back(tmp_path, LOAD, as_text(TWO_DATES), keys='column = "v"')


def test_serial_numbers_in_a_header_of_many_rows_are_not_data(tmp_path):
    header = [["", "SN: 21"], ["", "Inverter"], ["", 21001], ["", "Power"], ["time", "kW"]]
    assert read_back(tmp_path, LOAD, as_text([*header, *ROWS]), keys="column = 2") == pytest.approx(LOAD.kw, abs=1e-3)


def test_an_ods_sheet_that_repeats_a_value_past_the_limit_is_refused(tmp_path):
    (tmp_path / "small.ods").write_bytes(as_ods([["time", "v"], *ROWS]))
    with zipfile.ZipFile(tmp_path / "small.ods") as small, zipfile.ZipFile(tmp_path / "large.ods", "w") as large:
        for name in small.namelist():
            filled = b'table:number-columns-repeated="1024" office:value-type="float" office:value="1"'
            large.writestr(name, small.read(name).replace(b'table:number-columns-repeated="1024"', filled))
    with pytest.raises(BadInputError, match="larger than the limit of 30,000,000 cells"):
        read_back(tmp_path, LOAD, (tmp_path / "large.ods").read_bytes(), keys='column = "v"')


ENDS = [timedelta(minutes=15 * number) for number in range(1, 97)]


@pytest.mark.parametrize("workbook", [as_xls, as_ods])
@pytest.mark.parametrize("formula_error", [timedelta(0), timedelta(microseconds=-1)])
@pytest.mark.parametrize("row_per_day", [True, False])
def test_cells_that_hold_times_may_run_to_24_00(tmp_path, workbook, formula_error, row_per_day):
    ends = [end + formula_error for end in ENDS[:-1]] + ENDS[-1:]
    if row_per_day:
        rows = [["Date", *ends], *NUMBERED_DAYS[1:]]
    else:
        cells = ([day, end, kw] for day, *values in NUMBERED_DAYS[1:] for end, kw in zip(ends, values, strict=True))
        rows = [["Date", "Time", "v"], *cells]
    keys = 'unit = "kW"' if row_per_day else 'column = "v"'
    assert read_back(tmp_path, LOAD, workbook(rows), keys=keys) == pytest.approx(LOAD.kw, abs=1e-3)


def test_day_rows_are_not_shifted_by_a_last_header_of_another_form(tmp_path):
    times = [f"{minutes // 60:02}:{minutes % 60:02}" for minutes in range(15, 1440, 15)]
    content = as_text([["Date", *times, "midnight"], *NUMBERED_DAYS[1:]])
    with pytest.raises(BadInputError, match='run only from "00:15" to "23:45"'):
        read_back(tmp_path, LOAD, content, keys='unit = "kW", fill = "previous"')
    kw = read_back(tmp_path, LOAD, content, keys='unit = "kW", fill = "zero", labels = "end"', days=1)
    assert kw == pytest.approx([*LOAD.kw[:95], 0], abs=1e-3)


SENSORS = ["TIMESTAMP", *(f"T_{number}" for number in range(1, 25))]


@pytest.mark.parametrize(
    ("content", "column"),
    [
        (
            as_text([SENSORS, ["TS", *["kW"] * 24], ["", *["Avg"] * 24], *([time, *[kw] * 24] for time, kw in ROWS)]),
            "T_2",
        ),
        (as_text([["time", "v", "remark"], [*ROWS[0], '"first\n\nsecond"'], *([*row, ""] for row in ROWS[1:])]), "v"),
        (as_text([["id", "time", "v"], ["a", *ROWS[0]], [], ["# restart"], *(["a", *row] for row in ROWS[1:])]), "v"),
        (as_text([["time", "v"], *ROWS[:99], [], ["Second part"], ["time", "v"], *ROWS[99:]]), "v"),
    ],
    ids=range(4),
)
def test_an_ordinary_table_is_not_mistaken_for_day_rows_or_for_several_tables(tmp_path, content, column):
    assert read_back(tmp_path, LOAD, content, keys=f'column = "{column}"') == pytest.approx(LOAD.kw, abs=1e-3)
