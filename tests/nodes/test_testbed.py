import io
import json
import os
import select
import socket
import subprocess
from contextlib import closing

import numpy as np
import psutil
import pytest

from sdrshare._errors import InputError
from sdrshare.nodes import load_kit
from sdrshare.nodes.testbed._transfer import Transfer
from sdrshare.nodes.testbed._wiring import wired, write_settings
from sdrshare.settings import load_config
from tests.radio.devices import cli
from tests.support import start_cli, wait_until

NAMES = {"daemon": "run", "primary": "primary", "monitor": "monitor", "receiver": "receiver", "air": "air"}


def test_a_file_crosses_whole_and_within_the_budget_though_each_process_is_killed_on_the_way(tmp_path):
    sent, received, report = tmp_path / "sent", tmp_path / "received", tmp_path / "report.html"
    sent.write_bytes(np.random.default_rng(0).bytes(600_000))
    command = cli("testbed", "--send", sent, "--receive", received, "--report", report, "--json")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as testbed:

        def stored_bytes():
            assert testbed.poll() is None, testbed.stderr.read()
            return sum(path.stat().st_size for path in tmp_path.glob(".received.*"))

        try:
            for names in (("primary", "monitor"), ("receiver",), ("daemon", "air")):
                before = stored_bytes()
                wait_until(lambda: stored_bytes() > before + 60_000, 240)  # noqa: B023
                children = psutil.Process(testbed.pid).children()
                for child in [
                    each for each in children if {NAMES[name] for name in names} & {*each.cmdline()}
                ]:
                    child.kill()
            children = psutil.Process(testbed.pid).children(recursive=True)
            output, errors = testbed.communicate(timeout=240)
        finally:
            testbed.kill()
    assert testbed.returncode == 0, errors
    result = json.loads(output)
    assert received.read_bytes() == sent.read_bytes()
    assert result["restarts"] == dict.fromkeys(NAMES, 1)
    assert result["complete"] and result["goodput_bps"] > 0 and result["outage"] <= 0.025
    assert "Goodput" in report.read_text()
    assert not psutil.wait_procs(children, 10)[1]


def test_a_transfer_that_cannot_finish_says_so_and_leaves_no_file(tmp_path):
    (tmp_path / "sent").write_bytes(bytes(10_000))
    flags = ["--send", "sent", "--receive", "got", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with start_cli("testbed", *flags, cwd=tmp_path, **pipes) as testbed:
        assert "Starting" in testbed.stderr.readline()
        children = psutil.Process(testbed.pid).children()
        testbed.terminate()
        output, errors = testbed.communicate(timeout=60)
    assert testbed.returncode == 1 and len(children) == 4 and not any(each.is_running() for each in children)
    assert "only 0 bytes of sent crossed" in errors and "got was not written" in errors
    assert json.loads(output)["complete"] is False
    assert os.listdir(tmp_path) == ["sent"]  # noqa: PTH208


def test_the_file_survives_a_link_that_drops_and_repeats_datagrams(tmp_path):
    random, sink = np.random.default_rng(2), io.BytesIO()
    (tmp_path / "sent").write_bytes(content := random.bytes(300_001))
    modem = wired(load_kit(None, None, []), tmp_path).config.modem
    with (
        (tmp_path / "sent").open("rb") as source,
        closing(Transfer(modem, source, sink)) as transfer,
        socket.socket(type=socket.SOCK_DGRAM) as link,
    ):
        link.bind(modem.address("input"))
        for now_s in range(2000):
            transfer.send(now_s)
            while select.select([link], [], [], 0)[0]:
                for datagram in [link.recv(65_535)] * random.choice([0, 1, 1, 2]):
                    link.sendto(datagram, modem.address("output"))
            transfer.receive(now_s)
        assert transfer.is_through
    assert sink.getvalue() == content


def test_a_slow_link_is_not_sent_the_file_twice(tmp_path):
    (tmp_path / "sent").write_bytes(bytes(100 * 4096))
    modem, queue, carried = wired(load_kit(None, None, []), tmp_path).config.modem, [], 0
    with (
        (tmp_path / "sent").open("rb") as source,
        closing(Transfer(modem, source, None)) as transfer,
        socket.socket(type=socket.SOCK_DGRAM) as link,
    ):
        link.bind(modem.address("input"))
        for now_s in range(120):
            transfer.send(now_s)
            while select.select([link], [], [], 0)[0]:
                queue.append(link.recv(65_535))
            if now_s > 8 and queue:
                carried += bool(link.sendto(queue.pop(0), modem.address("output")))
            transfer.receive(now_s)
        assert transfer.is_through and carried == 101


def test_the_children_get_every_setting_and_the_daemon_none_of_the_truth(tmp_path):
    overrides = [
        "power.max_dbm=3",
        'node.name=é"',
        "changes=[{slot = 9, levels = [0, 1e-7]}]",
        "air.delay=2us",
    ]
    kit = wired(load_kit(None, None, overrides), tmp_path)
    daemon_file, kit_file = write_settings(kit, tmp_path)
    assert load_kit(kit_file, None, []) == kit
    assert load_config(daemon_file) == kit.config


def test_the_testbed_never_opens_a_transmitter(tmp_path):
    with pytest.raises(InputError, match="simulated air"):
        wired(load_kit(None, None, ["transmitter.kind=soapy"]), tmp_path)
