"""Files that were once misread without a word: each now gives the right values, or a note that says what is odd."""

import json

import pytest

from scheduler.errors import BadInputError
from scheduler.series.logs.log import Log
from tests.support import SITE, at, plant_file, portici, window_of
from tests.tiny import BOILER, GAS

LOAD = '[grid]\nbuy_price = 1\n[demand.site]\nbus = "electricity"\npower_kw'
HEAT = f'{GAS}{BOILER}[demand.site]\nbus = "heat"\npower_kw'
AIR = "[grid]\nbuy_price = 1\n[weather]\nair_c"
WAVE = [3 + hour % 5 for hour in range(24)]


def hours(values, header="v"):
    rows = (
        f"2025-01-{14 + hour // 24} {hour % 24:02}:00,{value}\n"
        for hour, value in enumerate(values)
        if value is not None
    )
    return f"time,{header}\n{''.join(rows)}"


def read(folder, key, content, *, keys=""):
    (folder / "x").write_bytes(content if isinstance(content, bytes) else content.encode())
    window = window_of(f'{key} = {{ file = "x", {keys or "column = 2"} }}', "2025-01-14", folder)
    name = {AIR: "weather.air_c", LOAD: "demand.site.power_kw", HEAT: "demand.site.power_kw"}.get(key, "grid.buy_price")
    return window.inputs[name], " ".join(window.notes)


def test_the_counts_on_both_sides_of_a_gap_give_its_energy(tmp_path):
    counts = [None] * 37
    counts[:11] = [100 + 5 * hour for hour in range(11)]
    counts[25:] = [151.5 + 5 * hour for hour in range(12)]
    keys = 'column = 2, cumulative = true, fill = "linear", longest_fill = "1d"'
    kw, notes = read(tmp_path, LOAD, hours(counts, "kWh"), keys=keys)
    assert kw == pytest.approx([5] * 10 + [0.1] * 14)
    assert "15 h of missing values" in notes
    with pytest.raises(BadInputError, match="longest_fill"):
        read(tmp_path, LOAD, hours(counts, "kWh"), keys="column = 2, cumulative = true")


def test_a_counter_that_shows_zero_at_midnight_loses_an_hour_which_is_estimated(tmp_path):
    kw, notes = read(
        tmp_path, LOAD, hours([2 * (hour % 24) for hour in range(49)], "kWh"), keys="column = 2, cumulative = true"
    )
    assert kw == pytest.approx([2] * 24)
    assert "the first at 2025-01-14 23:00" in notes


def test_a_false_zero_at_midnight_is_no_daily_reset(tmp_path):
    counts = [0 if hour in (24, 25) else 5000 + 2 * hour for hour in range(40)]
    assert read(tmp_path, LOAD, hours(counts, "kWh"), keys="column = 2, cumulative = true")[0] == pytest.approx(
        [2] * 24
    )


def test_daily_totals_that_creep_up_are_no_counter(tmp_path):
    text = "".join(f"202501{day:02},{24000 + day}\n" for day in range(1, 32))
    kw, notes = read(tmp_path, LOAD, text, keys='column = 2, unit = "Wh", decimal = "."')
    assert kw.sum() == pytest.approx(24.014)
    assert "only rises" in notes


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Temp, °F", "mac_roman"),
        ("Temp, °F (LGR S/N: 12)", "cp850"),
        ("Temp, *F (LGR S/N: 12)", "ascii"),
        ("Temp F (no. 2)", "ascii"),
    ],
)
def test_fahrenheit_is_found_in_a_longer_header_and_in_any_encoding(tmp_path, header, encoding):
    assert read(tmp_path, AIR, hours([50] * 24, f'"{header}"').encode(encoding))[0] == pytest.approx([10] * 24)


def test_design_days_are_left_out_also_when_the_rows_are_counted_from_start(tmp_path):
    days = {"12/21": -15, "07/21": 32, "01/14": 7, "01/15": 8}
    text = "".join(f" {day}  {hour:02}:00:00,{c}\n" for day, c in days.items() for hour in range(1, 25))
    air_c, notes = read(
        tmp_path, AIR, "Date/Time,Air [C](Hourly)\n" + text, keys='column = 2, start = "2025-01-14", step = "1h"'
    )
    assert air_c == pytest.approx([7] * 24)
    assert "48 rows before line 50 are design days" in notes


def test_a_scale_that_converts_joules_keeps_its_meaning(tmp_path):
    kw, _ = read(tmp_path, LOAD, hours([3.6e6 * kw for kw in WAVE], "v [J]"), keys=f"column = 2, scale = {1 / 3.6e6}")
    assert kw == pytest.approx(WAVE)


