import json
import random
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrshare import Config
from sdrshare.daemon.state._file import StateFile
from sdrshare.engine import Snapshot
from sdrshare.settings import load_config

FIXTURE = Path(__file__).parent / "fixtures" / "state-v1.json"
STREAM = (2.4e6, 433.92e6, 29.7)
SOURCE = {"kind": "rtlsdr", "sample_rate": "2.4M", "frequency": "433.92M", "gain_db": 29.7}
CONFIG = Config.from_dict({"source": SOURCE})
_B2XX = {"address": "driver=uhd,type=b200", "sample_rate": "2M", "gain_db": 40, "antenna": "RX2"}
_N210 = {"address": "driver=uhd,type=usrp2,addr=192.168.10.2", "sample_rate": "2.5M", "antenna": "RX2"}
_HACKRF = {"address": "driver=hackrf", "sample_rate": "8M", "format": "cs8", "gain_db": 32}
_DONGLE = {"kind": "rtlsdr", "sample_rate": "2.048M", "gain_db": 29.7}
# The source, the transmitter's full scale, and other sections.
PROFILES_OF_0_1_0 = {
    "usrp-b200": (_B2XX, 20, {}),
    "usrp-b210": (_B2XX, 20, {}),
    "usrp-n210": (_N210, 23, {}),
    "hackrf": (_HACKRF, 15, {"sensing": {"remove_dc": True}}),
    "limesdr": ({"address": "driver=lime", "sample_rate": "4M", "gain_db": 30}, 10, {}),
    "plutosdr": ({"address": "driver=plutosdr", "sample_rate": "2.5M", "gain_db": 40}, 10, {}),
    "rtlsdr-v3": (_DONGLE, None, {}),
    "rtlsdr-v4": (_DONGLE, None, {}),
}

# Forks a writer for each line read, so that a hundred of them cost one start of Python.
WRITERS = """
import itertools, os, sys, time
from pathlib import Path
from sdrshare import Config
from sdrshare.daemon.state._file import StateFile
for delay_s in sys.stdin:
    if (pid := os.fork()) == 0:
        state = StateFile(Path(sys.argv[1]), Config())
        for number in itertools.count():
            state.save([number] * 20_000, [], (1.0, None, None))
            state.flush(60)
    time.sleep(float(delay_s))
    os.kill(pid, 9)
    os.waitpid(pid, 0)
    print(flush=True)
"""


def place(folder, content):
    path = StateFile(folder, CONFIG).path
    path.write_bytes(content)
    return path


def test_format_1_still_resumes(tmp_path):
    place(tmp_path, FIXTURE.read_bytes())
    state = StateFile(tmp_path, CONFIG)
    assert len(state.saved_levels) == 2
    snapshot = state.resume(STREAM, Snapshot)
    assert [round(level.power_dbfs) for level in snapshot.model.levels] == [-30, -20]
    assert snapshot.powers_dbm == {0: -21.5, 1: -12.0}


@pytest.mark.parametrize(
    "other",
    [
        {"source": {**SOURCE, "address": "1"}},
        {"source": {**SOURCE, "frequency": "868M"}},
        {"source": {**SOURCE, "sample_rate": "2.048M"}},
        {"source": {**SOURCE, "gain_db": 40.2}},
        {"sensing": {"slot": "1ms"}},
        {"learning": {"method": "dpgmm"}},
        {"state": {"resume": False}},
    ],
)
def test_other_settings_resume_nothing_and_leave_the_file(tmp_path, other):
    path = place(tmp_path, FIXTURE.read_bytes())
    assert StateFile(tmp_path, Config.from_dict({"source": SOURCE, **other})).resume(STREAM, Snapshot) is None
    assert path.read_bytes() == FIXTURE.read_bytes()


def saved_under(folder, config, device=None):
    state = StateFile(folder, config)
    state.save(
        msgspec.convert(json.loads(FIXTURE.read_bytes())["snapshot"], Snapshot, str_keys=True),
        [],
        STREAM,
        device,
    )
    state.flush(60)
    return state.path


