import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bms_gateway import codec
from bms_gateway.point import BadValueError, PointSettings, resolve
from bms_gateway.roles import CHILLER_ROLES, PLANT_ROLES
from plant_models.modes import Mode

ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")


def point(role, addressing="zero-based", **keys):
    keys = {"address": 0, **({} if addressing == "modicon" else {"table": "holding"}), **keys}
    return resolve(role, (CHILLER_ROLES | PLANT_ROLES)[role], PointSettings(**keys), addressing, "ABCD")


def test_a_signed_register_reads_and_writes_below_zero():
    leaving = point("leaving_c", type="int16", scale=0.1)
    assert leaving.decode((0xFFC8,)) == pytest.approx(-5.6)
    assert leaving.encode(-5.6) == (65480,)


def test_scaling_rounds_rather_than_truncates():
    assert point("leaving_c", scale=0.01).encode(4.35) == (435,)


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ({"scale": 0.01}, 655.36),
        ({"type": "int16"}, 32768),
        ({}, -1),
        ({"type": "float32", "max": 500}, 501),
        ({"type": "float32"}, math.nan),
        ({"type": "float32"}, math.inf),
        ({"invalid": [0xFFFF]}, 65535),
    ],
)
def test_a_value_that_does_not_fit_is_refused(keys, value):
    with pytest.raises(BadValueError):
        point("limit_kw", **keys).encode(value)


@pytest.mark.parametrize(
    ("order", "words"),
    [("ABCD", (0x40D6, 0x6666)), ("CDAB", (0x6666, 0x40D6)), ("BADC", (0xD640, 0x6666)), ("DCBA", (0x6666, 0xD640))],
)
def test_a_float_in_each_byte_order(order, words):
    leaving = point("leaving_c", type="float32", byte_order=order)
    assert leaving.encode(6.7) == words
    assert leaving.decode(words) == pytest.approx(6.7)


@given(st.integers(-(2**31), 2**31 - 1), st.sampled_from(ORDERS))
def test_a_long_is_sent_in_the_order_that_its_name_spells(number, order):
    named = dict(zip("ABCD", number.to_bytes(4, signed=True), strict=True))
    words = codec.pack(number, "int32", order)
    assert b"".join(word.to_bytes(2) for word in words) == bytes(named[letter] for letter in order)
    assert codec.unpack(words, "int32", order) == number


@pytest.mark.parametrize(
    ("role", "keys", "raw", "ours"),
    [
        ("supply_c", {"unit": "°F", "scale": 0.1}, 410, 5.0),
        ("supply_c", {"unit": "degC", "scale": 0.1, "offset": -40}, 467, 6.7),
        ("cooling_kw", {"unit": "tons"}, 100, 351.6853),
        ("site_kw", {"unit": "w", "scale": -10, "type": "int16"}, 0x10000 - 500, 5.0),
        ("flow_l_s", {"unit": "m³/h"}, 360, 100.0),
        ("stored_kwh", {"unit": "ton-hours"}, 1000, 3516.853),
        ("site_kwh", {"unit": "Wh"}, 2500, 2.5),
        ("cooling_kwh", {"unit": "MMBtu", "scale": 0.001}, 12, 3.516853),
        ("soc", {"unit": "%"}, 101, 1.01),
    ],
)
def test_units_are_converted_at_the_edge(role, keys, raw, ours):
    assert point(role, **keys).decode((raw,)) == pytest.approx(ours)
    assert point(role, **keys).encode(ours) == (raw,)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"type": "int16", "invalid": [0x8000]}, (0x8000,)),
        ({"type": "int16", "invalid": [-32768]}, (0x8000,)),
        ({"invalid": [-1]}, (0xFFFF,)),
        ({"invalid": [0]}, (0,)),
        ({"type": "int32", "byte_order": "CDAB", "invalid": [0x80000000]}, (0, 0x8000)),
        ({"type": "float32"}, (0x7FC0, 0)),
        ({"type": "float32", "invalid": [-9999]}, codec.pack(-9999, "float32", "ABCD")),
        ({"type": "float32", "invalid": [9999]}, codec.pack(9999, "float32", "ABCD")),
        ({"type": "float32", "invalid": [-999.9]}, codec.pack(-999.9, "float32", "ABCD")),
        ({"type": "float32", "invalid": [0x7F7FFFFF]}, (0x7F7F, 0xFFFF)),
    ],
)
def test_a_no_reading_code_is_no_value(keys, words):
    with pytest.raises(BadValueError, match="no reading"):
        point("site_kw", **keys).decode(words)


def test_the_same_code_means_something_else_on_another_point():
    assert point("fault", states={"off": 0x8000, "on": [1, 2]}).decode((0x8000,)) is False


def test_bits_and_enums():
    assert [point("running", bit=bit).decode((0b0100,)) for bit in (1, 2)] == [False, True]
    assert point("running", bit=17, type="uint32").decode((2, 0)) is True
    assert point("running", bit=15, type="int16", invert=True).decode((0x8000,)) is False
    mode = point("mode", states={"ice": [7, 8], "idle": 0})
    assert (mode.decode((8,)), mode.encode(Mode.ICE)) == (Mode.ICE, (7,))
    with pytest.raises(BadValueError, match="code 3"):
        mode.decode((3,))


@pytest.mark.parametrize(
    ("addressing", "keys", "place"),
    [
        ("zero-based", {"address": 42000}, ("holding", 42000)),
        ("one-based", {"address": 42000}, ("holding", 41999)),
        ("modicon", {"address": 42000}, ("holding", 1999)),
        ("modicon", {"address": 465536}, ("holding", 65535)),
        ("modicon", {"address": 30001}, ("input", 0)),
        ("modicon", {"address": 10001}, ("discrete", 0)),
        ("modicon", {"address": 1}, ("coil", 0)),
        ("modicon", {"address": 12000, "table": "coil"}, ("coil", 11999)),
    ],
)
def test_the_address_notation_is_a_setting(addressing, keys, place):
    assert point("running", addressing, **keys).place[:2] == place
