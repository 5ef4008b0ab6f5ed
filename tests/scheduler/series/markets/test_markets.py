import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler.errors import BadInputError
from tests.market_files import (
    acknowledgement,
    entsoe_newer_csv,
    entsoe_older_csv,
    entsoe_series,
    entsoe_xml,
    gme_sheet,
    gme_xml,
    prices_of,
)
from tests.support import window_of
from tests.table_forms import workbook, zipped

DAY, NEXT, NORD = "2025-01-02", "2025-01-03", 'column = "NORD"'
BELGIUM = "10YBE----------2"
FORMS = {
    "curve A01": (lambda *when: entsoe_xml(entsoe_series(*when)), ""),
    "curve A03": (lambda *when: entsoe_xml(entsoe_series(*when, "A03")), NORD),
    "older export": (entsoe_older_csv, ""),
    "newer export": (entsoe_newer_csv, 'column = "Day-ahead price"'),
    "GME's XML": (gme_xml, NORD),
    "GME's zip": (lambda *when: zipped({"a.xml": gme_xml(when[0]), "b.xml": gme_xml(*when), "c.pdf": "x"}), NORD),
    "GME's workbook": (
        lambda *when: workbook({"Acquisti": [["Data", "NORD"], [1, 2]], "Prezzi-Prices": gme_sheet(*when)}),
        NORD,
    ),
}


