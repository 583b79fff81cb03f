"""Units, numbers, totals, and what instruments write."""

import gzip
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from sdrshare import InputError
from sdrshare.recordings import _series, read_series
from sdrshare.settings import SensingSettings
from tests.recordings.forms import save

DB = np.round(np.repeat([-90.0, -80.0, -70.0], 20) + np.random.default_rng(1).normal(0, 0.2, 60), 2)
POWER = 10 ** (DB / 10)
COUNTS = np.round(POWER * 1e11)  # about 100, 1,000 and 10,000


def rows(form, values=DB, start=0.0, step=0.005):
    return "".join(form.format(x=start + step * n, v=value, n=n) + "\n" for n, value in enumerate(values))


def german(text):
    return text.translate(str.maketrans(".,", ",."))


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: read_series(save(tmp_path / "a.csv", text), **options)


KEYSIGHT = (
    "Trace\nSwept SA\nA.1.2,N9010B\n503 P03 ,01\nNumber of Points,60\nSweep Time,0.295\n"
    "Start Frequency,868000000\nStop Frequency,{stop}\nTrace Name,Trace1\nX Axis Units,{x}\n"
    "Y Axis Units,{y}\nDATA\n"
)
ROHDE = (
    "Type;FSW;\nCenter Freq;868000000;Hz\nSpan;{span};Hz\nSWT;0.295;s\nx-Unit;{x};\ny-Unit;{y};\nValues;60;\n"
)
SIGLENT = (
    "Machine Module,SSA3021X\nY Axis Unit,dBm\nSweep Time(s),0.295\nStart Frequency,868000000\n"
    "Stop Frequency,{stop}\nTrace Name,Trace A\nTrace Data\n"
)
ZERO_SPAN = {
    "Keysight": KEYSIGHT.format(stop=868000000, x="s", y="dBm") + rows("{x:.4f},{v}"),
    "unused traces": KEYSIGHT.format(stop=868000000, x="s", y="dBm") + rows("{x:.4f},-1000,{v},-1000"),
    "volts": KEYSIGHT.format(stop=868000000, x="s", y="V") + rows("{x:.4f},{v}", POWER**0.5),
    "watts": KEYSIGHT.format(stop=868000000, x="Hz", y="W") + rows("{x:.4f},{v}", POWER),
    "N9340": "File: ,/A.CSV \0\nTrace Data:(Unit:dBm) \0\nTime(ms) ,Trace1 , \n"
    + rows("{x} ,{v} , ", step=5),
    "FieldFox": "! DATA Time,SA Clear-Write\n! TIME UNIT s\n! DATA UNIT dBm\nBEGIN\n"
    + rows("{x:.3f},{v}")
    + "END",
    "R&S": ROHDE.format(span=0, x="s", y="dBm") + rows("{x:.6f};{v};") + "Trace;2;\nTrace Mode;BLANK;\n",
    "R&S, commas": german(ROHDE.format(span="0.000", x="s", y="dBm") + rows("{x:.6f};{v};")),
    "Siglent": SIGLENT.format(stop=868000000) + rows("868000000,{v}"),
    "units in the header": "Span,0,Hz\nSweep Time,295,ms\nY Axis Unit,dBm\nDATA\n" + rows("{v}"),
    "units in cells": rows("{x},ms,{v},dBm", step=5),
}


@pytest.mark.parametrize("name", ZERO_SPAN)
def test_a_zero_span_trace_gives_its_energies_and_its_slot(read, name):
    series = read(ZERO_SPAN[name])
    np.testing.assert_allclose(series.energies, POWER)
    assert (series.slot_s, series.warnings) == (0.005, [])


def test_an_analysers_own_suffix_needs_no_flag(tmp_path):
    np.testing.assert_allclose(read_series(save(tmp_path / "TRACE1.DAT", ZERO_SPAN["R&S"])).energies, POWER)


def test_a_tinysa_repeats_its_frequency_and_gives_no_time(read):
    series = read(rows("868000000, {v:e} "))
    np.testing.assert_allclose(series.energies, POWER)
    assert series.slot_is_assumed
    np.testing.assert_allclose(read(rows("868000000, -1.5 {v:e} ")).energies, POWER)


