"""``sdrshare run`` over the stand-in devices."""

import json
import re
import shutil
import subprocess
import time
from collections import deque
from pathlib import Path

import numpy as np
import pytest

from tests.daemon.rig import Daemon
from tests.radio.devices import LEVELS_DBFS, burst_dbm, gnuradio, primary_dbfs, running
from tests.support import need, wait_until

SLOT_NS = 2_000_000
STAND_IN_TRANSMITTER = {"transmitter.kind": "soapy", "transmitter.full_scale_dbm": 20}
EXAMPLE = Path(__file__).parents[2] / "examples" / "gnuradio_example.py"


def daemon_on(folder, source, others=None, **options):
    """The lead is left to the source. A stated latency gives a loaded machine room to meet it."""
    settings = {f"source.{key}": value for key, value in {"latency": "12ms", **source}.items()}
    return Daemon(folder, {**settings, "access.lead_slots": None, **(others or {})}, **options)


def assert_knows_the_levels(status, levels_dbfs=LEVELS_DBFS):
    assert [level["power_dbfs"] for level in status["levels"]] == pytest.approx(levels_dbfs, abs=0.3)


class PrimaryReceiver:
    """Reports the SINR that follows from what the stand-in played, and from what it was given to send."""

    PRIMARY_GAIN_DB = 52
    CROSS_GAIN_DB = 40

    def __init__(self, radio):
        (radio.folder / "bursts.jsonl").touch()
        self._log = (radio.folder / "bursts.jsonl").open()
        self._bursts = deque(maxlen=50)

    @classmethod
    def tolerated_dbm(cls, level_dbfs):
        return 10 * np.log10(10 ** ((level_dbfs + cls.PRIMARY_GAIN_DB - 10) / 10) - 1) - cls.CROSS_GAIN_DB

    def report(self):
        self._bursts.extend(json.loads(line) for line in self._log.readlines())
        end_s, end_ns = time.time(), time.monotonic_ns()
        times_ns = end_ns - np.arange(100) * 100_000
        disturbance = np.ones(len(times_ns))
        for burst in self._bursts:
            is_on = (times_ns - burst["start_ns"] >= 0) & (
                times_ns - burst["start_ns"] < 2000 * burst["sample_count"]
            )
            disturbance += (
                is_on * burst["middle_power"] * 10 ** ((burst["gain_db"] - 40 + self.CROSS_GAIN_DB) / 10)
            )
        signal = 10 ** ((primary_dbfs(times_ns) + self.PRIMARY_GAIN_DB) / 10)
        sinr_db = 10 * np.log10(signal.mean() / disturbance.mean())
        return {"v": 1, "sinr_db": sinr_db, "time": end_s, "duration_s": 0.01}

    def close(self):
        self._log.close()


def match_orders(recorded, ordered):
    """Each recorded burst's order, and the time of slot 0, found by lining up the two series of starts."""
    by_start = {order["start_slot"] * SLOT_NS: order for order in ordered}
    for start_ns in by_start:
        origin_ns = recorded[0]["start_ns"] - start_ns
        if all(burst["start_ns"] - origin_ns in by_start for burst in recorded):
            return [by_start[burst["start_ns"] - origin_ns] for burst in recorded], origin_ns
    pytest.fail("the recorded bursts do not start when the ordered ones do")


def test_the_loop_closes_through_soapy_with_the_ordered_times_and_powers(radio, tmp_path):
    receiver = PrimaryReceiver(radio)
    tolerated_dbm = PrimaryReceiver.tolerated_dbm(np.array(LEVELS_DBFS))

    def powers_have_settled(status):
        powers_dbm = [status["powers_dbm"].get(str(level["id"])) or -99 for level in status["levels"]]
        return len(powers_dbm) == 3 and np.all(np.abs(powers_dbm - (tolerated_dbm - 2)) < 2.5)

    with daemon_on(tmp_path, radio.settings(), {**STAND_IN_TRANSMITTER, "power.start_dbm": -36}) as daemon:
        daemon.peer.report = receiver.report
        assert_knows_the_levels(daemon.wait_for_status(powers_have_settled))
        recorded = radio.bursts()
        daemon.wait_for_bursts()
        assert daemon.stop() == 0
    receiver.close()

    slots = daemon.peer.events["slots"]
    energies = np.array([energy or np.nan for batch in slots for energy in batch["energies"]])
    numbers = np.concatenate([batch["start_slot"] + np.arange(len(batch["energies"])) for batch in slots])
    orders, origin_ns = match_orders(recorded, daemon.bursts)
    for burst, order in zip(recorded, orders, strict=True):
        assert burst_dbm(burst) == pytest.approx(order["power_dbm"], abs=0.01)
        assert burst["sample_count"] == 1000 * order["slots"]
    # The same origin must place the slots that it heard on the primary's plan: a slip of one slot fails this.
    at_start, at_end = (primary_dbfs(origin_ns + (numbers + edge) * SLOT_NS - edge) for edge in (0, 1))
    is_plain = (at_start == at_end) & np.isfinite(energies)
    assert np.abs(10 * np.log10(energies[is_plain]) - at_start[is_plain]).max() < 1


