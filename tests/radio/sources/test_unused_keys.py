import os

import pytest

from sdrshare import Config
from sdrshare.radio._factory import make_source
from sdrshare.radio.sources import _stdin

CHANGES = {"ppm": 1.5, "dc_correction": False, "driver_settings": "biastee=true"}


@pytest.mark.parametrize("kind", ["file", "stdin", "zmq"])
def test_a_source_that_is_no_radio_names_the_keys_that_it_leaves(
    kind, tmp_path, endpoint, monkeypatch, caplog
):
    (tmp_path / "iq.cu8").write_bytes(bytes(range(256)))
    settings = {"kind": kind, "path": str(tmp_path / "iq.cu8"), "address": endpoint(), "sample_rate": "1M"}
    pipe = os.pipe()
    monkeypatch.setattr(_stdin, "_STDIN", pipe[0])
    make_source(Config.from_dict({"source": settings}))
    assert "does not use" not in caplog.text
    make_source(Config.from_dict({"source": settings | CHANGES}))
    assert all(f"source.{key}" in caplog.text for key in CHANGES)
    for end in pipe:
        os.close(end)


def test_a_dongle_names_the_keys_that_only_soapy_uses(dongle, caplog):
    make_source(Config.from_dict({"source": dongle.settings(antenna="RX2", ppm=3)}))
    assert caplog.messages == ['source.kind = "rtlsdr" does not use source.antenna']
