import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrshare.settings._units import quantity_rule, read_quantity


@pytest.mark.parametrize(
    ("unit", "value", "spellings"),
    [
        ("S/s", 2.4e6, ["2.4M", "2.4 MS/s", "2400000", "2_400_000", "2.4e6", "2400k", "2.4msps", "2.4 MHz"]),
        ("Hz", 433_920_000, ["433.92MHz", "433.92M", "433.92\u00a0mhz", "0.43392 GHz", " 433920kHz "]),
        ("Hz", -250e3, ["-250k", "−250 kHz"]),
        ("s", 0.002, ["2ms", "2 ms", "2000us", "2000µs", "2000 μs", ".002", "0.002s", "2e-3"]),
        ("s", 90, ["1.5min", "1:30", "0:01:30", "90 seconds"]),
        ("dB", -3, ["-3", "-3dB", "-3 db"]),
        ("%", 0.02, ["2%", "2 %", "0.02"]),
    ],
)
def test_spellings(unit, value, spellings):
    assert [read_quantity(text, unit) for text in spellings] == [value] * len(spellings)


@pytest.mark.parametrize(
    ("text", "unit"),
    [("2m", "s"), ("2MHz", "s"), ("2ms", "S/s"), ("10dBm", "dB"), ("", "Hz"), ("nan", "Hz"), ("1e999", "Hz")],
)
def test_a_wrong_unit_is_never_guessed(text, unit):
    assert read_quantity(text, unit) is None
    assert quantity_rule(text, unit).startswith("must be a")


def test_a_comma_is_refused_by_name():
    assert read_quantity("2,400k", "S/s") is None
    assert "no comma" in quantity_rule("2,400k", "S/s")


@given(st.text("0123456789.,:eE+-_ kMmsHz%"), st.sampled_from(["S/s", "Hz", "s", "dB", "%", ""]))
def test_any_text_gives_a_finite_number_or_none(text, unit):
    value = read_quantity(text, unit)
    assert value is None or math.isfinite(value)
