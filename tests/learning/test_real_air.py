"""The learner on real recordings, cut into slots of several lengths and from several starts."""

import csv
import shlex

import numpy as np
import pytest

from sdrshare import learn
from sdrshare.recordings import read_series
from sdrshare.settings import SensingSettings
from tests.learning.scenes import levels_db

FINE_PARTS = 4


def fine_energies(folder, name):
    """The recording's row of expectations, and its energies in quarters of that row's slot."""
    with (folder / "expected.tsv").open() as file:
        row = next(row for row in csv.DictReader(file, delimiter="\t") if row["file"].startswith(name))
    words = shlex.split(row["flags"])
    flags = dict(zip(words[::2], words[1::2], strict=True))
    fine_samples = int(flags["--slot-samples"]) // FINE_PARTS
    series = read_series(
        folder / row["file"], SensingSettings(), format=flags.get("--format"), slot_samples=fine_samples
    )
    return row, series.energies


def cuts(fine):
    for parts in (4, 5, 6):
        for start in (0, 1, 3):
            yield fine[start : start + (len(fine) - start) // parts * parts].reshape(-1, parts).mean(axis=1)


@pytest.mark.parametrize("name", ["rtlsdr", "dot11n", "multi_messages", "20200813", "dmr", "GSMSP"])
def test_the_expected_levels_are_found_however_the_slots_fall(recordings_dir, name):
    row, fine = fine_energies(recordings_dir, name)
    for energies in cuts(fine):
        model = learn(energies)
        assert model.fits
        assert len(model.levels) <= int(row["most_levels"])
        for expected_db in map(float, row["levels_dbfs"].split()):
            assert np.abs(np.array(levels_db(model)) - expected_db).min() < float(row["tolerance_db"])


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
