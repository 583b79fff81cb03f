"""A column of times gives the slot, and shows the gaps."""

from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from sdrshare import InputError
from sdrshare.cli._recording_flags import RecordingFlags
from sdrshare.recordings import _series, read_series
from sdrshare.settings import SensingSettings
from tests.recordings.forms import save

SLOTS = np.r_[0:60, 160:220, 221:260]
# The gap of 100 slots spans midnight, and the end of a month.
START = datetime(2025, 2, 28, 23, 59, 30)


def write(folder, heading, stamps):
    lines = (f"{stamp},{-90 + row % 7}" for row, stamp in enumerate(stamps))
    return save(folder / "a.csv", "\n".join([f"{heading},power_dbm"] * bool(heading) + [*lines]))


def filled(series):
    return np.flatnonzero(~np.isnan(series.energies)).tolist()


def dated(form):
    return lambda seconds: (START + timedelta(seconds=seconds)).strftime(form)


SPELLINGS = [
    ("time_s", str),
    ("time", str),
    ("", str),
    ("Time (ms) since start", lambda seconds: round(seconds * 1e3)),
    ("elapsedUs", lambda seconds: round(seconds * 1e6)),
    ("timestamp", lambda seconds: 1_740_000_000 + seconds),
    ("", lambda seconds: round(1_740_000_000_000 + seconds * 1e3)),
    ("when", dated("%Y-%m-%dT%H:%M:%S.%fZ")),
    ("", dated("%Y-%m-%d %H:%M:%S.%f+01:00")),
    ("clock", dated("%H:%M:%S.%f")),
    ("clock", dated("%M:%S.%f")),
    ("date,time", dated("%d.%m.%Y,%H:%M:%S.%f")),
    ("logged", dated("%m/%d/%y %I:%M:%S.%f %p")),
    ("logged", dated("%d-%b-%Y %H:%M:%S.%f")),
    ("logged", dated("%Y%m%d_%H%M%S.%f")),
    ("index,t_s", lambda seconds: f"{round(seconds * 2)},{seconds}"),
]


@pytest.mark.parametrize(("heading", "spell"), SPELLINGS)
def test_times_as_programs_write_them(tmp_path, heading, spell):
    series = read_series(write(tmp_path, heading, map(spell, (SLOTS / 2).tolist())))
    assert (series.slot_s, filled(series)) == (0.5, SLOTS.tolist())
    assert "2 gap(s), the longest of 50 s before row 61" in series.warnings[0]


@pytest.mark.parametrize("heading", ["time", "index", "sample", ""])
def test_a_row_index_is_no_time(tmp_path, heading):
    assert RecordingFlags().read(write(tmp_path, heading, range(50))).slot_s is None


def test_whole_numbers_without_a_unit_show_gaps_but_no_slot(tmp_path):
    series = read_series(write(tmp_path, "time", SLOTS * 20))
    assert (series.slot_is_assumed, filled(series)) == (True, SLOTS.tolist())


@pytest.mark.parametrize(
    ("times", "slot_s"),
    [
        (np.arange(400) + np.random.default_rng(1).uniform(-0.4, 0.4, 400), 1),
        (np.cumsum(np.random.default_rng(2).normal(1, 0.15, 400)), 1),
        (np.arange(400) + 0.9 * (np.arange(400) % 50 == 9), 1),
        (np.floor(np.arange(400) * 1.4), 1.4),
        (np.floor(np.arange(400) * 0.1 + 0.35), 0.1),
        (np.floor(np.arange(400) * 0.7), 0.7),
    ],
    ids=["jitter", "drift", "late stamps", "rounded", "coarse", "a little coarse"],
)
def test_a_rough_clock_makes_no_gaps_and_hides_none(tmp_path, times, slot_s):
    series = read_series(write(tmp_path, "time_s", times))
    assert (series.slot_s, len(series.energies)) == (pytest.approx(slot_s, rel=0.01), 400)
    series = read_series(write(tmp_path, "time_s", times + 70 * (np.arange(400) >= 207)))
    assert len(series.energies) == pytest.approx(400 + 70 / slot_s, rel=0.01)


def test_times_that_repeat_or_go_back_are_told(tmp_path):
    series = read_series(write(tmp_path, "time_s", np.r_[0:50, 49:99]))
    assert (series.slot_s, len(series.energies)) == (1, 100)
    assert "1 rows repeat" in series.warnings[0]
    series = read_series(write(tmp_path, "time_s", np.r_[0:50, 0:50]))
    assert (series.slot_s, filled(series)) == (1, [*range(50), *range(51, 101)])
    assert "goes back 1 time(s), first at row 51" in series.warnings[0]
    with pytest.raises(InputError, match="sort the rows by time, or give --slot"):
        read_series(write(tmp_path, "time_s", np.random.default_rng(3).permutation(100)))
    assert "unevenly" in read_series(write(tmp_path, "time_s", np.r_[0:200, 200:210:0.1])).warnings[0]


def test_newest_first_is_turned_round(tmp_path):
    series = read_series(write(tmp_path, "time_s", SLOTS[::-1]))
    assert (filled(series), series.energies[-1]) == (SLOTS.tolist(), pytest.approx(1e-9, abs=1e-12))


def test_a_part_is_taken_by_the_files_own_times(tmp_path):
    series = read_series(write(tmp_path, "time_s", SLOTS / 10), start_s=15.5, duration_s=1.0)
    assert (len(series.energies), filled(series)) == (10, [5, 6, 7, 8, 9])


def test_the_flag_beats_the_times_which_beat_the_default(tmp_path):
    path = write(tmp_path, "time_s", SLOTS / 10)
    assert RecordingFlags().read(path, SensingSettings()).slot_s == 0.1
    assert filled(RecordingFlags(slot=0.1).read(path)) == SLOTS.tolist()
    series = RecordingFlags(slot=0.002).read(path)
    assert (series.slot_s, len(series.energies)) == (0.002, len(SLOTS))
    assert "puts them 100 ms apart" in series.warnings[0]
    untimed = RecordingFlags().read(write(tmp_path, "index", SLOTS), SensingSettings())
    assert "2 ms, as the file does not say" in untimed.inferred["slot"]


def test_a_gap_of_years_takes_no_memory(tmp_path):
    series = read_series(write(tmp_path, "time_s", np.r_[0:50, 10**11 : 10**11 + 50] / 1000))
    assert len(filled(series)) == 100
    assert len(series.energies) < 2000
    assert "shortened" in series.warnings[1]


@seed(19)
@given(st.lists(st.sampled_from([0.0, 1.0, 1.0, 1.0, 2.0, -1.0]) | st.floats(), min_size=1, max_size=40))
def test_any_times_keep_every_row_or_give_one_message(tmp_path_factory, steps):
    times = [sum(steps[:row]) for row in range(len(steps))]
    with suppress(InputError), pytest.MonkeyPatch.context() as patch:
        patch.setattr(_series, "MOST_SLOTS", 10_000)
        series = read_series(write(tmp_path_factory.getbasetemp(), "time_s", times))
        assert len(filled(series)) == len(times) or "total" in series.warnings[0]


@pytest.mark.parametrize("heading", ["time_s", ""])
def test_an_axis_that_is_named_as_the_energies_gets_a_warning(tmp_path, heading):
    path = write(tmp_path, heading, (1 + np.arange(100)) / 8)
    assert "looks like the axis" in " ".join(read_series(path, column="1").warnings)
    assert read_series(path, column="2").warnings == []
