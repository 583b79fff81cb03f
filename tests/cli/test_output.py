import itertools
import json
import time

import numpy as np

from sdrshare.cli._output import print_json, progress_bar


def test_json_is_strict_and_takes_numpy_values(capsys):
    print_json({"a": [float("nan"), -np.inf, np.float32(0.5)], 2: np.array([[1, 2]]), "ok": np.True_})
    assert json.loads(capsys.readouterr().out) == {"a": [None, None, 0.5], "2": [[1, 2]], "ok": True}


def test_progress_in_a_log_is_a_line_now_and_then(capsys, monkeypatch):
    monkeypatch.setattr(time, "monotonic", itertools.count(step=0.01).__next__)
    with progress_bar("reading") as progress:
        for done in range(500):
            progress(done, 500)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert 2 <= printed.err.count("reading: ") == printed.err.count("%\n") <= 6