def test_no_burst_follows_a_backlog_a_stall_or_sigterm_and_the_model_is_kept(radio, tmp_path):
    def wait_for_transmissions():
        before = len(radio.calls("tx_burst_begins"))
        daemon.wait(lambda: len(radio.calls("tx_burst_begins")) > before + 3)

    def suffer(fault, wait):
        """Returns when the fault began and ended."""
        wait_for_transmissions()
        radio.start(fault)
        began_ns = time.monotonic_ns()
        wait()
        ended_ns = time.monotonic_ns()
        radio.end(fault)
        return began_ns, ended_ns

    with daemon_on(tmp_path, radio.settings(), {"transmitter.kind": "soapy"}) as daemon:
        backlog = suffer("hold", lambda: time.sleep(0.8))
        daemon.wait_for_counts("late_slots")
        stall = suffer("stall", lambda: daemon.wait_for_counts("stalls"))
        wait_for_transmissions()
        assert daemon.stop() == 0
    states = [status["state"] for status in daemon.statuses]
    assert "learning" not in states[states.index("no_samples") :]
    assert_knows_the_levels(daemon.statuses[-1])

    # What was decided on the last samples before a fault starts within the lead; nothing may start later.
    reach_ns = (daemon.statuses[-1]["lead_slots"] + 2) * SLOT_NS
    for burst in radio.bursts():
        assert not any(began + reach_ns < burst["start_ns"] < ended for began, ended in (backlog, stall))
    # The gain falls at once, so the zeros that end a cut burst may follow it.
    calls = (radio.folder / "calls.log").read_text().splitlines()
    assert [call for call in calls if not call.startswith("tx_write")][-2:] == [
        "tx_gain 0.000000",
        "close 0.000000",
    ]
    assert calls[-1] == "close 0.000000"
    assert not radio.bursts()[-1]["samples"][-16:].any()


@pytest.mark.parametrize(("model", "profile"), [("v4", "rtlsdr-v4"), ("e4000", "rtlsdr-v3")])
def test_each_dongle_learns_the_levels_from_its_profile_and_shares(dongle, tmp_path, model, profile):
    dongle.plug(model)
    with Daemon(tmp_path, {"source.frequency": "433.92M"}, "--profile", profile) as daemon:
        assert_knows_the_levels(daemon.wait_for_state("sharing"))


def test_a_dongle_is_unplugged_returns_and_then_hangs_in_close(dongle, tmp_path):
    with daemon_on(tmp_path, dongle.settings()) as daemon:
        daemon.wait_for_bursts()
        daemon.wait_for_status(lambda status: status["levels"])  # the status may trail the first bursts
        dongle.start("unplugged")
        assert_knows_the_levels(daemon.wait_for_state("no_samples"))
        sent = daemon.wait_for_counts("source_disconnects", "failed_reopens")["counters"]["bursts_sent"]
        assert daemon.wait_for_state("no_samples")["counters"]["bursts_sent"] == sent

        dongle.end("unplugged")
        daemon.wait_for_bursts()
        daemon.wait_for_counts("reopens")

        dongle.start("hang_in_close")
        dongle.start("stall")
        assert daemon.process.wait(120) == 1
    assert "stuck" in daemon.stderr
    assert "Traceback" not in daemon.stderr


