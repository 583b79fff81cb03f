"""The commands without a daemon, over a source whose driver never returns."""

import json
import subprocess
import sys
import threading

import numpy as np
import pytest

from sdrshare import Config
from sdrshare.radio import _watched
from sdrshare.radio._protocols import SourceStuckError, StreamInfo
from sdrshare.radio._record import record_source
from sdrshare.radio.diagnostics import measure_stream
from sdrshare.sensing import Chunk
from tests.radio.devices import set_flags

CONFIG = Config.from_dict({})


class HangingSource:
    def __init__(self, where):
        self.counters = {}
        self.calls = []
        self._where = where

    def _call(self, name):
        self.calls.append(name)
        if name == self._where and (name != "read" or self.calls.count(name) > 3):
            threading.Event().wait()

    def open(self):
        self._call("open")
        return StreamInfo(1e5, None, None, 0.0, "a radio")

    def read(self, timeout_s):
        self._call("read")
        return Chunk(np.ones(1000, np.complex64))

    def close(self):
        self._call("close")


def hanging_in(where, monkeypatch):
    monkeypatch.setattr(_watched, f"_{where.upper()}_DEADLINE_S", 0.5)
    return HangingSource(where)


@pytest.mark.parametrize("where", ["open", "read", "close"])
def test_a_survey_gives_up_and_makes_no_further_call(monkeypatch, where):
    source = hanging_in(where, monkeypatch)
    with pytest.raises(SourceStuckError, match=where[:4]):
        measure_stream(source, CONFIG.sensing, 0.1)
    assert source.calls[-1] == where


@pytest.mark.parametrize(("where", "sample_count"), [("read", 3000), ("close", 10_000)])
def test_a_recording_keeps_what_it_has(monkeypatch, tmp_path, where, sample_count):
    options = {"duration_s": 0.1, "replace": False, "should_stop": lambda: False, "progress": lambda *_: None}
    made = record_source(hanging_in(where, monkeypatch), CONFIG, tmp_path / "iq", **options)
    assert "stuck" in made.failure
    assert len(np.fromfile(tmp_path / "iq.sigmf-data", np.complex64)) == sample_count
    assert json.loads((tmp_path / "iq.sigmf-meta").read_text())["captures"]


@pytest.mark.parametrize("command", ["doctor", "calibrate --input-dbm -60 --out rx.json"])
def test_each_command_exits_with_status_1_while_the_library_still_hangs(dongle, tmp_path, command):
    dongle.start("hang_in_open")
    program = (
        "from sdrshare.radio import _watched; _watched._OPEN_DEADLINE_S = 0.5\n"
        "from sdrshare.__main__ import main; main()"
    )
    arguments = [sys.executable, "-c", program, *command.split(), *set_flags(source=dongle.settings())]
    result = subprocess.run(arguments, capture_output=True, text=True, cwd=tmp_path, timeout=240)
    assert (result.returncode, "opening the source" in result.stdout + result.stderr) == (1, True)
    assert "Traceback" not in result.stderr
