from datetime import timedelta

import pytest

from scheduler.errors import BadInputError
from scheduler.series.timegrid import TimeGrid
from tests.support import ROME, at, window_of

SPRING = "2025-03-30"
AUTUMN = "2025-10-26"
HOURS = list(range(24))
SKIPPING_TWO = [0, 1, *HOURS[3:]]
REPEATING_TWO = [0, 1, 2, *HOURS[2:]]


@pytest.fixture
def prices(tmp_path):
    def read(text, day="2025-01-14", keys="", step="1h", encoding="utf-8"):
        (tmp_path / "x.csv").write_bytes(text.encode(encoding))
        plant = f'[horizon]\nstep = "{step}"\n[grid]\nbuy_price = {{ file = "x.csv", column = "price"{keys} }}\n'
        return window_of(plant, day, tmp_path).inputs["grid.buy_price"].round(9).tolist()

    return read


def table(header, row, numbers=HOURS):
    return "\n".join([header, *(row.format(n=number, i=index) for index, number in enumerate(numbers))]) + "\n"


CLEAN = table("time,price", "2025-01-14T{n:02}:00:00+01:00,{n}")


@pytest.mark.parametrize(("day", "expected"), [("2025-01-14", HOURS), (SPRING, SKIPPING_TWO), (AUTUMN, REPEATING_TWO)])
def test_a_daily_list_follows_the_clock(day, expected):
    assert window_of(f"[grid]\nbuy_price = {HOURS}", day).inputs["grid.buy_price"].tolist() == expected


def test_a_daily_list_is_averaged_over_steps_that_straddle_its_parts():
    window = window_of('[horizon]\nstep = "6h"\n[grid]\nbuy_price = [3, 6, 9]')
    assert window.inputs["grid.buy_price"].tolist() == pytest.approx([3, 5, 7, 9])


@pytest.mark.parametrize(("day", "hours"), [(SPRING, [6, 6, 6, 5]), (AUTUMN, [6, 6, 6, 6, 1])])
def test_long_steps_end_at_midnight_when_the_clock_changes(day, hours):
    grid = window_of('[horizon]\nstep = "6h"\n[grid]\nbuy_price = 1', day).grid
    assert grid.hours.tolist() == hours


def test_24h_is_elapsed_time():
    assert len(window_of('[horizon]\nlength = "24h"\n[grid]\nbuy_price = 1', AUTUMN).grid) == 24
    assert len(TimeGrid.between(start=at(AUTUMN), end=at("2025-10-27"), step=timedelta(minutes=15), zone=ROME)) == 100


def test_coarser_data_is_held_and_finer_data_is_averaged(prices):
    assert prices(CLEAN, step="30min") == [hour for hour in HOURS for _ in range(2)]
    assert prices(CLEAN, step="4h") == [1.5, 5.5, 9.5, 13.5, 17.5, 21.5]


def test_the_resolution_may_change_within_a_file(prices):
    quarters = "".join(
        f"2025-01-14 {hour}:{minute:02},{minute}\n" for hour in range(12, 24) for minute in (0, 15, 30, 45)
    )
    assert prices(table("time,price", "2025-01-14 {n:02}:00,1", range(12)) + quarters) == [1] * 12 + [22.5] * 12


def test_daily_and_monthly_rows_last_for_their_calendar_period(prices):
    assert prices("date,price\n2025-10-25,1\n2025-10-26,2\n", AUTUMN) == [2] * 25
    assert prices("date,price\n2025-02-01,1\n2025-03-01,2\n", "2025-03-31") == [2] * 24


@pytest.mark.parametrize(
    "text",
    [
        table("time,price", "2025-01-14 {n:02}:00,{n}"),
        table("time,price", "2025-01-14 {n:02}:00,{n}", HOURS[::-1]),
        table("price,Hour,Date", "{n},{n},2025-01-14"),
        table("Data;Ora;Price", "20250114;{n};{i},00", range(1, 25)),
        table("Date\tTime\t PRICE ", "14.01.2025\t{n}:00\t{n}.0"),
        table("sep=;\nPrices, January\n\ntimestamp;price", "01/14/2025 {n}:00;{n}\n"),
    ],
)
def test_other_layouts_give_the_same_values(prices, text):
    assert prices(text) == HOURS


def test_a_utf_16_file_with_windows_line_ends(prices):
    assert prices(CLEAN.replace("\n", "\r\n"), encoding="utf-16") == HOURS