def read(folder, files, keys="", day=DAY, minutes=60, days=1):
    """One file's content, or a folder's by name."""
    for name, content in files.items() if isinstance(files, dict) else [("", files)]:
        (folder / "prices" / name).parent.mkdir(exist_ok=True)
        (folder / "prices" / name).write_bytes(content)
    profile = ", ".join(filter(None, ["" if "file" in keys else 'file = "prices"', keys]))
    plant = f'[horizon]\nstep = "{minutes}min"\nlength = "{days}d"\n[grid]\nbuy_price = {{ {profile} }}'
    window = window_of(plant, day, folder)
    return (1000 * window.inputs["grid.buy_price"]).round(9).tolist(), window.notes


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("day", [DAY, "2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("form", FORMS)
def test_each_markets_file_needs_no_conversion(tmp_path, form, day, minutes):
    write, keys = FORMS[form]
    assert read(tmp_path, write(day, minutes), keys, day, minutes)[0] == prices_of(day, minutes)


def test_the_national_price_is_chosen_like_a_zone(tmp_path):
    assert read(tmp_path, gme_xml(DAY), 'column = "pun"')[0] == [price + 1 for price in prices_of(DAY)]


def test_the_national_price_has_a_longer_name_in_newer_workbooks(tmp_path):
    header, *rows = gme_sheet(DAY, 15)
    book = workbook({"Prezzi-Prices": [[*header[:3], "PUN INDEX GME", "NORD"], *rows, *gme_sheet(NEXT, 15)[1:]]})
    assert read(tmp_path, book, 'column = "PUN"', NEXT, 15)[0] == [price + 1 for price in prices_of(NEXT, 15)]


def test_a_folder_of_daily_files_may_mix_forms_and_resolutions(tmp_path):
    files = {
        "20250102MGPPrezzi.xml": gme_xml(DAY),
        "20250102MGPPrezzi (1).xml": gme_xml(DAY),
        "20250103.zip": zipped({"in.zip": zipped({"a.xml": gme_xml(NEXT, 15), "b.xml": gme_xml(NEXT, market="MI1")})}),
        "notes.docx": b"x",
        "~$open.xlsx": b"x",
    }
    assert read(tmp_path, files, NORD, minutes=15, days=2)[0] == [*np.repeat(prices_of(DAY), 4), *prices_of(NEXT, 15)]


def test_daily_tables_take_their_dates_from_their_names(tmp_path):
    files = {
        f"{day}.csv": "\n".join(["Ora;€/MWh", *(f"{at};{each}" for at, each in enumerate(prices_of(day), 1))]).encode()
        for day in ("2025-10-25", "2025-10-26")
    }
    found, _ = read(
        tmp_path, files | {"other.csv": b"x"}, 'file = "prices/2025*", column = "€/MWh"', "2025-10-25", days=2
    )
    assert found == prices_of("2025-10-25") + prices_of("2025-10-26")


def test_of_two_auctions_the_first_is_taken_and_said_to_be(tmp_path):
    document = entsoe_xml(entsoe_series(DAY, 15, prices=[7.0] * 96, auction=2), entsoe_series(DAY, auction=1))
    found, (note,) = read(tmp_path, document)
    assert found == prices_of(DAY)
    assert "unless auction = 2" in note
    assert read(tmp_path, document, "auction = 2") == ([7] * 24, ())


def test_intraday_prices_and_other_zones_are_left_out(tmp_path):
    others = entsoe_series(DAY, prices=[1.0] * 24, contract="A07"), entsoe_series(DAY, prices=[2.0] * 24, zone=BELGIUM)
    assert read(tmp_path, entsoe_xml(*others, entsoe_series(DAY)), 'column = "IT-North"')[0] == prices_of(DAY)


def test_step_chooses_between_resolutions_that_disagree(tmp_path):
    document = entsoe_xml(entsoe_series(DAY, 15, prices=[7.0] * 96), entsoe_series(DAY))
    with pytest.raises(BadInputError, match=r"two values for 2025-01-02 00:00.*set step"):
        read(tmp_path, document)
    assert read(tmp_path, document, 'step = "1h"')[0] == prices_of(DAY)


ENTITIES = b'<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><NewDataSet>&b;</NewDataSet>'


@pytest.mark.parametrize(
    ("files", "keys", "message"),
    [
        (entsoe_xml(entsoe_series(DAY, prices=[1.0, None, *[1.0] * 22])), "", "is blank at 2025-01-02 01:00"),
        (entsoe_xml(entsoe_series(DAY, auction=2)), "", "holds no day-ahead prices"),
        (entsoe_xml(entsoe_series(DAY, zone=BELGIUM)), NORD, "it has the prices of BE"),
        (entsoe_xml(entsoe_series(DAY), entsoe_series(NEXT, zone=BELGIUM)), "", "IT-North, BE; set column"),
        (entsoe_xml(entsoe_series(DAY).replace("EUR", "PLN")), "", "is in PLN/MWh"),
        (entsoe_older_csv(DAY).replace(b'"EUR"', b'"PLN"'), "", "is in PLN/MWh"),
        (entsoe_xml(entsoe_series(DAY)), "scale = 0.001", "scale seems to convert it again"),
        (entsoe_xml(entsoe_series(DAY, prices=[1.0] * 25)), "", "position 25 from"),
        (entsoe_xml(entsoe_series(DAY).replace("<end>2025", "<end>2199").replace("PT60M", "PT1M")), "", "the limit"),
        (entsoe_xml(entsoe_series(DAY)).replace(b"A44", b"A65"), "", 'type "A65"'),
        (entsoe_xml(entsoe_series(DAY))[:-40], "", "this XML is damaged"),
        (acknowledgement("No matching data found"), "", 'answered "No matching data found"'),
        (ENTITIES, NORD, "declares a document type or entities"),
        (ENTITIES.decode().encode("utf-16"), NORD, "declares a document type or entities"),
        (b"<!DOCTYPE html><html>Log in</html>", NORD, "this is a web page"),
        (gme_xml(DAY), "", "set column to a zone or PUN; choose from PUN, NAT, NORD"),
        (gme_xml(DAY), 'column = "NORTH"', 'did you mean "NORD"'),
        (gme_xml(DAY, prices=[1.0] * 25), NORD, "row 25 of Prezzi: 2025-01-02 has no hour 25"),
        ({"a.xml": gme_xml(DAY), "b.xml": gme_xml(DAY, prices=[1.0] * 24)}, NORD, r"a\.xml and .*b\.xml: .*two values"),
        ({"a.xml": gme_xml("2025-01-01"), "b.xml": gme_xml(NEXT)}, NORD, "has no row for 2025-01-02 00:00"),
        ({"a.pdf": b"x"}, NORD, "it holds no file that ends in"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubt_is_refused_with_its_cause(tmp_path, files, keys, message):
    with pytest.raises(BadInputError, match=message):
        read(tmp_path, files, keys)


@settings(max_examples=300)
@given(st.sampled_from(list(FORMS)), st.data())
def test_a_mutated_market_file_is_read_or_refused(tmp_path_factory, form, data):
    content = FORMS[form][0](DAY, 60)
    at, length = data.draw(st.integers(0, len(content))), data.draw(st.sampled_from([0, 1, 1, 3, 60]))
    scrap = data.draw(
        st.sampled_from([b"", b"0", b"-", b"999999999999", b"<", b"nan", b",", b" "]) | st.binary(max_size=2)
    )
    try:
        found, _ = read(
            tmp_path_factory.mktemp("market"), content[:at] + scrap + content[at + length :], FORMS[form][1]
        )
        assert np.isfinite(found).all()
    except BadInputError as error:
        assert "grid.buy_price" in str(error)
