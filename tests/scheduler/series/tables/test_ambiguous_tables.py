"""An ambiguous table is refused with a message that names a setting, and that setting resolves the ambiguity."""

import io
import re
import zipfile

import pytest

from scheduler.errors import BadInputError
from tests.support import SITE, portici, window_of
from tests.table_forms import workbook, zipped

HOURS = list(range(24))
AT = "2025-01-14 {n:02}:00"
START = 'start = "2025-01-14T00:00"'
KEYS = {"power": "demand.site.power_kw", "price": "grid.buy_price", "air": "weather.air_c"}
PLANT_TEXT = {
    "power": '[grid]\nbuy_price = 1\n[demand.site]\nbus = "electricity"\npower_kw',
    "price": "[grid]\nbuy_price",
    "air": "[grid]\nbuy_price = 1\n[weather]\nair_c",
}


def table(header, row, numbers=HOURS):
    return "\n".join([header, *(row.format(n=number, i=index) for index, number in enumerate(numbers))]) + "\n"


CLEAN = table("time,v", AT + ",{n}")


@pytest.fixture
def window(tmp_path):
    def read(content, keys="", kind="power", day="2025-01-14"):
        (tmp_path / "x").write_bytes(content.encode() if isinstance(content, str) else content)
        keys = ", ".join(filter(None, ['file = "x"', "" if keys.startswith("column") else 'column = "v"', keys]))
        return window_of(f"{PLANT_TEXT[kind]} = {{ {keys} }}", day, tmp_path)

    return read


@pytest.fixture
def values(window):
    def read(content, keys="", kind="power", day="2025-01-14"):
        return window(content, keys=keys, kind=kind, day=day).inputs[KEYS[kind]].round(9).tolist()

    return read


