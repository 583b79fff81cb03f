"""Debian's real rtl_tcp over a stand-in librtlsdr, and small servers that behave otherwise."""

import socket
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from sdrshare._errors import InputError
from sdrshare.radio import _rtl_tcp
from sdrshare.radio._protocols import SourceError
from tests.radio.devices import dongle_indices, open_source, read_samples, read_until
from tests.support import free_port, wait_until


@contextmanager
def server_sending(greeting, piece_bytes=0):
    """Sends the greeting a byte at a time, then a counting stream in pieces of that size."""
    stream = np.arange(2**16, dtype="<u2").tobytes() * 2

    def serve():
        with listener.accept()[0] as client, suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for byte in greeting:
                client.sendall(bytes([byte]))
            position = 0
            while piece_bytes:
                client.sendall(stream[position : position + piece_bytes])
                position = (position + piece_bytes) % 2**17
                time.sleep(0.001)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield {"kind": "rtl_tcp", "address": f"tcp://127.0.0.1:{listener.getsockname()[1]}"}


def test_the_real_server_is_set_to_manual_gain_and_its_stream_is_gapless(dongle):
    dongle.start("count")
    with (
        dongle.rtl_tcp() as (_, settings),
        open_source({**settings, "sample_rate": "2.4M", "gain_db": 30, "ppm": -7}) as (source, info),
    ):
        indices = dongle_indices(read_samples(source, 300_000))
        wait_until(lambda: dongle.calls("gain"))
    names = ("manual_gain", "digital_agc", "gain", "ppm", "rate", "frequency")
    assert [dongle.calls(name)[-1] for name in names] == [1, 0, 297, -7, 2.4e6, 433.92e6]
    assert set(np.diff(indices) % 2**16) == {1}
    assert (info.gain_db, "R820T" in info.description) == (29.7, True)
    assert info.latency_s > 131_072 / 2.4e6


def test_a_server_that_has_a_client_or_dies_is_reported(dongle, monkeypatch):
    with dongle.rtl_tcp() as (server, settings), open_source(settings) as (source, _):
        monkeypatch.setattr(_rtl_tcp, "_PATIENCE_S", 0.2)
        with pytest.raises(SourceError, match="one client at a time"), open_source(settings):
            pass
        server.kill()
        with pytest.raises(SourceError, match="closed the connection"):
            read_until(source, lambda _: False)
    assert source.counters["disconnects"] == 1


def test_pieces_that_split_a_sample_never_swap_i_and_q():
    with (
        server_sending(b"RTL0" + bytes(8), piece_bytes=1001) as settings,
        open_source({**settings, "sample_rate": "1M", "gain_db": 12.3}) as (source, info),
    ):
        indices = dongle_indices(read_samples(source, 20_000))
    assert set(np.diff(indices) % 2**16) == {1}
    assert (info.gain_db, info.frequency_hz) == (12.3, None)


@pytest.mark.parametrize("greeting", [b"HTTP/1.1 400 Bad Request", b"RTL0"])
def test_another_kind_of_server_is_refused(greeting):
    with (
        server_sending(greeting) as settings,
        pytest.raises(SourceError, match="did not greet"),
        open_source(settings),
    ):
        pass


def test_no_server_is_reported():
    settings = {"kind": "rtl_tcp", "address": f"127.0.0.1:{free_port()}"}
    with pytest.raises(SourceError, match="start it, or correct"), open_source(settings):
        pass


@pytest.mark.parametrize(
    "address", [":1234", "127.0.0.1:port", "127.0.0.1:99999", "[::1", "a..b:1", "127.0.0.1/x"]
)
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="host:port"), open_source({"kind": "rtl_tcp", "address": address}):
        pass
