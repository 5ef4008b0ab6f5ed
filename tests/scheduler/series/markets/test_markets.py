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

DAY = "2025-01-02"
NEXT = "2025-01-03"
NORD = 'column = "NORD"'
BELGIUM = "10YBE----------2"
FORMS = {
    "curve A01": (lambda day, minutes: entsoe_xml(entsoe_series(day, minutes)), ""),
    "curve A03": (lambda day, minutes: entsoe_xml(entsoe_series(day, minutes, curve="A03")), NORD),
    "older export": (entsoe_older_csv, ""),
    "newer export": (entsoe_newer_csv, 'column = "Day-ahead price"'),
    "GME's XML": (gme_xml, NORD),
    "GME's zip": (
        lambda day, minutes: zipped({"a.xml": gme_xml(day), "b.xml": gme_xml(day, minutes), "c.pdf": "x"}),
        NORD,
    ),
    "GME's workbook": (
        lambda day, minutes: workbook(
            {"Acquisti": [["Data", "NORD"], [1, 2]], "Prezzi-Prices": gme_sheet(day, minutes)}
        ),
        NORD,
    ),
}


def read(folder, files, keys="", *, day=DAY, minutes=60, days=1):
    """Return the prices in EUR/MWh, and the notes. `files` is one file's content, or a folder's contents by name."""
    if not isinstance(files, dict):
        files = {"": files}
    for name, content in files.items():
        (folder / "prices" / name).parent.mkdir(exist_ok=True)
        (folder / "prices" / name).write_bytes(content)
    profile = ", ".join(filter(None, ["" if "file" in keys else 'file = "prices"', keys]))
    plant = f'[horizon]\nstep = "{minutes}min"\nlength = "{days}d"\n[grid]\nbuy_price = {{ {profile} }}'
    window = window_of(plant, day, folder)
    return (1000 * window.inputs["grid.buy_price"]).round(9).tolist(), window.notes


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("day", [DAY, "2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("form", FORMS)
def test_each_market_format_is_read_as_published(tmp_path, form, day, minutes):
    write, keys = FORMS[form]
    assert read(tmp_path, write(day, minutes), keys, day=day, minutes=minutes)[0] == prices_of(day, minutes)


def test_the_national_price_is_chosen_like_a_zone(tmp_path):
    assert read(tmp_path, gme_xml(DAY), 'column = "pun"')[0] == [price + 1 for price in prices_of(DAY)]


def test_the_national_price_has_a_longer_name_in_newer_workbooks(tmp_path):
    header, *rows = gme_sheet(DAY, 15)
    book = workbook({"Prezzi-Prices": [[*header[:3], "PUN INDEX GME", "NORD"], *rows, *gme_sheet(NEXT, 15)[1:]]})
    assert read(tmp_path, book, 'column = "PUN"', day=NEXT, minutes=15)[0] == [
        price + 1 for price in prices_of(NEXT, 15)
    ]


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
        f"{day}.csv": "\n".join(
            ["Ora;€/MWh", *(f"{hour};{price}" for hour, price in enumerate(prices_of(day), 1))]
        ).encode()
        for day in ("2025-10-25", "2025-10-26")
    }
    found, _ = read(
        tmp_path, files | {"other.csv": b"x"}, 'file = "prices/2025*", column = "€/MWh"', day="2025-10-25", days=2
    )
    assert found == prices_of("2025-10-25") + prices_of("2025-10-26")


def test_the_first_of_two_auctions_is_used_with_a_note(tmp_path):
    document = entsoe_xml(entsoe_series(DAY, 15, prices=[7.0] * 96, auction=2), entsoe_series(DAY, auction=1))
    found, (note,) = read(tmp_path, document)
    assert found == prices_of(DAY)
    assert "The first is used; set auction = 2" in note
    assert read(tmp_path, document, "auction = 2") == ([7] * 24, ())


def test_intraday_prices_and_other_zones_are_left_out(tmp_path):
    intraday = entsoe_series(DAY, prices=[1.0] * 24, contract="A07")
    other_zone = entsoe_series(DAY, prices=[2.0] * 24, zone=BELGIUM)
    document = entsoe_xml(intraday, other_zone, entsoe_series(DAY))
    assert read(tmp_path, document, 'column = "IT-North"')[0] == prices_of(DAY)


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
        (entsoe_xml(entsoe_series(DAY, auction=2)), "", "contains no day-ahead prices"),
        (entsoe_xml(entsoe_series(DAY, zone=BELGIUM)), NORD, "it has the prices of BE"),
        (entsoe_xml(entsoe_series(DAY), entsoe_series(NEXT, zone=BELGIUM)), "", "IT-North, BE; set column"),
        (entsoe_xml(entsoe_series(DAY).replace("EUR", "PLN")), "", "is in PLN/MWh"),
        (entsoe_older_csv(DAY).replace(b'"EUR"', b'"PLN"'), "", "is in PLN/MWh"),
        (entsoe_xml(entsoe_series(DAY)), "scale = 0.001", "scale seems to convert it again"),
        (entsoe_xml(entsoe_series(DAY, prices=[1.0] * 25)), "", "position 25 of the period"),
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
        ({"a.pdf": b"x"}, NORD, "it contains no file whose name ends in"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_invalid_or_ambiguous_file_is_refused_with_its_cause(tmp_path, files, keys, message):
    with pytest.raises(BadInputError, match=message):
        read(tmp_path, files, keys)


@pytest.mark.slow
@settings(max_examples=300)
@given(st.sampled_from(list(FORMS)), st.data())
def test_a_mutated_market_file_is_read_or_refused(tmp_path_factory, form, data):
    write, keys = FORMS[form]
    content = write(DAY, minutes=60)
    start = data.draw(st.integers(0, len(content)))
    length = data.draw(st.sampled_from([0, 1, 1, 3, 60]))
    insertion = data.draw(
        st.sampled_from([b"", b"0", b"-", b"999999999999", b"<", b"nan", b",", b" "]) | st.binary(max_size=2)
    )
    try:
        found, _ = read(
            tmp_path_factory.mktemp("market"), content[:start] + insertion + content[start + length :], keys
        )
        assert np.isfinite(found).all()
    except BadInputError as error:
        assert "grid.buy_price" in str(error)