@pytest.mark.parametrize(
    ("content", "message", "setting"),
    [
        (table("time,v", "14/01/25 {n}:00,{n}"), "more than one order", 'date_order = "day-first"'),
        (table("time,v", "25/01/14 {n}:00,{n}"), '"year-first"', 'date_order = "year-first"'),
        (table("time,v", AT + ",{i}", range(1, 24)) + "2025-01-15 00:00,23", 'set labels = "end"', 'labels = "end"'),
        (table("a,b,v", AT + ",2025-02-01 {n:02}:00,{n}"), '"a" and "b" contain different times', 'time_column = "a"'),
        (table("All times in UTC\ntime,v", AT + ",{n}"), "its title mentions UTC", 'timezone = "Europe/Rome"'),
        (table("time,z,v", f"{AT},A,{{n}}\n{AT},B,7"), "choose rows with where", 'where = { z = "a" }'),
        (table("time,v,v", AT + ",{n},7"), 'columns 2 and 3 are named "v"', "column = 2"),
        (table("v", "{n}"), "or start and step", f'{START}, step = "1h"'),
        (table("time,v", "{n},{n}"), "set time_unit and start", f'{START}, time_unit = "h"'),
        (table("time (h),v", "{n},{n}"), "is elapsed time; set start", START),
        (table("time,v [l/h]", AT + ",{n}"), "is in l/h, which cannot be converted to a power", 'unit = "kW"'),
        (table("time,v,unit", AT + ",{n},l/h"), "is in l/h", 'unit = "kW"'),
        (table("Values in MW\ntime,v", AT + ",{n}"), "may be in MW", 'unit = "kW"'),
        (table("Time (EST),v", AT + ",{n}"), "its header mentions EST", 'timezone = "Europe/Rome"'),
        (table("Time (UTC+01:00) Amsterdam;v", AT + ";{n}"), "its header mentions", 'timezone = "Europe/Rome"'),
        (table("time,tz,v", AT + ",America/New_York,{n}"), "mentions America/New_York", 'timezone = "Europe/Rome"'),
        (
            table("Data misura,Data invio,Ora,v", "2025-01-14,2025-02-20,{n},{n}"),
            "set date_column",
            'date_column = "Data misura"',
        ),
        (table("time,v [kWh]", AT + ",{n}"), "like the readings of an energy meter", "cumulative = false"),
        (table("time,v (kW) [MWh]", AT + ",{n}"), "names both kW and MWh", 'unit = "kW"'),
        (
            workbook({name: [["time", "v"], *([AT.format(n=n), n] for n in HOURS)] for name in "ab"}),
            "set sheet",
            'sheet = "B"',
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_an_ambiguity_is_refused_and_the_named_setting_resolves_it(values, content, message, setting):
    with pytest.raises(BadInputError, match=message):
        values(content)
    assert values(content, setting) == HOURS


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (CLEAN + CLEAN, ""),
        (table("", "  {n}   {n}.0 ").lstrip("\n"), f'column = 2, {START}, step = "1h"'),
        (CLEAN + ",276\n", ""),
        (CLEAN + "Totale,276\n24 righe\n", ""),
        (CLEAN + "2025-01-15 00:00,#DIV/0!\n", ""),
        (table("Fine intervallo,v", "2025-01-14 {n:02}:00,{i}", range(1, 24)) + "2025-01-15 00:00,23\n", ""),
        (table("time,v", "2025-01-14 {n:02}:59:59,{n}"), ""),
        (table("time,v", AT + ",{i}", range(1, 24)) + "2025-01-14 23:59,23\n", ""),
        ("time,v\n2025-01-14 00:00,23\n" + "".join(f"2025-01-14 {n:02}:00,{n - 1}\n" for n in range(23, 0, -1)), ""),
        (table("time,v", "2025-01-14 {n:02}:00:{n:02},{n}"), ""),
        (table("Time (Europe/Athens),v", AT + ",{i}", range(1, 24)) + "2025-01-15 00:00,23\n", ""),
        ("Date,Time UTC,Time,v\n" + "".join(f"2025-01-14,{(n - 1) % 24}:00,{n}:00,{n}\n" for n in HOURS), ""),
        (table("Data;Ora;v", "14/01/2025;{n:02}00;{n}"), ""),
        (table("Zeit;v", "14.01.2025 - {n:02}:00 Uhr;{n}"), ""),
        (CLEAN.replace("time,v", "time,v\n,-"), ""),
        (CLEAN + "Total,276\n,12\n", ""),
        (table("time,v", AT + ",{n}", [*range(12, 24), *range(12)]), ""),
        (table("# time v", "2025-01-14T{n:02}:00   {n}"), ""),
        (table("time;v", AT + ";€ {n},00"), ""),
        (table("Date,Hour,v", ",{n},{n}").replace(",0,0", "2025-01-14,0,0"), ""),
        (table("time,v", AT + ",{i}", [*range(1, 24), 0]), ""),
        (table("Date,Hours,v", "2025-01-14,{n:02}:00 - {n:02}:59,{n}"), ""),
        (table("Date,Hours,v", "2025-01-14,{i:02} - {n:02},{i}", [*range(1, 24), 0]), ""),
        (table("time,v", AT + ",{n}", range(1)) + table("", "2025-01-14 {i:02}:59:59.995,{n}", range(1, 24)), ""),
        (table("", AT + ";{n},0").lstrip(), "column = 2"),
        (table("", "{n},0").lstrip(), f'column = 1, {START}, step = "1h", decimal = ","'),
        (table("Время;Мощность", AT + ";{n}").encode("cp1251"), 'column = "мощность"'),
        (table("Czas;Obciążenie", AT + ";{n}").encode("cp1250"), 'column = "Obciążenie"'),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_untidy_files_give_the_clean_values(values, content, keys):
    assert values(content, keys) == HOURS


@pytest.mark.parametrize(
    ("header", "kind", "expected"),
    [
        ("v_w", "power", 0.05),
        ("Power in MW", "power", 50_000),
        ("P/kW", "power", 50),
        ("Q [kWth]", "power", 50),
        ("Energy (Wh)", "power", 0.05),
        ("heat_mj", "power", 50 / 3.6),
        ("gas [kWh/d]", "power", 50 / 24),
        ("Meter 1 kW", "power", 50),
        ("LoadMW", "power", 50_000),
        ("meter.energy.Wh", "power", 0.05),
        ("Power Watts avg", "power", 0.05),
        ("price_eur", "price", 50),
        ("TempF", "air", 10),
        ("building_c", "power", 50),
        ("Prezzo (€/MWh)", "price", 0.05),
        ("price_eur_per_mwh", "price", 0.05),
        ("spot_EUR_MWh", "price", 0.05),
        ("Preis in ct/kWh", "price", 0.5),
        ("price per MWh", "price", 0.05),
        ("Air (°F)", "air", 10),
        ("T [degC]", "air", 50),
    ],
)
def test_a_header_states_the_unit(values, header, kind, expected):
    assert values(table(f"time,{header}", AT + ",50"), "column = 2", kind) == pytest.approx([expected] * 24)


def test_the_unit_setting_overrides_the_header_and_scale_applies_after_conversion(values):
    assert values(table("time,v [W]", AT + ",50"), 'unit = "MW"') == [50_000] * 24
    assert values(table("time,v [W]", AT + ",50"), "scale = 20") == [1] * 24


def test_meter_readings_become_power_and_a_reset_becomes_a_blank(values):
    readings = table("time,v [MWh]", "2025-01-14 {i:02}:00,{n}", range(100, 148, 2)) + "2025-01-15 00:00,148\n"
    assert values(readings, "cumulative = true") == [2000] * 24
    with pytest.raises(BadInputError, match="is blank at 2025-01-14 04:00"):
        values(re.sub(r",1([1-4]\d)\n", r",\1\n", readings), "cumulative = true")
    assert values(readings.replace(",110", ",0"), "cumulative = true") == [2000] * 24  # the count goes on after it


def test_a_meter_that_reads_zero_for_a_while_gives_no_spike(values):
    readings = [0 if hour in (10, 11) else 5000 + 2 * hour for hour in range(25)]
    text = table("time,v [kWh]", "2025-01-14 {i:02}:00,{n}", readings)
    assert values(text, 'cumulative = true, fill = "previous"') == [2] * 24
    with pytest.raises(BadInputError, match="like the readings of an energy meter"):
        values(text)


def test_meter_readings_continue_from_file_to_file(tmp_path):
    for day in (14, 15):
        (tmp_path / f"{day}.csv").write_text(
            table("time,kWh", f"2025-01-{day} {{i}}:00,{{n}}", range(24 * day, 24 * day + 24))
        )
    window = window_of(f'{PLANT_TEXT["power"]} = {{ file = ".", column = "kWh", cumulative = true }}', folder=tmp_path)
    assert window.inputs[KEYS["power"]].tolist() == [1] * 24


def test_explicit_interval_ends_are_used(values):
    rows = ["From,To,v", "2025-01-14 00:00,2025-01-14 07:00,1", "2025-01-14 07:00,2025-01-15 00:00,2"]
    assert values("\n".join(rows)) == [1] * 7 + [2] * 17
    assert values("month;v [kWh]\n2025-01-01 - 2025-01-31;744") == [1] * 24
    assert values("week;v [kWh]\n13/01/2025 - 19/01/2025;168\n20/01/2025 - 26/01/2025;0") == [1] * 24


def test_the_last_day_of_a_month_represents_that_month(values):
    assert values("date,v\n2024-12-31,1\n2025-01-31,2\n2025-02-28,3\n") == [2] * 24


WITH_GAP = CLEAN.replace(",7\n", ",\n").replace("2025-01-14 08:00,8\n", "")


@pytest.mark.parametrize(("rule", "expected"), [("previous", [6, 6]), ("linear", [7, 8]), ("zero", [0, 0])])
def test_a_gap_is_filled_by_the_chosen_rule_with_a_note(window, values, rule, expected):
    assert values(WITH_GAP, f'fill = "{rule}"') == [*range(7), *expected, *range(9, 24)]
    assert (
        "2 h of missing values were filled in, the first at 2025-01-14 07:00"
        in window(WITH_GAP, f'fill = "{rule}"').notes[0]
    )


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (table("time,v", "2025-03-30 {n:02}:00,1"), 'set timezone = "Etc/GMT-1"'),
        (table("time,v", "2025-03-30 {n:02}:00+01:00,80"), 'set unit = "EUR/MWh"'),
        (table("time,v [furlongs]", "2025-03-30 {n:02}:00+01:00,1"), '"furlongs" is not a known unit'),
    ],
)
def test_a_likely_mistake_gives_a_note(window, content, note):
    assert note in " ".join(window(content, kind="price", day="2025-03-30").notes)


def workbook_with_a_far_cell():
    with zipfile.ZipFile(io.BytesIO(workbook({"a": [["time", "v"], [1, 2]]}))) as book:
        return zipped({name: book.read(name).replace(b'r="B2"', b'r="XFD1048576"') for name in book.namelist()})


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (WITH_GAP, 'fill = "linear", longest_fill = "1h"', "has no row for 2025-01-14 08:00"),
        (table("v", "{n}").replace("\n7\n", "\n\n"), f'{START}, step = "1h"', "line 10: .*would shift all later times"),
        (
            table("", "{n},5").lstrip(),
            f'column = 1, {START}, step = "1h"',
            "may separate two columns or be decimal commas",
        ),
        (table("time,v,", AT + ",{n},5"), "", "line 2: the row has 3 fields, but the header has 2"),
        (CLEAN + "15/01/2025 00:00,1\n", "", "may have swapped the day and the month"),
        (
            table("time,v", "14/01/2025 {n}:00,1") + "01/15/2025 0:00,1",
            "",
            'line 26: .* is not a valid date .* date_order = "day-first"',
        ),
        (CLEAN.replace("07:00", "07:61"), "", "line 9: .* is not a valid date or time"),
        (table("time,v", AT + " - 2025-01-15 00:00,1"), "", "this row's interval overlaps that of line 3"),
        (table("time,v [W]", AT + ",1"), "scale = 0.001", "scale seems to convert it again"),
        (table("time,v [mW]", AT + ",1"), "", "is in mW"),
        (table("time,v,Meter 1 kWh", AT + ",1,1"), "column = 3", "may be in kWh"),
        (table("time,v", AT + ",1500\n2025-01-14 {n:02}:30,-999"), "", r"is blank at 2025-01-14 00:30.*\n.*has -999"),
        (table("time,v [kVA]", AT + ",1"), "", "is in kVA"),
        (CLEAN, 'where = { v = "x" }', 'no row has "x" in column "v"'),
        ("time,v\n", "", "there are no rows under its header"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "", "damaged or has a password"),
        (zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}), "", "save it as .xlsx"),
        (zipped({"a.csv": bytes(30_000_000)}), "", "it unpacks to 30 MB"),
        (zipped({"a.zip": zipped({"b.zip": zipped({"c.csv": CLEAN})})}), "", "nested only 2 deep"),
        (workbook_with_a_far_cell(), "", "limit of 30,000,000 cells"),
        (b"time,v\n" + b"\n" * 10_000_000, "", "the limit is 10,000,000"),
        (b"time,v" + b"," * 20_000, "", "20,002 columns, and the limit is 16,384"),
        (b"time,v" + b",x" * 9_998 + b"\n1" * 20_000, "", "cells, and the limit is 100,000,000"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_an_invalid_or_oversized_file_is_refused(values, content, keys, message):
    with pytest.raises(BadInputError, match=message):
        values(content, keys)


def test_an_oversized_file_is_refused_before_it_is_read(tmp_path):
    with (tmp_path / "x").open("wb") as file:
        file.truncate(501_000_000)
    with pytest.raises(BadInputError, match="limit of 500 MB"):
        window_of('[grid]\nbuy_price = { file = "x", column = "v" }', folder=tmp_path)


def test_a_single_autumn_hour_is_a_gap_if_the_file_observes_the_spring_change(values):
    spring = table("time,v", "2025-03-30 {n:02}:00,1", [0, 1, *range(3, 24)])
    with pytest.raises(BadInputError, match=r"no row for 2025-10-26 02:00\+01:00"):
        values(spring + table("", "2025-10-26 {n:02}:00,1"), day="2025-10-26")


@pytest.mark.slow
def test_check_shows_how_a_series_was_interpreted(tmp_path):
    (tmp_path / "x.csv").write_text(WITH_GAP.replace("time,v", "Time (UTC),v [MWh]"))
    (tmp_path / "config.toml").write_text(
        f'{SITE}{PLANT_TEXT["power"]} = {{ file = "x.csv", column = "v", cumulative = false }}'
    )
    shown = " ".join(portici("check", cwd=tmp_path).stdout.split())
    assert "power_kw 2025-01-14 01:00+01:00 2025-01-15 01:00+01:00 1h UTC MWh per row 0 23000 kW" in shown
    assert "has blanks or gaps: 2, the first at 2025-01-14 08:00+01:00" in shown


@pytest.mark.parametrize("remark", ["", '"a remark,\nover two lines"'])
def test_a_long_file_keeps_its_rows_and_their_line_numbers(values, remark):
    rows = [
        f"2025-01-14 {second // 3600:02}:{second // 60 % 60:02}:{second % 60:02},{second // 3600},{remark}"
        for second in range(0, 86400, 4)
    ]
    rows[9000:9000] = ["", "time,v,note", "# restarted, by hand"]
    text = "\n".join(["time,v,note", *rows])
    assert values(text) == HOURS
    with pytest.raises(BadInputError, match=f'line {text.count(chr(10)) + 1}: "x"'):
        values(text.replace("23:59:56,23", "23:59:56,x"))
