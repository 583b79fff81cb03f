"""Each node as a process of its own, on files and on the real SoapySDR library."""

import json
import select
import socket
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
import zmq

from sdrshare import _sockets
from sdrshare._errors import InputError
from sdrshare._keys import create_key_files
from sdrshare.daemon._orders import Orders
from sdrshare.nodes import load_kit
from sdrshare.nodes._primary import _Primary
from tests.daemon.rig import Daemon
from tests.modem import impairments
from tests.nodes.test_hopping_signal import slot_powers
from tests.radio.devices import cli, running, set_flags
from tests.support import free_port, run_cli, wait_until


def test_the_primary_opens_no_radio_unless_a_transmitter_is_named(radio):
    kit = load_kit(None, None, [flag.removeprefix("--set=") for flag in set_flags(source=radio.settings())])
    with pytest.raises(InputError, match="no transmitter is named"):
        _Primary(kit, Orders(stop=True)).run()
    assert not radio.calls("open")


def test_the_monitor_measures_the_primarys_file_through_a_cheap_receiver(tmp_path):
    assert run_cli("node", "primary", "--sigmf", tmp_path / "sent", "--duration", "1.5s").returncode == 0
    sent, random = np.fromfile(tmp_path / "sent.sigmf-data", np.complex64), np.random.default_rng(0)
    signal = impairments.clocked(impairments.mistuned(impairments.echoed(sent), 18e3), ppm=20)
    below_db = np.where(np.arange(len(sent)) // 333_333 % 2, 10, 22)
    noise = impairments.noise(random, len(sent), slot_powers(sent).max() * 10 ** (-below_db / 10))
    impairments.eight_bits(signal + noise).tofile(tmp_path / "heard_2Msps.cf32")
    flags = set_flags(source={"kind": "file", "path": tmp_path / "heard_2Msps.cf32"})
    result = run_cli("node", "monitor", "--json", "--fast", *flags)
    assert result.returncode == 0, result.stderr
    errors_db, idle_calls = [], []
    for report in map(json.loads, result.stdout.splitlines()):
        span = slice(
            *(round(2e6 * end) for end in (report["start_s"], report["start_s"] + report["duration_s"]))
        )
        if sent[span].any():
            true_db = 10 * np.log10(np.sum(np.abs(signal[span]) ** 2) / np.sum(np.abs(noise[span]) ** 2))
            errors_db.append(report["sinr_db"] - true_db)
        else:
            idle_calls.append(report["sinr_db"] is None)
    assert len(errors_db) + len(idle_calls) >= 148 and len(idle_calls) > 10
    assert np.mean(np.abs(errors_db) < 1) >= 0.9 and np.mean(idle_calls) >= 0.95


@contextmanager
def node_hearing(radio, name, samples, rate, address, *flags):
    """A node on the stand-in, which plays these samples in a loop."""
    samples.astype(np.complex64).tofile(radio.folder / "play.cf32")
    source = radio.settings({"play": "play.cf32", "mtu": 8000}, sample_rate=rate)
    with running(
        cli("node", name, *set_flags(source=source, node={f"{name}_address": address}), *flags)
    ) as node:
        yield node
        node.terminate()
        assert node.wait(60) == 0


def messages(link, is_enough):
    found = []

    def take():
        while link.socket.poll(0):
            found.append(json.loads(link.socket.recv_multipart()[1]))
        return is_enough(found)

    wait_until(take, 120)
    return found


def test_a_soapy_primary_has_no_gap_keeps_its_cap_and_is_measured_by_a_soapy_monitor_over_curve(
    radio, tmp_path
):
    transmitter = {"kind": "soapy", "full_scale_dbm": 20, "sample_rate": "2.5M"}
    flags = set_flags(
        source=radio.settings({"mtu": 8000}),
        transmitter=transmitter,
        power={"max_dbm": -10},
        primary={"levels": "1,4", "dwell": "fixed"},
    )
    with running(cli("node", "primary", *flags)) as primary:
        wait_until(lambda: len(radio.calls("tx_write")) > 200, 120)
        primary.terminate()
        assert primary.wait(60) == 0
    (stream,) = radio.bursts()
    powers_dbm = 10 * np.log10(slot_powers(stream["samples"], 2500)) + 20 + stream["gain_db"] - 60
    assert (powers_dbm.min(), powers_dbm.max()) == pytest.approx((-16, -10), abs=0.2)
    assert radio.calls("tx_gain")[-1] == 0

    samples = stream["samples"]
    noise = impairments.noise(np.random.default_rng(0), len(samples), slot_powers(samples).max() / 100)
    (monitor, monitor_secret), (ours, our_secret) = (create_key_files(tmp_path / name) for name in "ab")
    address = f"tcp://127.0.0.1:{free_port()}"
    keys = set_flags(zmq={"secret_key": monitor_secret, "subscriber_keys": ours})
    security, everything = _sockets.Security(str(our_secret), (str(monitor),)), {zmq.SUBSCRIBE: b""}
    with (
        node_hearing(radio, "monitor", samples + noise, "2.5M", address, *keys),
        _sockets.connect(zmq.SUB, address, security, everything) as link,
        _sockets.connect(zmq.SUB, address, options=everything) as keyless,
    ):
        reports = messages(link, lambda found: len(found) >= 60)
        assert not keyless.socket.poll(0)
    # A fifth of the noise lies outside the modem's band.
    assert np.quantile([report["sinr_db"] for report in reports], [0.2, 0.8]) == pytest.approx(
        [15, 21], abs=0.6
    )
    assert all(report["duration_s"] == 0.01 and report["time"] > 1e9 for report in reports)


def test_a_primary_whose_driver_hangs_has_its_gain_turned_down(radio):
    flags = set_flags(source=radio.settings(sample_rate="2M"), transmitter={"kind": "soapy"})
    with running(cli("node", "primary", *flags), stderr=subprocess.DEVNULL):
        wait_until(lambda: radio.calls("tx_write"), 120)
        assert radio.calls("tx_gain")[-1] > 0
        radio.start("hang_in_write")
        wait_until(lambda: radio.calls("tx_gain")[-1] == 0, 8)


def test_datagrams_cross_from_a_soapy_daemon_to_a_soapy_receiver_and_no_data_means_no_burst(
    radio, tmp_path, endpoint
):
    input_port, datagrams = free_port(), [b"", b"hello", bytes(range(200))]
    key = {"key_file": create_key_files(tmp_path / "link")[1], "sample_rate": "400k"}
    settings = {f"source.{name}": value for name, value in radio.settings(latency="12ms").items()}
    settings |= {f"modem.{name}": value for name, value in key.items()}
    settings |= {"access.lead_slots": None, "transmitter.kind": "soapy", "transmitter.payload": "modem"}
    settings |= {"access.block_slots": 16, "modem.input": f"127.0.0.1:{input_port}"}
    with socket.socket(type=socket.SOCK_DGRAM) as ours:
        ours.bind(("127.0.0.1", 0))
        with Daemon(tmp_path, settings) as daemon:
            daemon.wait_for_counts("bursts_without_data")
            assert not radio.bursts() and not daemon.bursts
            for datagram in datagrams:
                ours.sendto(datagram, ("127.0.0.1", input_port))
            daemon.wait(lambda: len(radio.bursts()) >= 5)
        heard = np.concatenate([np.pad(burst["samples"], 500) for burst in radio.bursts()])
        flags = set_flags(modem={**key, "output": f"127.0.0.1:{ours.getsockname()[1]}"})
        with (
            node_hearing(radio, "receiver", heard, "500k", endpoint(), *flags),
            _sockets.connect(zmq.SUB, endpoint(), options={zmq.SUBSCRIBE: b""}) as link,
        ):
            acks = messages(link, lambda found: len(found) >= 15)
        assert [ours.recv(1000) for _ in datagrams] == datagrams
        assert not select.select([ours], [], [], 0)[0]
    assert any(ack["ok"] for ack in acks) and acks[-1]["modem"]["delivered"] == 211
