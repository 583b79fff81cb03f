import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrshare import InputError
from sdrshare.recordings._series import read_series
from tests.recordings.forms import ENERGIES, SIGNAL, save

DECIBELS = 10 * np.log10(ENERGIES)


def table(row, header="", mark=".", end="\n"):
    def line(slot):
        cells = {
            "n": slot,
            "t": f"{slot * 0.002:.3f}",
            "e": f"{ENERGIES[slot]:.6e}",
            "d": f"{DECIBELS[slot]:.5f}",
        }
        return row.format(**{key: str(cell).replace(".", mark) for key, cell in cells.items()})

    return header + "".join(line(slot) + end for slot in range(len(ENERGIES)))


TABLES = {
    "bare": table("{e}"),
    "bare dB": table("{d}"),
    "bare, decimal comma": table("{d}", mark=","),
    "linear, decimal comma": table("{e}", "energy\n", mark=","),
    "heading with a space": table("{d}", "Power (dB)\n"),
    "numpy comment": table("{t} {d}", "# time energy_db\n"),
    "index, no header": table("{n},{e}"),
    "time and dB": table("{t},{d}", "time_s,power_dBFS\n", end="\r\n"),
    "semicolons": table("{t};{d};", "Zeit;Pegel [dB];\n", mark=","),
    "semicolons, decimal point": table("{n};{e}", "slot;energy\n"),
    "tabs": table("{t}\t{d}\tok", "t\tx\tnote\n", mark=","),
    "quoted decimal comma": table('"{t}","{d}"', '"time","level"\n', mark=","),
    "title and units": table("{t},{d}", "Bench 2, run 7\nRBW,1000\n\ntime,power\n(s),(dBm)\n") + ",\n\n",
    "separator declared": table("{n}|{e}", "sep=|\nn|e\n"),
    "units in cells": table("{d} dBm"),
    "pandas": table("{n},{e}", ",0\n"),
    "R": table('"r{n}",{e}', '"energy"\n'),
    "dates": table("2024-01-02 03:04:0{t},433920000,{d}", "when,frequency,rssi\n"),
    "one row": table("{e}", end=",").rstrip(","),
}


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_tables_as_people_write_them(tmp_path, name, encoding):
    series = read_series(save(tmp_path / "a.csv", TABLES[name].encode(encoding)))
    np.testing.assert_allclose(series.energies, ENERGIES, rtol=1e-5)
    assert series.warnings == []


def test_two_candidate_columns_need_the_flag(tmp_path):
    path = save(tmp_path / "a.csv", table("{t},{e},{d}", "time,rx1,rx2\n"))
    with pytest.raises(InputError, match="give --column with a name or number from: 1 time, 2 rx1, 3 rx2"):
        read_series(path)
    for column in ("RX2", "2"):
        np.testing.assert_allclose(read_series(path, column=column).energies, ENERGIES, rtol=1e-5)
    with pytest.raises(InputError, match="no one column 'rx3'"):
        read_series(path, column="rx3")


def test_whole_numbers_after_an_index_are_no_decimal_fractions(tmp_path):
    path = save(tmp_path / "a.csv", "".join(f"{slot},{500 + slot % 2}\n" for slot in range(10)))
    assert read_series(path).energies.tolist() == [500, 501] * 5


def test_missing_values_are_invalid_slots_that_keep_their_place(tmp_path):
    path = save(tmp_path / "a.csv", "n,db\n0,#DIV/0!\n1,-10\n2,\n3,-inf\n4,inf\n5,#N/A\n6,-20\n")
    np.testing.assert_allclose(read_series(path).energies, [np.nan, 0.1, np.nan, 0, np.nan, np.nan, 0.01])


def test_positive_values_that_could_be_decibels_draw_a_warning_until_a_flag_says(tmp_path):
    path = save(tmp_path / "a.txt", "60\n70\n60\n")
    assert "--db or --linear" in read_series(path).warnings[0]
    as_decibels, as_linear = read_series(path, decibels=True), read_series(path, decibels=False)
    assert as_decibels.energies.tolist() == pytest.approx([1e6, 1e7, 1e6])
    assert as_linear.energies.tolist() == [60, 70, 60]
    assert as_decibels.warnings == as_linear.warnings == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("energy\n", "no column of numbers"),
        ("nan\nnan\n", "no column of numbers"),
        (table("{e}") + "oops\n", "line 301 has 'oops'"),
        (table("{e}", "0.5\noops\n"), "line 2 has 'oops'"),
        (table("{n};{e}") + "300;1,234\n", "line 301 .* same decimal mark"),
        (table("{n},{e}") + "300\n", "line 301 has 1 field"),
        (table("{n},{d}", "slot,db\n", mark=","), "line 2 has 3 field"),
        (table("{e}") + "-0.001\n", "negative"),
        (table("{t},({e})", "time_s,power_db\n"), "line 2 has '\\("),
        (table("{t}", "time_s\n"), "no column that looks like energies"),
        (table("{n}"), "no column that looks like energies"),
        (table("{e}", "energy\nabout 0.5\n"), "line 2 has 'about 0.5'"),
        ("power_db\n5000\n6000\n", "too large for dB"),
        ("\1\2\0\0" * 100, "not a line of text"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_doubtful_table_is_refused_with_its_line(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_series(save(tmp_path / "a.csv", text))


@given(
    st.lists(st.floats(-150, -4), min_size=4, max_size=12),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", ".")]),
    st.booleans(),
)
def test_any_dialect_gives_back_what_was_written(tmp_path_factory, values, dialect, has_header):
    separator, mark = dialect
    rows = [f"{slot}{separator}{str(value).replace('.', mark)}" for slot, value in enumerate(values)]
    text = "\n".join([f"slot{separator}db"] * has_header + rows)
    series = read_series(save(tmp_path_factory.getbasetemp() / "a.csv", text), column="2")
    np.testing.assert_allclose(10 * np.log10(series.energies), values)


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_column_of_an_array(tmp_path, order):
    np.save(tmp_path / "a.npy", np.array(np.column_stack([DECIBELS * 0, ENERGIES]), order=order))
    assert np.array_equal(read_series(tmp_path / "a.npy", column="2").energies, ENERGIES)
    with pytest.raises(InputError, match="give --column, from 1 to 2"):
        read_series(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (np.array([{}]), "plain numbers"),
        (np.zeros((3, 3, 3)), "one real number a slot"),
        (np.zeros(0), "is empty"),
        (SIGNAL.view(float), "save IQ as a complex array"),
        (SIGNAL.view(float) * 1000, "save IQ as a complex array"),
        (SIGNAL.reshape(2, -1), "save one channel"),
    ],
)
def test_an_array_that_is_no_series_is_refused(tmp_path, array, words):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=words):
        read_series(tmp_path / "a.npy")
