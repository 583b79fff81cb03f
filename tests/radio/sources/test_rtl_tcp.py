"""Debian's real rtl_tcp and librtlsdr over a stand-in libusb, and small servers that behave otherwise."""

import socket
import struct
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from sdrshare._errors import InputError
from sdrshare.radio._protocols import SourceError
from sdrshare.radio.sources import _rtl_tcp
from tests.radio.devices import dongle_indices, open_source, read_samples, read_until
from tests.support import free_port, wait_until


@contextmanager
def server_sending(greeting, piece_bytes=0, heard=None):
    """Sends the greeting a byte at a time, then a counting stream in pieces of that size.

    The client's commands are added to ``heard``.
    """
    stream = np.arange(2**16, dtype="<u2").tobytes() * 2

    def serve():
        with suppress(OSError), listener.accept()[0] as client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for byte in greeting:
                client.sendall(bytes([byte]))
            if heard is not None:
                heard.extend(client.recv(4096))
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
    changes = {"sample_rate": "2.4M", "frequency": "1.7G", "gain_db": 30, "ppm": -7}
    chips = dongle.chips
    with dongle.rtl_tcp() as (_, settings):
        with open_source({**settings, **changes, "driver_settings": "biastee=true"}) as (source, info):
            indices = dongle_indices(read_samples(source, 300_000))
            wait_until(lambda: chips.r82xx_gain_steps == (8, 8, 8))
            # This librtlsdr works out the oscillator in whole kHz.
            assert chips.tuned_hz(crystal_ppm=-7) == pytest.approx(1.7e9, abs=1000)
            assert (chips.rate_correction_ppm, chips.has_bias_tee_on) == (-7, True)
        wait_until(lambda: not chips.has_bias_tee_on)
    assert set(np.diff(indices) % 2**16) == {1}
    assert (info.frequency_hz, info.gain_db, "R820T" in info.description) == (1.7e9, 29.7, True)
    assert info.latency_s > 131_072 / 2.4e6


def test_the_real_server_sets_an_e4000s_stages_and_is_refused_with_another_dongle(dongle):
    chips = dongle.plug("e4000")
    changes = {"gain_db": 29, "gains": "IF1=-3,IF6=15", "driver_settings": "offset_tune=true"}
    with dongle.rtl_tcp() as (_, settings), open_source({**settings, **changes}) as (source, info):
        wait_until(lambda: chips.tuner[0x16:0x18] == [0, 2 | 4 << 3])
        assert chips.if_hz == pytest.approx(0.85 * 2.048e6, abs=10)
    assert info.gain_db == 29 - 9 + 6
    dongle.plug("v3")
    with dongle.rtl_tcp(int(settings["address"].rpartition(":")[2])), pytest.raises(SourceError) as refusal:
        source.open()
    assert "another dongle (R820T tuner, not E4000)" in str(refusal.value)


def test_the_real_server_samples_directly_until_we_leave(dongle):
    with dongle.rtl_tcp() as (_, settings):
        with open_source({**settings, "frequency": "7.1M", "driver_settings": "direct_samp=2"}) as (_, info):
            wait_until(lambda: abs(dongle.chips.if_hz - 7.1e6) < 10)
            assert (dongle.chips.sampled_input, info.gain_db) == ("Q", None)
        wait_until(lambda: dongle.chips.sampled_input == "I")


@pytest.mark.parametrize(
    ("tuner_type", "frequency", "warning"),
    [
        (5, "1.9G", "reaches 24 to 1766 MHz"),
        (5, "25M", "under 27.1 MHz"),
        (1, "1.2G", "gap"),
        (6, "868M", None),
        (0, "2.44G", None),
    ],
)
def test_a_frequency_beyond_the_tuner_that_a_server_names_draws_a_warning(
    caplog, tuner_type, frequency, warning
):
    heard = bytearray()
    with (
        server_sending(b"RTL0" + tuner_type.to_bytes(4) + bytes(4), 4096, heard) as settings,
        open_source({**settings, "frequency": frequency, "warm_up": 0}),
    ):
        wait_until(lambda: heard)
    assert warning in caplog.text if warning else not caplog.text
    # The server that comes with the wheel's librtlsdr has its IF gain automatic until told.
    assert ((0x46, 10_008) in struct.iter_unpack(">BI", heard)) == (tuner_type in (5, 6))


def test_the_fraction_of_a_ppm_is_sent_as_a_shift_of_the_frequency():
    heard = bytearray()
    with (
        server_sending(b"RTL0" + bytes(8), 4096, heard) as settings,
        open_source({**settings, "frequency": "1G", "ppm": 7.25, "warm_up": 0}),
    ):
        commands = dict(struct.iter_unpack(">Bi", heard))
    assert (commands[5], commands[1]) == (7, 1_000_000_000 - 250)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bandwidth": "1M"}, "source.bandwidth"),
        ({"lo_offset": "1M"}, "source.lo_offset"),
        ({"ppm": 0.5}, "set source.frequency"),
        ({"gains": "VGA=20"}, "source.gains names VGA"),
        ({"driver_settings": "offset_tune=true"}, "remove offset_tune"),
    ],
)
def test_what_the_protocol_cannot_set_is_refused(change, words):
    with (
        server_sending(b"RTL0" + (5).to_bytes(4) + bytes(4)) as settings,
        pytest.raises(InputError, match=words),
        open_source({**settings, **change}),
    ):
        pass


def test_a_server_that_has_a_client_or_dies_is_reported(dongle, monkeypatch):
    with dongle.rtl_tcp() as (server, settings), open_source(settings) as (source, _):
        monkeypatch.setattr(_rtl_tcp, "_TIMEOUT_S", 0.2)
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
