import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.modbus.blocks import read_blocks
from drivers.modbus.settings import ModbusTcpSettings
from drivers.points import Sensor


def settings(byte_order="big", word_order="big"):
    return ModbusTcpSettings(
        protocol="modbus-tcp", host="127.0.0.1", port=502, device_id=1, byte_order=byte_order, word_order=word_order
    )


def sensor(address, type="float32", table="input", **other_keys):
    return Sensor(table=table, address=address, type=type, range=(-1e9, 1e9), **other_keys)


@pytest.mark.parametrize(
    ("byte_order", "word_order", "wide", "narrow"),
    [
        ("big", "big", [0x0A0B, 0x0C0D], 0x0102),
        ("big", "little", [0x0C0D, 0x0A0B], 0x0102),
        ("little", "big", [0x0B0A, 0x0D0C], 0x0201),
        ("little", "little", [0x0D0C, 0x0B0A], 0x0201),
    ],
)
def test_byte_and_word_order(byte_order, word_order, wide, narrow):
    points = {"wide": sensor(0, "uint32", scale=1), "narrow": sensor(2, "uint16", scale=1)}
    (block,) = read_blocks(points, settings(byte_order, word_order))
    values = {"wide": 0x0A0B0C0D, "narrow": 0x0102}
    assert block.encode(values) == [*wide, narrow]
    assert block.decode([*wide, narrow]) == values


def test_a_float_is_ieee_754():
    (block,) = read_blocks({"x": sensor(0)}, settings())
    assert block.decode([0x4282, 0x8000]) == {"x": 65.25}


def test_scale_offset_and_sign():
    (block,) = read_blocks({"x": sensor(0, "int16", scale=0.1, offset=5)}, settings())
    assert block.decode([0xFFF6]) == {"x": 4.0}
    assert block.encode({"x": 4.0}) == [0xFFF6]


@pytest.mark.parametrize(("word_order", "registers"), [("big", [1, 2, 3, 4]), ("little", [4, 3, 2, 1])])
def test_64_bit_values(word_order, registers):
    (block,) = read_blocks({"x": sensor(0, "uint64", scale=1)}, settings(word_order=word_order))
    assert block.decode(registers) == {"x": 0x0001000200030004}
    (block,) = read_blocks({"x": sensor(0, "float64")}, settings())
    assert block.decode([0x4050, 0x5000, 0, 0]) == {"x": 65.25}


@pytest.mark.parametrize("word_order", ["big", "little"])
def test_bits_share_a_register_and_coils_fill_a_request(word_order):
    flags = {f"b{bit}": Sensor(table="input", address=2, bit=bit, range=(0, 1)) for bit in (0, 1, 15)}
    (block,) = read_blocks({"x": sensor(0)} | flags, settings(word_order=word_order))
    assert block.decode([0, 0, 0x8001]) == {"x": 0, "b0": 1, "b1": 0, "b15": 1}
    coils = {f"c{n}": Sensor(table="coil", address=n, range=(0, 1)) for n in range(2001)}
    assert [block.count for block in read_blocks(coils, settings("little", word_order))] == [2000, 1]


def test_only_neighbours_in_one_table_are_merged():
    points = {"c": sensor(6), "a": sensor(0), "b": sensor(2), "d": sensor(8, table="holding")}
    assert [list(block.points) for block in read_blocks(points, settings())] == [
        ["d"],
        ["a", "b"],
        ["c"],
    ]


@given(st.lists(st.sampled_from(["int16", "float32"]), min_size=1, max_size=200))
def test_requests_stay_within_the_protocols_limit_and_never_split_a_value(types):
    points = {}
    address = 0
    for index, type_name in enumerate(types * 3):
        points[f"p{index}"] = sensor(address, type_name, scale=1)
        address += points[f"p{index}"].register_count
    blocks = read_blocks(points, settings())
    assert [name for block in blocks for name in block.points] == list(points)
    assert all(block.count <= 125 for block in blocks)
    assert all(block.count >= 124 for block in blocks[:-1])