@pytest.mark.parametrize(
    ("day", "numbers", "expected"),
    [
        (SPRING, HOURS, SKIPPING_TWO),
        (AUTUMN, HOURS, REPEATING_TWO),
        (SPRING, SKIPPING_TWO, list(range(23))),
        (AUTUMN, REPEATING_TWO, list(range(25))),
    ],
)
@pytest.mark.parametrize(("header", "row"), [("date,hour,price", ",{n},{i}"), ("time,price", " {n:02}:00,{i}")])
def test_clock_times_when_the_clock_changes(prices, header, row, day, numbers, expected):
    assert prices(table(header, day + row, numbers), day) == expected


@pytest.mark.parametrize(("day", "length"), [(SPRING, 23), (AUTUMN, 25)])
def test_market_hours_are_numbered_consecutively_through_a_clock_change(prices, day, length):
    text = table("date,hour,price", day + ",{n},{i}", range(1, length + 1))
    assert prices(text, day, keys=", first_hour = 1") == list(range(length))


def test_unit_scale_zone_and_named_column(prices):
    text = table("when,price", "2025-01-14 {n:02}:00,{n}") + "2025-01-13 23:00,-1\n"
    keys = ', unit = "EUR/MWh", scale = 2000, timezone = "UTC", time_column = "when"'
    assert prices(text, keys=keys) == [2 * hour for hour in range(-1, 23)]


def test_a_fuel_priced_by_energy_is_converted_to_its_own_unit(tmp_path):
    (tmp_path / "x.csv").write_text(CLEAN)
    fuel = '[fuel.gas]\nunit = "Sm3"\nlhv_kwh = 10\nprice = { file = "x.csv", column = "price", unit = "EUR/MWh" }\n'
    assert window_of(fuel + "[grid]\nbuy_price = 1", folder=tmp_path).inputs["fuel.gas.price"][20] == pytest.approx(0.2)


def test_a_blank_outside_the_window_is_ignored(prices):
    assert prices(CLEAN + "2025-01-15T00:00:00+01:00,\n") == HOURS


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        (CLEAN.replace("price", "prices"), "", 'there is no column "price"; did you mean "prices"?'),
        (CLEAN.rpartition("2025")[0], "", "ends too early: it covers 2025-01-14 00:00+01:00 to 2025-01-14 23:00+01:00"),
        (CLEAN.replace("2025-01-14T00:00:00+01:00,0\n", ""), "", "begins too late"),
        (CLEAN.replace("2025-01-14T07:00:00+01:00,7\n", ""), "", "has no row for 2025-01-14 07:00+01:00"),
        (CLEAN.replace(",7\n", ",\n"), "", "is blank at 2025-01-14 07:00+01:00"),
        (CLEAN.replace(",7\n", ",seven\n"), "", 'line 9: "seven" in column "price" is not a number'),
        (CLEAN.replace(",7\n", ",7,5\n"), "", "line 9: the row has 3 fields, but the header has 2"),
        (CLEAN.replace(",7\n", ",1e999\n"), "", "is inf at 2025-01-14 07:00+01:00"),
        (CLEAN.replace("T08", "T07"), "", "line 10: 2025-01-14 07:00+01:00 is also on line 9"),
        (table("when,price", "{n},1"), "", "set time_column"),
        (CLEAN, ', unit = "kW"', 'unit = "kW" is not a price in EUR'),
        (table("time,price", "01/02/2025 {n}:00,1"), "", "set date_order"),
        (table("time;price", "2025-01-14 {n}:00;1.234"), "", 'set decimal = ","'),
        (table("date,hour,price", "2025-01-14,{n},1", range(1, 24)), "", "set first_hour"),
        (table("date,hour,price", "2025-01-14,{n},1", range(1, 26)), "", "line 26: 2025-01-14 has no hour 25"),
    ],
)
def test_an_error_names_the_key_the_file_and_the_location(prices, text, keys, expected):
    with pytest.raises(BadInputError, match=r"plant\.toml: grid\.buy_price: ") as error:
        prices(text, keys=keys)
    assert expected in str(error.value)


def test_settings_resolve_an_ambiguous_file(prices):
    text = table("time;price", "01/02/2025 {n}:00;1.234")
    assert prices(text, "2025-02-01", ', date_order = "day-first", decimal = ","') == [1234] * 24
