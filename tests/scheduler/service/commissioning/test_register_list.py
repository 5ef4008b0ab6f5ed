"""Register lists as vendors write them."""

import tomllib

import pytest

from scheduler.errors import BadInputError
from scheduler.service.commissioning import register_cells
from scheduler.service.commissioning.point_tables import PointTable, PointTables
from scheduler.service.commissioning.register_list import import_register_list
from scheduler.service.commissioning.register_rows import RegisterListOptions


@pytest.fixture
def imported(tmp_path):
    def convert(text, encoding="utf-8", **options):
        (tmp_path / "list.csv").write_text(text, encoding=encoding)
        found, _ = import_register_list(tmp_path / "list.csv", RegisterListOptions(**options))
        return tomllib.loads(found.as_toml(connection=None)), found.left_out

    return convert


def test_a_german_list_with_a_title_modicon_addresses_and_decimal_commas(imported):
    tables, left_out = imported(
        "BHKW Registerliste;;;;;\n\n"
        "Adresse;Bezeichnung;Datentyp;Faktor;Einheit;Bereich\n"
        "30001;Kühlwasser Temperatur;INT;0,1;°C;-20..130\n"
        "30002;Zähler;UDINT;1/10;kWh;\n"
        "30003;Doppelt;WORD;;;\n"
        "30010;Seriennummer;String16;;;\n"
        "40010.3;Störung;Bit;;;\n"
        "17;Pumpe;;;;\n",
        encoding="cp1252",
        addresses="modicon",
    )
    assert tables == {
        "sensor": {
            "kuhlwasser_temperatur": {"table": "input", "address": 0, "type": "int16", "scale": 0.1, "unit": "°C"}
            | {"range": [-20, 130]},
            "zahler": {"table": "input", "address": 1, "type": "uint32", "scale": 0.1, "unit": "kWh"}
            | {"range": [0, 429496729.5]},
            "storung": {"table": "holding", "address": 9, "bit": 3, "range": [0, 1]},
            "pumpe": {"table": "coil", "address": 16, "range": [0, 1]},
        }
    }
    assert left_out == [
        "line 6 (Doppelt): it overlaps the registers of line 5",
        'line 7 (Seriennummer): Portici cannot read the type "String16"',
    ]


def test_only_a_row_with_a_safe_value_and_a_range_becomes_an_actuator(imported):
    tables, left_out = imported(
        "Name,Address,FC,Type,R/W,Min,Max,Safe\n"
        "Start,0x0000,06,U16,W,0,1,0\nPower,0x0001,03/16,U16,R/W,0,50,\nMode,2,3,U16,R/W,,,0\n"
        "Reset,3,6,U16,W,0,1,\nSpeed,4,3,U16,R/W,10,90,0\n"
    )
    assert (list(tables["actuator"]), list(tables["sensor"])) == (["start"], ["power", "mode"])
    assert tables["actuator"]["start"]["read_back"] is False
    assert ("can only be written" in left_out[0], "safe = 0 is outside its range" in left_out[1]) == (True, True)


def test_a_sunspec_list_names_its_scale_factors(imported):
    text = "Address,Name,Type,SF,Units\n40084,W,int16,W_SF,W\n40085,W_SF,sunssf,,\n"
    keys = imported(text, addresses="from-1", table="holding")[0]["sensor"]["w"]
    assert (keys["address"], keys["scale_factor"], "scale" in keys) == (40083, 40084, False)


@pytest.mark.parametrize(
    ("text", "options", "message", "cure"),
    [
        ("Address,Type,Table\n5,U16,input\n", {}, "--addresses from-1", {"addresses": "from-1"}),
        ("Address,Type\n0,U16\n", {}, "give --table", {"table": "input"}),
        ("Address,Type,Gain\n0,U16,10\n", {"table": "input"}, "divisor=Gain", {"roles": {"Gain": "divisor"}}),
        (
            "Register,Type\n0000,U16\n000A,Text\n",
            {"table": "input"},
            "hex_address=",
            {"roles": {"Register": "hex_address"}},
        ),
        ("Osoite,Type\n0,U16\n", {"table": "input"}, "address=HEADER", {"roles": {"Osoite": "address"}}),
        (
            "Address (dec),Address (hex),Type\n0,0,U16\n",
            {"table": "input"},
            r"address=Address \(dec\)",
            {"roles": {"Address (dec)": "address"}},
        ),
    ],
)
def test_a_doubt_is_refused_and_the_suggested_flag_cures_it(imported, text, options, message, cure):
    with pytest.raises(BadInputError, match=message):
        imported(text, **options)
    assert len(imported(text, **options | cure)[0]["sensor"]) == 1