def test_a_second_trace_is_not_joined_to_the_first(read):
    series = read(ZERO_SPAN["R&S"] + "Values;60;\n" + rows("{x:.6f};{v};", DB + 5))
    np.testing.assert_allclose(series.energies, POWER)
    assert "only the first trace" in series.warnings[0]


SWEEPS = {
    "named": "Frequency (Hz),Power (dBm)\n" + rows("{x:.0f},{v}", start=433e6, step=1e4),
    "falling": "level_db;Frequenz\n" + rows("{v};{x}", start=900, step=-1),
    "short name": "f,dB\n" + rows("{x},{v}", start=-30, step=1),
    "unit only": "x [MHz],y\n" + rows("{x},{v}", start=0, step=1),
    "unit in cells": rows("{x} MHz,{v}", start=0, step=1),
    "with times": "time,freq,dbm\n" + rows("{n}.5,{x},{v}", start=433e6, step=1e5),
    "unnamed": rows("{x:.0f}, {v}", start=433e6, step=1e4),
    "unnamed, like Unix time": rows("{x:.0f},{v}", start=1.7e9, step=1e3),
    "unnamed MHz": rows("{x:.3f} {v}", start=470, step=0.025),
    "unnamed, from zero": rows("{x:.0f},{v}", step=1e6),
    "Keysight": KEYSIGHT.format(stop=869000000, x="Hz", y="dBm") + rows("{x},{v}", start=868e6, step=1e4),
    "R&S": ROHDE.format(span=1000, x="Hz", y="dBm") + rows("{x};{v};", start=868e6, step=10),
    "after an index": rows("{n},{x:.0f},{v}", start=433e6, step=1e4),
    "logarithmic": "".join(f"{1e4 * 1.2**n:.0f},{value}\n" for n, value in enumerate(DB)),
    "axis unit only": "X Axis Unit,Hz\nDATA\n" + rows("{v}"),
    "header only": SIGLENT.format(stop=869000000) + rows("{v}"),
    "comment only": "# center=433.9M span=2M\n" + rows("{v}"),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_a_sweep_over_frequency_is_refused(read, name):
    with pytest.raises(InputError, match="sweep over frequency"):
        read(SWEEPS[name])


def test_a_slot_vouches_for_an_unnamed_axis_but_not_for_a_named_one(read, tmp_path):
    slot = SensingSettings(slot=0.1)
    np.testing.assert_allclose(read(SWEEPS["unnamed MHz"], sensing=slot).energies, POWER)
    with pytest.raises(InputError, match="sweep over frequency"):
        read(SWEEPS["named"], sensing=slot)
    np.save(tmp_path / "a.npy", np.column_stack([433e6 + 1e4 * np.arange(60), DB]))
    with pytest.raises(InputError, match="sweep over frequency"):
        read_series(tmp_path / "a.npy", column="2")


def test_channels_in_turn_are_not_one_series(read):
    text = "time_s,freq_mhz,dbm\n" + rows("{x:.3f},433.1,-50\n{x:.3f},433.2,{v}")
    with pytest.raises(InputError, match=r"2 frequencies in turn.*give --frequency"):
        read(text)
    series = read(text, frequency_hz=433.2e6)
    np.testing.assert_allclose(series.energies, POWER)
    assert series.slot_s == 0.005
    with pytest.raises(InputError, match="2 series in turn, which column 2 antenna"):
        read(text.replace("freq_mhz", "antenna").replace("433.", "rx"))


def test_a_measured_carrier_that_wanders_is_no_sweep(read):
    series = read("time_s,freq_hz,rssi\n" + rows("{x:.3f},4339200{n:02},{v}"))
    assert (len(series.energies), series.warnings) == (60, [])


HOPS = (
    "2025-01-02, 03:04:{n:02}, 433000000, 434000000, 250000.00, 16, -1.0, -2.0, -3.0, -4.0, -4.0\n"
    "2025-01-02, 03:04:{n:02}, 434000000, 435000000, 250000.00, 16, -5.0, {v}, -6.0, -7.0, -7.0"
)


def test_a_frequency_picks_the_nearest_bin_of_rtl_power(read):
    for frequency_hz in (434.25e6, 434.13e6, 434.375e6):
        series = read(rows(HOPS), frequency_hz=frequency_hz)
        np.testing.assert_allclose(series.energies, POWER)
        assert (series.slot_s, series.warnings) == (1, [])
    assert read(rows(HOPS), frequency_hz=433.95e6).energies[0] == pytest.approx(10**-0.5)
    assert np.isnan(read(rows(HOPS)[:-22], frequency_hz=434.25e6).energies[-1])
    for options in ({}, {"column": "8"}, {"frequency_hz": 436e6}):
        with pytest.raises(InputError, match=r"rtl_power.* 433 MHz to 435 MHz; give --frequency"):
            read(rows(HOPS), **options)


def test_one_hop_may_be_read_by_column_and_hackrf_bins_begin_at_the_edge(read):
    np.testing.assert_allclose(read(rows(HOPS.split("\n")[1]), column="8").energies, POWER)
    line = "2025-01-02, 03:04:0{x:.6f}, 2400000000, 2405000000, 1000000.00, 20, -1.0, {v}, -2.0, -3.0, -4.0"
    series = read(rows(line), frequency_hz=2401.9e6)
    np.testing.assert_allclose(series.energies, POWER)
    assert series.slot_s == 0.005


@pytest.mark.parametrize(
    ("heading", "values", "expected"),
    [
        *((name, DB + 107, POWER * 10**10.7) for name in ("Level (dBµV)", "dBmV", "Amplitude [dBuV/m]")),
        *((name, POWER**0.5, POWER) for name in ("amplitude", "Magnitude", "U (mV)", "level_v", "rms")),
        *((name, POWER, POWER) for name in ("P (W)", "mag_squared", "mag^2", "level (V²)", "rms_power")),
        ("Amplitude", DB, POWER),
        ("level_mW", COUNTS / 100, COUNTS / 100),
    ],
)
def test_a_stated_unit_is_honoured(read, heading, values, expected):
    series = read(f"time_s,{heading}\n" + rows("{x:.3f},{v}", values))
    np.testing.assert_allclose(series.energies, expected)
    assert series.warnings == []


def test_units_in_a_code_page_in_cells_and_in_a_flag(read):
    text = ROHDE.format(span=0, x="s", y="dBµV") + rows("{x:.3f};{v};", DB + 107)
    np.testing.assert_allclose(read(text.encode("latin-1")).energies, POWER * 10**10.7)
    assert read("1.5 mW\n900 µW\n2 mW\n").energies == pytest.approx([1.5, 0.9, 2])
    assert read("2\n3\n2\n", unit="V").energies.tolist() == [4, 9, 4]
    assert read("amplitude\n2\n3\n2\n", unit="power").energies.tolist() == [2, 3, 2]
    with pytest.raises(InputError, match=r"line 2 .* unit"):
        read("-10 dBm\n-40 dBW\n")


@pytest.mark.parametrize(
    "text",
    [
        rows('{n},"{v:,.0f}"', COUNTS),
        rows("{v:,.0f}", COUNTS),
        rows("{v:,.2f}", COUNTS),
        german(rows("{n};{v:,.0f}", COUNTS)),
        german(rows("{n};{v:,.1f}", COUNTS)),
        rows("{v:,.0f}", COUNTS).replace(",", "\u202f"),
        rows("{n};{v:,.1f}", COUNTS).replace(",", "'"),
    ],
    ids=lambda text: text[-12:],
)
def test_thousands_separators(read, text):
    assert read(text).energies.tolist() == COUNTS.tolist()


def test_a_mark_that_could_be_either_is_named_and_a_flag_settles_it(read):
    text = "energy\n1,023\n10,230\n1,100\n"
    assert "--decimal-mark" in read(text).warnings[-1]
    assert read(text, decimal_mark="point").energies.tolist() == [1023, 10230, 1100]
    assert read(text, decimal_mark="comma").energies.tolist() == [1.023, 10.23, 1.1]
    assert read(text + "1,5\n").energies[0] == 1.023
    with pytest.raises(InputError, match=r"line 2 has '1,023'.*--decimal-mark"):
        read(text + "98\n")
    with pytest.raises(InputError, match=r"line 2[2-9] has 3 field"):
        read("slot,energy\n" + rows("{n},{v:,.0f}", COUNTS))


@pytest.mark.parametrize(
    ("form", "footer"),
    [
        ("{x:.3f},{v}", "Total,{total}"),
        ("{x:.3f},{v}", ",{total}"),
        ("{x:.3f},{v}", "\nMean,3700\nMax,10000\nStd dev,4000"),
        ("{x:.3f},max,{v}", "Summe,,{total}"),
        ("Roof,{v}", "Grand Total,{total}"),
        ("Roof,{n},{v}", "Mean,29.5,3700"),
        ("{v}", "{total}"),
        ("{v}", "Average: 3700"),
        ("{x:.3f},{v}", "Exported by logger 2.1\n60 rows"),
    ],
)
def test_totals_and_footers_are_left_out_with_a_warning(read, form, footer):
    series = read(rows(form, COUNTS) + footer.format(total=COUNTS.sum()))
    assert series.energies.tolist() == COUNTS.tolist()
    assert "left out" in series.warnings[0]


def test_a_flawed_first_row_is_not_lost_unseen(read):
    text = "time_s,site,dbm\n" + rows("{x:.3f},Roof,{v}")
    for flaw in [("Roof", '"Roof,\nnorth"'), ("Roof", "Roof\0"), ("0.000", "n/a")]:
        series = read(text.replace(*flaw, 1))
        assert (len(series.energies), series.slot_s, series.warnings) == (60, 0.005, [])
    assert "taken as headings" in read("about " + rows("{n},{v}")).warnings[0]
    with pytest.raises(InputError, match="no finite energy"):
        read("slot,energy\n" + rows("{n},"))


def test_text_among_the_data_is_no_footer(read):
    with pytest.raises(InputError, match="line 61 has 'lost lock'"):
        read(rows("{v}") + "lost lock\n" + rows("{v}"))


def test_float32_and_compressed_energies(tmp_path):
    raw = POWER.astype("<f4").tobytes()
    np.save(tmp_path / "a.npy", POWER)
    files = {
        "a.f32": raw,
        "a.csv": ZERO_SPAN["Keysight"].encode(),
        "a.npy": (tmp_path / "a.npy").read_bytes(),
    }
    for name, content in files.items():
        for path in (save(tmp_path / name, content), save(tmp_path / f"{name}.gz", gzip.compress(content))):
            np.testing.assert_allclose(read_series(path).energies, POWER, rtol=1e-6)
    assert "cut short" in read_series(save(tmp_path / "a.bin", raw + b"\0"), format="f32").warnings[0]


def test_too_many_rows_are_refused_before_any_is_read(read, tmp_path, monkeypatch):
    monkeypatch.setattr(_series, "MOST_SLOTS", 60)
    assert len(read("title\n\nenergy_db\n" + rows("{v}\n")).energies) == 60
    with pytest.raises(InputError, match="more than 60 slots"):
        read("-1\noops\n" + rows("{v}"))
    with pytest.raises(InputError, match="more than 60 slots"):
        read_series(save(tmp_path / "a.f32", np.ones(61, "<f4").tobytes()))


SAMPLES = [
    *ZERO_SPAN.values(),
    *SWEEPS.values(),
    rows(HOPS),
    rows('1/2/2025 3:04:{n:02} PM,"{v:,.0f}"', COUNTS),
]
PIECES = [
    *',;\t "\n\0-.:#²٣',
    "1e999",
    "1e308",
    "nan",
    "0",
    "9" * 400,
    "Total",
    "DATA\n",
    "sep=\n",
    "dB",
    "Hz",
]


@seed(19)
@settings(max_examples=200)
@given(
    st.sampled_from(SAMPLES),
    st.integers(1, 2000),
    st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 12), st.sampled_from(PIECES) | st.text(max_size=2))
    ),
    st.sampled_from(
        [{}, {"column": "2"}, {"frequency_hz": 433.5e6}, {"start_s": 0.01}, {"decimal_mark": "comma"}]
    ),
)
def test_any_text_gives_energies_or_one_message(tmp_path_factory, text, length, edits, options):
    for place, cut, piece in edits:
        text = text[:place] + piece + text[place + cut :]
    with suppress(InputError):
        series = read_series(save(tmp_path_factory.getbasetemp() / "a.csv", text[:length]), **options)
        assert series.slot_s > 0
        assert not (series.energies < 0).any()
