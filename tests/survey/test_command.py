"""`sdrshare survey` on files and pipes, and what it writes."""

import json
import shlex
from contextlib import nullcontext

import numpy as np
import pytest
import sigmf

from sdrshare._errors import InputError
from sdrshare.recordings import SigmfWriter, open_recording, write_channel_annotations
from sdrshare.sensing import Chunk
from sdrshare.settings import load_config
from sdrshare.survey import Method, _passes, survey_recording
from tests.support import run_cli
from tests.survey.bands import RATE_HZ, Emitter, as_cu8, band, has_levels, is_at, signal

FAST = Emitter(-400e3, 200e3, (8, 12, 18), 0.004, "ofdm")
SLOW = Emitter(10e3, 100e3, (None, 12), 0.06, "psk")
MINE = {"core:sample_start": 5, "core:sample_count": 9, "core:label": "mine"}


def record(path, samples):
    with SigmfWriter(path, sample_rate_hz=RATE_HZ, frequency_hz=433e6) as writer:
        writer.write(Chunk(samples))
    document = json.loads(writer.meta_path.read_text())
    writer.meta_path.write_text(json.dumps(document | {"annotations": [MINE]}))
    return writer.meta_path


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a survey")
    meta = record(folder / "band", as_cu8(3 * band(np.random.default_rng(0), [FAST, SLOW], 0.768)))
    done = run_cli("survey", meta, "--json", "--out", folder / "run.toml", "--annotate", meta, check=True)
    return folder, json.loads(done.stdout)


def test_each_emitter_has_its_levels_and_a_verdict(surveyed):
    fast, slow = surveyed[1]["channels"]
    for emitter, channel in ((FAST, fast), (SLOW, slow)):
        assert is_at(emitter, channel["offset_hz"], channel["bandwidth_hz"])
        assert channel["frequency_hz"] == 433e6 + channel["offset_hz"]
        assert channel["fits"]
        assert has_levels(emitter, [level["power"] / 9 for level in channel["levels"]])
        assert channel["levels"][0]["dwell_s"] == pytest.approx(emitter.dwell_s, rel=0.3)
    assert (fast["occupancy"], slow["occupancy"]) == pytest.approx((1, 0.5), abs=0.1)
    assert (fast["worth_sharing"], slow["worth_sharing"]) == (False, True)
    assert "too fast" in fast["verdict"]


def test_the_learn_command_gives_the_same_levels(surveyed):
    channel = surveyed[1]["channels"][1]
    learned = json.loads(run_cli(*shlex.split(channel["learn_command"])[1:], "--json", check=True).stdout)
    ours, its = ([level["power_dbfs"] for level in each["levels"]] for each in (channel, learned))
    assert ours == pytest.approx(its, abs=0.4)


def test_the_settings_listen_to_the_best_channel(surveyed):
    config, channel = load_config(surveyed[0] / "run.toml"), surveyed[1]["channels"][1]
    assert (config.sensing.channel_offset, config.sensing.slot) == (channel["offset_hz"], channel["slot_s"])
    assert (config.source.path, config.transmitter.kind) == (str(surveyed[0] / "band.sigmf-meta"), "none")


def test_annotations_are_valid_and_keep_the_users_own(surveyed):
    recording = sigmf.sigmffile.fromfile(str(surveyed[0] / "band.sigmf-meta"))
    recording.validate()
    first, _, mine = recording.get_annotations()
    assert mine == MINE
    assert first["core:freq_lower_edge"] == pytest.approx(432.5e6, abs=15e3)


def test_annotating_again_replaces_only_the_surveys_own_and_spares_other_recordings(tmp_path):
    raw, meta = tmp_path / "raw.cu8", tmp_path / "notes.sigmf-meta"
    samples = as_cu8(band(np.random.default_rng(0), [], 0.01))
    samples.tofile(raw)
    recording = open_recording(raw, sample_rate_hz=RATE_HZ)
    write_channel_annotations(meta, recording, [(0, 1e3, "old", "")])
    document = json.loads(meta.read_text())
    document["annotations"].append(MINE)
    document["global"]["core:author"] = "me"
    meta.write_text(json.dumps(document))
    write_channel_annotations(meta, recording, [(0, 1e3, "new", "")])
    document = json.loads(meta.read_text())
    assert [each["core:label"] for each in document["annotations"]] == ["new", "mine"]
    assert document["global"]["core:author"] == "me"
    with pytest.raises(InputError, match="describes another recording"):
        write_channel_annotations(record(tmp_path / "other", samples), recording, [])


def test_a_pipe_is_surveyed_at_a_given_slot_and_judged_by_the_given_latency(surveyed):
    with (surveyed[0] / "band.sigmf-data").open("rb") as samples:
        flags = "--rate 2M --slot 0.5ms --set transmitter.latency=50ms"
        printed = run_cli("survey", "-", *flags.split(), stdin=samples, check=True).stdout
    assert "Channel 2 is not worth sharing: it changes too fast" in printed
    assert "sdrshare learn - --rate 2000000 --offset" in printed
    assert "--slot-samples 1000 --remove-dc" in printed
    assert "Set aside, DC spike" in printed
    assert "-1-" in printed


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("", "nothing to survey"),
        ("a.cu8 --from 1M --to 2M", "is a recording"),
        ("--profile rtlsdr-v4 --from 2M --to 1M", "a higher --to"),
        ("a.cu8 --bandwidth 25k", "finds the channels"),
        ("--profile rtlsdr-v4 --annotate notes", "sdrshare record"),
    ],
)
def test_a_mistake_gets_one_message(arguments, message):
    done = run_cli("survey", *arguments.split())
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert message in done.stderr


@pytest.mark.parametrize("is_rare", [False, True])
def test_a_long_recording_is_measured_in_stretches_unless_bursts_are_rare(tmp_path, monkeypatch, is_rare):
    monkeypatch.setattr(_passes, "_CHUNK_SAMPLES", 2**14)
    monkeypatch.setattr(_passes, "_MOST_MEASURED_SAMPLES", 2**18)
    random = np.random.default_rng(0)
    samples = band(random, [] if is_rare else [FAST], 0.256)
    if is_rare:
        samples[50_000:60_000] += signal(random, Emitter(300e3, 200e3, (15,)), 10_000)
    method = Method(lambda _: nullcontext(lambda *_: None), slot_s=0.0002)
    tuning = survey_recording(open_recording(record(tmp_path / "band", samples)), method)
    (channel,) = tuning.channels
    assert len(channel.model.levels) == (2 if is_rare else 3)
    assert (channel.model.slots > 1200, not tuning.warnings) == (is_rare, is_rare)