@pytest.mark.parametrize(
    ("text", "registers", "expected"),
    [
        ("INT", "2", "int32"),
        ("Unsigned 16 bit", "", "uint16"),
        ("32-bit float", "", "float32"),
        ("REAL", "", "float32"),
    ],
)
def test_spellings_of_types(text, registers, expected):
    assert register_cells.parse_type(text, registers) == expected


@pytest.mark.parametrize("text", ["1,000", "1.000", "nan", "1e999", "ten"])
def test_a_doubtful_number_is_refused(text):
    with pytest.raises(ValueError, match=r"thousands|not a number"):
        register_cells.parse_number(text, may_group_with_dots=True)


def test_a_vendors_text_never_becomes_a_key():
    hostile = 'x"]\n[actuator.y]\r\x00\u2028safe = 1'
    tables = [PointTable(label=label, keys={"unit": hostile}, notes=(hostile,)) for label in ("Time", "温度", "温度")]
    parsed = tomllib.loads(PointTables(tables=tables, left_out=[hostile]).as_toml(connection=hostile))
    keys = {"connection": hostile, "unit": hostile}
    assert parsed == {"sensor": {"time_2": keys, "point": keys, "point_2": keys}}


def test_each_sunspec_model_has_its_own_scale_factor(imported):
    text = "Start,Name,Type,SF\n0,W,int16,W_SF\n1,W_SF,sunssf,\n2,Hz,int16,2\n50,W,int16,W_SF\n51,W_SF,sunssf,\n"
    tables, (left_out,) = imported(text, table="holding")
    assert [tables["sensor"][name]["scale_factor"] for name in ("w", "w_2")] == [1, 51]
    assert "may be a factor or a power of ten" in left_out


def test_headings_choose_the_table_and_headers_give_the_base_and_the_size(imported):
    tables, left_out = imported(
        "Address (hex),Name,Type,Length (bytes),Unit,NaN\nInput registers,,,,,\n0028,a,INT,2,0.01 Hz,\n"
        "Holding registers,,,,,\n000A,b,UINT,4,,\n000C,c,FLOAT,4,1/min,0x7F7FFFFF\nCoils,,,,,\n0001,d,BOOL,1,,\n",
        addresses="from-0",
    )
    points = tables["sensor"]
    assert [(each["table"], each["address"], each.get("type")) for each in points.values()] == [
        ("input", 40, "int16"),
        ("holding", 10, "uint32"),
        ("holding", 12, "float32"),
        ("coil", 1, None),
    ]
    assert (points["a"]["scale"], points["a"]["unit"], points["c"]["unit"], left_out) == (0.01, "Hz", "1/min", [])
    assert points["c"]["no_value"] == [pytest.approx(3.4028235e38)]


def test_a_column_of_table_names_is_found_by_its_content(imported):
    tables, _ = imported("Address,Type,Data type\n0,Input,U16\n0,Holding,U16\n")
    assert list(tables["sensor"]) == ["input_0", "holding_0"]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("4001,FLOAT,,,,,", "holds single bits"),
        ("40002,U16,0,rpm,,,", "but it has the unit"),
        ("40002,U16,16,,,,", "its bit must be less than or equal to 15"),
        ("40002,U16,,°C x10,,,", "may multiply or divide"),
        ("40002,U16,,,R,0,0..1", "but its access is"),
        ("400021e-1,BOOL,,,,,", "may mean bit 1 or bit 10"),
    ],
)
def test_a_contradictory_row_is_left_out(imported, row, reason):
    tables, (left_out,) = imported(
        f"Address,Type,Bit,Unit,Access,Safe,Range\n400092e-1,BOOL,,,,,\n{row}\n", addresses="modicon"
    )
    assert (reason in left_out, tables["sensor"]["holding_8"]["bit"]) == (True, 2)


def test_addresses_that_all_end_in_point_zero_name_no_bit_and_a_spreadsheet_error_is_no_scale(imported):
    tables, (left_out,) = imported("Address,Type,Scale\n30001.0,U16,2\n30002.0,U16,#DIV/0!\n", addresses="modicon")
    assert (tables["sensor"]["input_0"]["scale"], "is not a number" in left_out) == (2, True)
