"""Plant files in the encodings that Notepad saves, and with common typing mistakes."""

import pytest

from scheduler.errors import BadInputError
from scheduler.plant.checks.warnings import plant_warnings
from scheduler.plant.loader import load_plant_file
from tests.support import SITE, plant_file, window_of

FILE = '[grid]\nbuy_price = {{ file = {}, column = "v" }}'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_every_notepad_encoding_is_read(tmp_path, encoding):
    text = SITE.replace("test", "Forlì, 40 °C") + "[grid]\nbuy_price = 1"
    path = tmp_path / "plant.toml"
    path.write_text(text, encoding, newline="\r\n")
    assert load_plant_file(path).plant.site.name == "Forlì, 40 °C"


@pytest.mark.parametrize("path", [r"'data\new.csv'", r'"data\\new.csv"', r"'.\data'"])
def test_a_path_may_have_backslashes(tmp_path, path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "new.csv").write_text("date,v\n2025-01-14,0.5\n2025-01-15,1\n")
    assert set(window_of(FILE.format(path), folder=tmp_path).inputs["grid.buy_price"]) == {0.5}


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        (FILE.format(r'"data\new.csv"'), "write the path with / or put it in single quotes"),
        (FILE.format(r'"C:\Users\me\x.csv"'), "Write a path with / or put it in single quotes"),
        (FILE.format(r"'C:\Users\me\x.csv'"), "this is a Windows path"),
        ('[grid]\nbuy_price = "prices.csv"', 'write a file as { file = "prices.csv", column'),
        ("[grid]\nbuy_price = 0,17", "Write decimals with a point"),
        ('[grid]\nbuy_price = { file = "x", scale = 0,5 }', "Write decimals with a point"),
        ("[grid]\nbuy_price = [0,12, 0,21]", 'line 5: "0,12" in a list is two numbers'),
        ("[grid]\nbuy_price = [\n  1,5,  # night\n  2,\n]", '"1,5" in a list is two numbers'),
        ("[grid]\nbuy_price = [0,12; 0,21]", "Separate a list's values with commas"),
        ('[grid]\nbuy_price = "0,17"', "write a number without quotes, and with a decimal point"),
        ('[grid]\nbuy_price = 1\nimport_limit_kw = "24"', "write a number without quotes"),
        ("[grid]\nimport_limit_kw = 24 kW", "Write the number alone"),
        ("[grid]\nimport_limit_kw = 1.200.000", "no mark for thousands"),
        ("[solver]\ngap = 0,1 %", "Write a fraction in place of a percentage"),
    ],
)
def test_a_typing_mistake_is_explained(tmp_path, text, hint):
    with pytest.raises(BadInputError) as error:
        window_of(text, folder=tmp_path)
    assert hint in str(error.value)


@pytest.mark.parametrize("values", ["[1,2,3,4]", "[1, 2, 3, 4]", "[1,2,3,\n4,5,6]", "[0.5,1, 2,3]"])
def test_a_list_without_spaces_is_not_mistaken_for_decimal_commas(values):
    assert len(set(window_of(f"[grid]\nbuy_price = {values}").inputs["grid.buy_price"])) == values.count(",") + 1


@pytest.mark.parametrize("price", ["80", "[80, 90]", '{ file = "x.csv", column = "v", unit = "EUR/MWh", offset = 90 }'])
def test_a_price_that_seems_per_mwh_gives_a_warning(price):
    (note,) = plant_warnings(plant_file(f"{SITE}[grid]\nbuy_price = 0.2\nsell_price = {price}").plant)
    assert "grid.sell_price" in note
    assert "very high" in note