def test_a_dongle_listens_while_another_radio_transmits(dongle, radio, tmp_path):
    transmitter = {**STAND_IN_TRANSMITTER, "transmitter.address": radio.address(), "power.max_dbm": -60}
    with daemon_on(tmp_path, dongle.settings(), transmitter) as daemon:
        daemon.wait(lambda: len(radio.bursts()) >= 10)
        recorded = radio.bursts()
        daemon.wait_for_bursts(1)
    unix_minus_monotonic_s = time.time() - time.monotonic()
    starts_s = np.array([order["time"] for order in daemon.bursts]) - unix_minus_monotonic_s
    for burst in recorded:
        started = daemon.bursts[: np.searchsorted(starts_s, burst["arrival_ns"] / 1e9 + 0.002)]
        assert min(abs(order["power_dbm"] - burst_dbm(burst)) for order in started) < 0.01
        assert burst["stamp_count"] == 0


def test_the_real_rtl_tcp_sets_a_long_lead_and_a_new_server_is_found(dongle, tmp_path):
    with dongle.rtl_tcp() as (server, source), daemon_on(tmp_path, {**source, "latency": None}) as daemon:
        status = daemon.wait_for_status(lambda status: status["levels"])
        assert_knows_the_levels(status)
        assert status["lead_slots"] > 32  # one delivery of the stock server

        server.kill()
        daemon.wait_for_counts("source_disconnects", "failed_reopens")
        with dongle.rtl_tcp(int(source["address"].rpartition(":")[2])):
            assert_knows_the_levels(daemon.wait_for_status(lambda status: status["state"] != "no_samples"))


def test_a_read_that_never_returns_ends_the_daemon(radio, tmp_path):
    prelude = "import sdrshare.daemon._reader as reader; reader._READ_PATIENCE_S = 2"
    with daemon_on(tmp_path, radio.settings(), prelude=prelude) as daemon:
        daemon.wait_for_slot(1)
        radio.start("hang_in_read")
        assert daemon.process.wait(120) == 1
    assert "no_samples" in [status["state"] for status in daemon.statuses]


def test_rtl_sdr_piped_in_is_learned_and_its_end_ends_the_daemon(dongle, tmp_path):
    need(shutil.which("rtl_sdr"), "rtl-sdr is not installed")
    writer = ["rtl_sdr", "-f", "433.92M", "-g", "30", "-b", "16384", "-"]
    with (
        running(writer, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as rtl_sdr,
        daemon_on(tmp_path, {"kind": "stdin", "sample_rate": "2.048M"}, stdin=rtl_sdr.stdout) as daemon,
    ):
        daemon.wait_for_bursts()
        assert_knows_the_levels(daemon.wait_for_status(lambda _: True))
        rtl_sdr.kill()
        assert daemon.process.wait(120) == 0


def test_the_gnu_radio_example_feeds_the_daemon_and_is_keyed_by_it(endpoint, tmp_path):
    source = {"kind": "zmq", "address": endpoint(), "sample_rate": "250k"}
    printed, sent = tmp_path / "printed.txt", tmp_path / "sent.cf32"
    with daemon_on(tmp_path, source, {"learning.slots": 1000}) as daemon, printed.open("w") as output:
        flags = [
            "--rate",
            250e3,
            "--iq",
            endpoint(),
            "--events",
            daemon.peer.events_endpoint,
            "--tx-file",
            sent,
        ]
        with gnuradio(EXAMPLE, *flags, "--full-scale-dbm", 5, stdout=output) as flowgraph:
            daemon.wait(lambda: printed.read_text().count("keyed") >= 20)
            assert_knows_the_levels(daemon.wait_for_status(lambda _: True), (-40, -30, -20))
            flowgraph.terminate()
            assert flowgraph.wait(60) == 0
        keyed = re.findall(r"keyed burst (\d+) .* samples (\d+) to (\d+)", printed.read_text())
        wait_until(lambda: daemon.bursts[-1]["id"] >= int(keyed[-1][0]))
    orders = {order["id"]: order for order in daemon.bursts}
    power = np.abs(np.fromfile(sent, np.complex64)) ** 2
    for burst_id, start, stop in np.array(keyed, int):
        if stop <= len(power) and burst_id in orders:
            assert 10 * np.log10(power[(start + stop) // 2]) + 5 == pytest.approx(
                orders[burst_id]["power_dbm"], abs=0.01
            )
        power[start:stop] = 0
    assert not power.any()
