"""The learner on real recordings, cut into slots of several lengths and from several starts."""

import csv
import shlex

import numpy as np
import pytest

from sdrshare import learn
from sdrshare.learning import choose_slot
from sdrshare.recordings import read_series
from sdrshare.settings import SensingSettings
from tests.learning.scenes import levels_db
from tools.measure_recovery import SLOT_SCALES

FINE_PARTS = 4


def expectations(folder, name):
    """The recording's row of expected.tsv, and its flags."""
    with (folder / "expected.tsv").open() as file:
        row = next(row for row in csv.DictReader(file, delimiter="\t") if row["file"].startswith(name))
    words = shlex.split(row["flags"])
    return row, dict(zip(words[::2], words[1::2], strict=True))


def has_the_expected_levels(model, row):
    misses_db = np.subtract.outer([float(each) for each in row["levels_dbfs"].split()], levels_db(model))
    all_found = (np.abs(misses_db).min(axis=1) < float(row["tolerance_db"])).all()
    return all_found and len(model.levels) <= int(row["most_levels"])


def fine_energies(folder, name):
    """The recording's row of expectations, and its energies in quarters of that row's slot."""
    row, flags = expectations(folder, name)
    fine_samples = int(flags["--slot-samples"]) // FINE_PARTS
    series = read_series(
        folder / row["file"], SensingSettings(), format=flags.get("--format"), slot_samples=fine_samples
    )
    return row, series.energies


def cuts(fine):
    for parts, start in ((4, 0), (4, 3), (5, 1), (6, 3)):
        yield fine[start : start + (len(fine) - start) // parts * parts].reshape(-1, parts).mean(axis=1)


@pytest.mark.parametrize("name", ["rtlsdr", "dot11n", "multi_messages", "20200813", "dmr", "GSMSP"])
def test_the_expected_levels_are_found_however_the_slots_fall(recordings_dir, name):
    row, fine = fine_energies(recordings_dir, name)
    for energies in cuts(fine):
        model = learn(energies)
        assert model.fits
        assert has_the_expected_levels(model, row)


def test_ads_b_pulses_do_not_fit(recordings_dir):
    _, fine = fine_energies(recordings_dir, "modes1")
    assert not any(learn(energies).fits for energies in cuts(fine))


def test_dmr_has_a_fixed_dwell_of_30_ms(recordings_dir):
    model = learn(next(cuts(fine_energies(recordings_dir, "dmr")[1])))
    assert [level.dwell.shape for level in model.levels] == ["fixed", "fixed"]
    assert [level.dwell_slots for level in model.levels] == pytest.approx([15, 15], abs=1)


def test_the_papers_learner_finds_dmr_and_not_its_edges(recordings_dir):
    model = learn(next(cuts(fine_energies(recordings_dir, "dmr")[1])), "dpgmm")
    assert levels_db(model) == pytest.approx([-60.1, 0.5], abs=0.3)


HARDER = ["pwm", "wsp", "dmr_cap", "SDRSharp", "NXDN48", "20251207", "V16", "casino", "wsr", "csiread"]


@pytest.mark.parametrize("name", HARDER)
def test_harder_recordings_are_right_or_rightly_refused_at_four_slot_lengths(recordings_dir, name):
    folder = recordings_dir / "harder"
    row, flags = expectations(folder, name)
    for scale in SLOT_SCALES:
        length = round(int(row["slot"]) * scale)
        if row["slot_flag"] == "--combine-slots":
            duration_s = 30 if "--duration" in flags else None
            sensing, options = SensingSettings(slot=0.001, combine_slots=length), {"duration_s": duration_s}
        else:
            sensing, options = SensingSettings(), {"slot_samples": length}
        model = learn(read_series(folder / row["file"], sensing, **options).energies)
        assert has_the_expected_levels(model, row) if model.fits else row["poor_fit"] == "allowed", scale


@pytest.mark.parametrize("name", ["rtlsdr", "dot11n", "GSMSP", "harder/pwm", "harder/20251207", "harder/V16"])
def test_an_automatic_slot_gives_the_expected_levels(recordings_dir, name):
    folder = (recordings_dir / name).parent
    row, flags = expectations(folder, name.removeprefix("harder/"))
    finest = read_series(folder / row["file"], SensingSettings(slot="auto"), format=flags.get("--format"))
    model = choose_slot(finest.energies).model
    assert model.fits and has_the_expected_levels(model, row)
