import re

import msgspec
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb

from sdrshare import Burst, Sinr, learn
from sdrshare._trace import Trace
from sdrshare.sim import scenario_from_dict, simulate
from sdrshare.view._labelled import UNLABELLED, label
from sdrshare.view._report import write_report
from sdrshare.view._style import color, house_style
from sdrshare.view._survey_report import write_survey_report
from sdrshare.view._tables import levels_table
from sdrshare.view._timeline import draw_timeline
from tests.view.browser import MARKUP, assert_fits_every_screen, assert_stands_alone, open_page
from tests.view.test_spectrum import heard

CHANNEL = {"bandwidth_hz": 25e3, "occupancy": 0.5, "verdict": MARKUP, "warnings": [MARKUP]}
CHANNELS = [
    CHANNEL
    | {"offset_hz": -5e5, "frequency_hz": 433.42e6, "slot_s": 0.001, "fits": True, "worth_sharing": True}
    | {"levels": [{"id": 0, "power_dbfs": -40, "share": 1, "dwell_s": 0.012}]}
    | {"learn_command": f"sdrshare learn {'long' * 30}.cu8 --offset -500k"},
    CHANNEL
    | {"offset_hz": 2e5, "frequency_hz": None, "slot_s": None, "fits": False, "worth_sharing": False}
    | {"levels": [], "learn_command": None},
]


def square_wave(slots=600):
    noise = np.random.default_rng(0).normal(1, 0.01, slots)
    return np.where(np.arange(slots) // 30 % 2, 0.1, 0.01) * noise


@pytest.fixture(scope="module")
def model():
    return learn(square_wave())


def written(tmp_path, **parts):
    path = tmp_path / "report.html"
    write_report(path, **{"title": "t", "model": None, "energies": square_wave(), "slot_s": 0.002, **parts})
    return path


def test_a_run_in_the_browser(tmp_path):
    run = simulate(*scenario_from_dict({"primary": {"snr_db": -6}}), seed=0, slots=3000, keep_trace=True)
    parts = {"model": run.model, "energies": run.trace.energies, "trace": run.trace}
    path = written(tmp_path, title=MARKUP + "\udcff", warnings=[MARKUP], **parts)
    with open_page(path.as_uri()) as page:
        assert page.inner_text("h1").startswith("4 power levels, at ")
        assert page.inner_text(".subject") == MARKUP + "?"
        assert MARKUP in page.locator(".verdict li").all_inner_texts()
        tiles = dict(
            zip(*(page.locator(f".tiles {part}").all_inner_texts() for part in ("h2", "strong")), strict=True)
        )
        assert tiles["Matched (NPLA)"] == f"{run.scores.npla:.1%}"
        assert tiles["Outage"] == f"{run.scores.outage:.1%}"
        headings = [
            "Levels",
            "The whole run",
            "Close-up",
            "Histogram",
            "Dwell times",
            "Transitions",
            "Confusion",
        ]
        assert page.locator("section h2").all_inner_texts() == headings
        assert_stands_alone(page)
        assert_fits_every_screen(page)

        write_survey_report(path, MARKUP, [heard(np.ones(2000, np.complex64))], CHANNELS, [MARKUP])
        page.requested.clear()
        page.reload()
        assert page.locator("h2").all_inner_texts() == [
            "Spectrum",
            "Channel 1: 433.42 MHz",
            "Channel 2: offset 200 kHz",
        ]
        assert page.inner_text("header .verdict p") == "Worth sharing: channel 1."
        assert page.inner_text("code") == CHANNELS[0]["learn_command"]
        assert page.locator("td").all_inner_texts() == ["0", "-40.00", "100.0%", "12.00"]
        assert_stands_alone(page)
        assert_fits_every_screen(page)


def test_a_short_burst_is_visible_in_a_long_recording(model):
    energies = 0.01 * np.random.default_rng(1).normal(1, 0.01, 200_000)
    energies[150_000:150_003] = 0.1
    series = label(energies, model, None, None)
    with house_style():
        figure = draw_timeline(series, range(series.slots), 10)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[:, :, :3] / 255
    _, columns = np.nonzero(np.abs(pixels - to_rgb(color(1))).max(axis=2) < 0.05)
    expected_column = figure.axes[0].transData.transform((150_000, -10))[0]
    assert columns.size
    assert np.abs(columns - expected_column).max() < 5


def test_our_own_bursts_and_their_guard_slots_are_not_drawn_as_heard(model):
    trace = Trace(square_wave(), 0.002, 10, [Burst(1, 100, 4, 0, 0.01, -5)], guard_slots=1)
    series = label(trace.energies, model, 0.002, trace)
    assert np.flatnonzero(np.isnan(series.heard_db)).tolist() == list(range(99, 105))
    assert series.invalid_slots == 0
    assert [part.tolist() for part in series.whole_dwells()] == [[1, 0], [30, 30]]


def test_it_leads_with_how_far_to_trust_the_model(tmp_path, model):
    assert (
        "2 power levels, at −20.0 and −10.0 dBFS" in written(tmp_path, model=model, energies=[]).read_text()
    )
    unfit = msgspec.structs.replace(model, fits=False, warnings=("pulses",))
    page = written(tmp_path, model=unfit, energies=[]).read_text()
    assert "Do not rely on the levels" in page
    assert "<li>pulses</li>" in page


@pytest.mark.parametrize("energies", [[], [np.nan] * 50, [0.0] * 50, [1.0] * 50, [np.inf, 1e-300, 1e300]])
@pytest.mark.filterwarnings("error")
def test_a_run_that_never_learned_still_gets_a_report(tmp_path, energies):
    reports = [Sinr(None, 0, 5), Sinr(3.0)]
    trace = Trace(np.array(energies), 0.002, 10, [Burst(1, 48, 4, 9, 1.0, -5)], reports)
    assert "No levels were learned" in written(tmp_path, energies=trace.energies, trace=trace).read_text()


def test_bursts_of_another_model_are_joined_by_power_and_strays_are_grey_with_a_share(model):
    low, high = model.levels
    bursts = [Burst(0, 10, 4, low.id, high.power * 1.02, -7.0), Burst(1, 20, 4, 99, high.power, -6.0)]
    energies = square_wave()
    energies[100] = 0.9
    series = label(energies, model, 0.002, Trace(energies, 0.002, 10.0, bursts, has_models_ids=False))
    assert list(series.levels_of(bursts)) == [1, 1]
    assert list(series.colour_groups(np.arange(99, 102))) == [1, UNLABELLED, 1]
    table = re.sub("<[^>]+>", " ", str(levels_table(msgspec.structs.replace(model, stray_share=0.4), series)))
    assert re.search(r"30.0% .* 0 +– .* 30.0% .* 2 +-6.0 +none +40.0%", table)
