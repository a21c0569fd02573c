import math
import struct

import numpy as np
import pytest

from hil.drivers.modbus.codec import Table
from hil.project.tags import Register, Tag

INTEGERS = ["int16", "uint16", "int32", "uint32", "int64", "uint64"]


def table_of(format, order="ABCD", type="AO", **columns):
    register = Register("HR", 0, format, order)
    return Table([Tag(name="x", signal="p.x", type=type, registers=(register,), **columns)], "HR")


def on_wire(table, value):
    return table.encode(np.array([value], float)).astype(">u2").tobytes()


def from_wire(table, data):
    [(_, value)] = table.decode(0, struct.unpack(f">{len(data) // 2}H", data))
    return value


@pytest.mark.parametrize(
    ("format", "value", "spellings"),
    [
        ("int16", -2, "FFFE,FFFE,FEFF,FEFF"),
        ("uint16", 0x1234, "1234,1234,3412,3412"),
        ("int32", -2, "FFFF FFFE,FFFE FFFF,FFFF FEFF,FEFF FFFF"),
        ("uint32", 0x81020304, "8102 0304,0304 8102,0281 0403,0403 0281"),
        ("float32", 1234.5678, "449A 522B,522B 449A,9A44 2B52,2B52 9A44"),
        ("int64", -0x0102, "FFFFFFFFFFFFFEFE,FEFEFFFFFFFFFFFF,FFFFFFFFFFFFFEFE,FEFEFFFFFFFFFFFF"),
        ("uint64", 0x01020304050607, "0001020304050607,0607040502030001,0100030205040706,0706050403020100"),
        ("float64", 1234.5678, "40934A456D5CFAAD,FAAD6D5C4A454093,9340454A5C6DADFA,ADFA5C6D454A9340"),
    ],
)
def test_each_format_in_each_order(format, value, spellings):
    for order, spelling in zip(["ABCD", "CDAB", "BADC", "DCBA"], spellings.split(","), strict=True):
        table, data = table_of(format, order), bytes.fromhex(spelling)
        assert on_wire(table, value) == data, order
        assert from_wire(table, data) == (np.float32(value) if format == "float32" else value), order


@pytest.mark.parametrize("format", INTEGERS)
@pytest.mark.filterwarnings("error")
def test_integers_saturate_and_never_wrap(format):
    table, limits = table_of(format), np.iinfo(format)

    def raw(value):
        return int.from_bytes(on_wire(table, value), signed=format.startswith("i"))

    assert {raw(value) for value in (limits.max, limits.max + 1, 1e308, math.inf)} == {limits.max}
    assert {raw(value) for value in (limits.min, limits.min - 1, -1e308, -math.inf)} == {limits.min}
    assert raw(math.nan) == 0


def test_integers_are_scaled_and_rounded_but_floats_are_not():
    columns = {"span": (-50, 50), "raw_span": (4000, 20_000)}
    table = table_of("int16", **columns)
    for value, raw in [(-50, 4000), (50, 20_000), (0.003, 12_000), (0.004, 12_001), (-100, -4000)]:
        assert on_wire(table, value) == struct.pack(">h", raw)
    assert from_wire(table, struct.pack(">h", 16_000)) == 25
    assert on_wire(table_of("float32", **columns), 25) == struct.pack(">f", 25)


def test_a_value_too_large_for_float32_stays_finite():
    assert on_wire(table_of("float32"), -1e300) == bytes.fromhex("FF7FFFFF")


def test_a_digital_register_takes_anything_but_zero_as_true():
    table = table_of("int16", type="DO")
    assert [from_wire(table, struct.pack(">h", raw)) for raw in (0, 1, -1, 256)] == [0, 1, 1, 1]


def test_thousands_of_mixed_tags_come_back_as_they_went():
    random, tags, offset = np.random.default_rng(1), [], 0
    for index in range(5000):
        format = random.choice([*INTEGERS, "float32", "float64"])
        register = Register("HR", offset, str(format), str(random.choice(["ABCD", "CDAB", "BADC", "DCBA"])))
        tags.append(Tag(name=f"t{index}", signal="p.x", type="AO", span=(0, 100), registers=(register,)))
        offset += register.width + index % 2
    table, values = Table(tags, "HR"), random.uniform(0, 100, len(tags))
    indices, decoded = zip(*table.decode(0, table.encode(values).tolist()), strict=True)
    assert indices == tuple(range(len(tags)))
    assert np.abs(decoded - values).max() <= 0.005