def sending(**transmitter):
    return Config.from_dict(
        {"source": SOURCE, "transmitter": {"kind": "soapy", "address": "driver=uhd", **transmitter}}
    )


@pytest.mark.parametrize(
    ("config", "device", "is_the_same"),
    [
        (sending(), "B210 A", True),
        (sending(latency="9ms"), "B210 A", True),
        (sending(), "B210 B", False),
        (sending(full_scale_dbm=26), "B210 A", False),
        (sending(reference_gain_db=60), "B210 A", False),
        (sending(gains="AMP=14"), "B210 A", False),
        (CONFIG, None, False),
    ],
)
def test_the_model_serves_any_transmitter_and_the_powers_only_their_own(
    tmp_path, config, device, is_the_same
):
    saved_under(tmp_path, sending(), "B210 A")
    state = StateFile(tmp_path, config)
    assert len(state.resume(STREAM, Snapshot).model.levels) == 2
    assert state.has_powers_of(device) is is_the_same


def test_powers_saved_by_0_1_0_never_count_as_tried(tmp_path):
    place(tmp_path, FIXTURE.read_bytes())
    assert not StateFile(tmp_path, CONFIG).has_powers_of(None)


@pytest.mark.parametrize("profile", sorted(PROFILES_OF_0_1_0))
def test_a_model_saved_under_a_profile_of_0_1_0_is_found(tmp_path, profile):
    source, full_scale_dbm, other = PROFILES_OF_0_1_0[profile]
    transmitter = {"antenna": source.get("antenna") and "TX/RX", "full_scale_dbm": full_scale_dbm}
    source = {"kind": "soapy", "frequency": "915M", **source}
    path = saved_under(tmp_path, Config.from_dict({"source": source, "transmitter": transmitter, **other}))
    before = path.read_bytes()
    assert StateFile(tmp_path, load_config(None, profile, ["source.frequency=915M"])).resume(STREAM, Snapshot)
    assert path.read_bytes() == before


def test_a_device_that_reads_back_otherwise_resumes_nothing(tmp_path):
    place(tmp_path, FIXTURE.read_bytes())
    assert StateFile(tmp_path, CONFIG).resume((2.4e6, 433.92e6, 28.0), Snapshot) is None


def test_each_unusable_file_is_kept_under_a_name_of_its_own(tmp_path):
    newer = json.dumps({**json.loads(FIXTURE.read_bytes()), "version": 2}).encode()
    contents = [b"", newer, FIXTURE.read_bytes().replace(b"-21.5", b"-11.5")]
    for content in contents:
        place(tmp_path, content)
        assert StateFile(tmp_path, CONFIG).resume(STREAM, Snapshot) is None
    assert [path.read_bytes() for path in sorted(tmp_path.iterdir())] == contents


@given(st.integers(0, 10**6), st.binary(max_size=4), st.integers(0, 30))
def test_damage_anywhere_never_gives_another_snapshot(tmp_path_factory, where, inserted, removed):
    folder = tmp_path_factory.mktemp("damage")
    whole = FIXTURE.read_bytes()
    where %= len(whole)
    place(folder, whole[:where] + inserted + whole[where + removed :])
    snapshot = StateFile(folder, CONFIG).resume(STREAM, Snapshot)
    assert snapshot in (None, msgspec.convert(json.loads(whole)["snapshot"], Snapshot, str_keys=True))


def test_a_hundred_sigkills_during_writes_leave_the_state_readable(tmp_path):
    first = StateFile(tmp_path, Config())
    first.save([-1] * 20_000, [], (1.0, None, None))
    first.flush(60)
    rng, generations = random.Random(0), set()
    command = [sys.executable, "-c", WRITERS, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as writers:
        kills = 0
        while kills < 100 or len(generations) < 2:
            print(rng.uniform(0.005, 0.03), file=writers.stdin, flush=True)
            assert writers.stdout.readline()
            kills += 1
            saved = StateFile(tmp_path, Config()).resume((1.0, None, None), list[int])
            assert saved == saved[:1] * 20_000
            generations.add(saved[0])