def test_the_json_prices_of_gme_are_per_mwh(tmp_path):
    rows = [{"FlowDate": "20250114", "Hour": str(hour), "Market": "MGP", "Price": "100.0"} for hour in range(1, 25)]
    assert read(tmp_path, "[grid]\nbuy_price", json.dumps(rows), keys='column = "Price"')[0] == pytest.approx(
        [0.1] * 24
    )


@pytest.mark.parametrize(
    ("key", "content", "note"),
    [
        (HEAT, hours(1000 * kw for kw in WAVE), "its bus can supply only 100 kW"),
        (HEAT, hours(kw / 1000 for kw in WAVE), "its smallest supply has 100 kW"),
        (LOAD, hours(3.6e6 * kw for kw in WAVE), "more than a large city needs"),
        (LOAD, hours(range(24)), "only rises"),
        ("[grid]\nbuy_price", hours(20 * kw for kw in WAVE), "unusually high"),
        ("[grid]\nbuy_price", hours((kw / 30 for kw in WAVE), "v [EUR/MWh]"), "unusually low"),
        (AIR, hours(50 + kw for kw in WAVE), 'set unit = "°F"'),
        (LOAD, ",".join("dabcefghijklmno") + f"\n2025-01-14{',1' * 14}\n2025-01-15{',1' * 14}", "of its 15 numbers"),
        (HEAT, hours(WAVE), ""),
        (LOAD, hours([9000, 9999, *WAVE[2:]]), ""),
        ("[grid]\nbuy_price", hours(kw / 30 for kw in WAVE), ""),
        (AIR, hours(30 + kw for kw in WAVE), ""),
    ],
    ids=range(12),
)
def test_a_series_that_does_not_fit_its_role_gets_a_note_and_one_that_fits_gets_none(tmp_path, key, content, note):
    _, notes = read(tmp_path, key, content)
    assert note in notes
    assert bool(notes) == bool(note)


def log_of(folder, text, *, logger):
    (folder / "log.csv").write_text(text, "utf-8")
    log = Log(folder / "log.csv", plant_file(f"{SITE}[twin]\n[logger]\n{logger}").plant, [])
    return log, log.readings(log.names, *log.span()).values


def test_a_logs_unit_is_not_the_serial_number_after_it(tmp_path):
    text = hours([68] * 3, '"Temp, °F (LGR S/N: 1234567, SEN S/N: 1234567)"')
    assert log_of(tmp_path, text, logger='columns.room_c = "Temp, °F"')[1]["room_c"] == pytest.approx([20] * 3)


@pytest.mark.parametrize("code", ["-9.9E+37", "+9.91E+37", "-7999", "9999"])
def test_the_code_of_an_open_sensor_is_no_reading(tmp_path, code):
    log, values = log_of(tmp_path, hours([40, code, 41]), logger='columns.tank_1_c = "v"')
    assert values["tank_1_c"] == pytest.approx([40, float("nan"), 41], nan_ok=True)
    assert "no reading" in log.notes[0]


def test_a_log_with_a_row_for_each_sensor_gives_each_its_own_signal(tmp_path):
    rows = (
        f"2025-01-14T00:0{minute}:00Z,{c},{name}\n" for name, c in (("low", 40), ("top", 60)) for minute in range(3)
    )
    columns = [
        f'columns.{name}_c = {{ column = "_value", where = {{ sensor = "{name}" }} }}' for name in ("low", "top")
    ]
    _, values = log_of(tmp_path, "_time,_value,sensor\n" + "".join(rows), logger="\n".join(columns))
    assert {name: each.tolist() for name, each in values.items()} == {"low_c": [40] * 3, "top_c": [60] * 3}


@pytest.mark.parametrize(("first", "begins"), [("00:00", "2025-01-14T10:00"), ("10:02", "2025-01-14T10:02")])
def test_times_from_zero_count_from_start_and_other_times_follow_the_clock(tmp_path, first, begins):
    text = "time,v\n" + "".join(f"{first}:0{second},60\n" for second in range(5))
    log, _ = log_of(tmp_path, text, logger='start = "2025-01-14T10:00"\ncolumns.tank_1_c = "v"')
    assert log.span()[0] == at(begins)


@pytest.mark.slow
def test_check_shows_the_total_and_a_plot(tmp_path):
    (tmp_path / "x").write_text(hours([0] * 12 + [7] * 6 + [None] * 2 + [4] * 4), "utf-8")
    (tmp_path / "config.toml").write_text(f'{SITE}{LOAD} = {{ file = "x", column = "v" }}', "utf-8")
    shown = portici("check", cwd=tmp_path).stdout
    assert "58 kWh" in shown
    assert "▁" * 12 + "█" * 6 + "  " + "▅" * 4 in shown
