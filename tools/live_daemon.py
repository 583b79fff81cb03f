"""A real daemon on a looped recording, with a monitor and a receiver that answer it."""

import math
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager

import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families

from sdrshare.client import Reporter, Subscriber

SLOT_S = 0.002
# Noise plus a primary at four levels, as standard deviations of I and of Q in steps of an 8-bit converter.
DEVIATIONS = (8.0, 11.0, 14.0, 17.0)
REPORT_SLOTS = 5


def draw_levels(rng, slots):
    stays = 1 + rng.poisson(49, slots // 20 + 1)
    return np.repeat(np.cumsum(rng.integers(1, len(DEVIATIONS), len(stays))) % len(DEVIATIONS), stays)[:slots]


def sinr_db(rng, levels, powers_mw):
    """The mean over the slots in which the primary is active; None if there is none.

    Its weakest level gives 15 dB, and -25 dBm of ours doubles the receiver's noise.
    """
    noise, weakest = DEVIATIONS[0] ** 2, DEVIATIONS[1] ** 2
    ratios = [
        (DEVIATIONS[level] ** 2 - noise) / (weakest - noise) / (1 + power_mw / 10**-2.5)
        for level, power_mw in zip(levels, powers_mw, strict=True)
        if level
    ]
    return 15 + 10 * math.log10(sum(ratios) / len(ratios)) + rng.normal(0, 0.5) if ratios else None


def recorded_levels(rate_hz):
    return draw_levels(np.random.default_rng(2), 5000 if rate_hz < 1e7 else 1000)


def write_recording(folder, rate_hz, sample_format):
    rng = np.random.default_rng(0)
    slot_values = 2 * round(rate_hz * SLOT_S)
    noise = rng.standard_normal(max(64 * slot_values, 4_000_000), np.float32)
    path = folder / f"primary.{sample_format}"
    with path.open("wb") as file:
        for level in recorded_levels(rate_hz):
            start = rng.integers(len(noise) - slot_values)
            values = DEVIATIONS[level] * noise[start : start + slot_values]
            if sample_format == "cu8":
                np.rint(values + 127.5).clip(0, 255).astype(np.uint8).tofile(file)
            else:
                (256 * values).clip(-32768, 32767).astype(np.int16).tofile(file)
    return path


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


class Peers:
    """Plays the primary's monitor and the secondary receiver to one daemon."""

    def __init__(self, events, reporter, levels):
        self._levels = levels
        self._origin_s = None
        self._events, self._reporter = events, reporter
        self._rng = np.random.default_rng(1)
        self._bursts = []
        self._next_report_s = time.time()
        self.status = None

    def play(self, duration_s):
        until_s = time.monotonic() + duration_s
        while time.monotonic() < until_s:
            event = self._events.receive(max(0, self._next_report_s - time.time()))
            if event and event.topic == "status":
                self.status = event.fields
                if self.status["slot"] and not self._bursts:  # a burst tells it more exactly
                    self._origin_s = self.status["time"] - self.status["slot"] * self.status["slot_s"]
            elif event:
                self._origin_s = event.fields["time"] - event.fields["start_slot"] * self.status["slot_s"]
                self._bursts = [*self._bursts[-32:], event.fields]
                self._reporter.ack(event.fields["id"])
            if time.time() >= self._next_report_s:
                self._report(time.time(), REPORT_SLOTS * SLOT_S)

    def _report(self, now_s, duration_s):
        self._next_report_s = now_s + duration_s
        if self._origin_s is None:
            return
        end = round((now_s - self._origin_s) / SLOT_S)
        slots = range(end - REPORT_SLOTS, end)
        powers_mw = [self._power_mw(self._origin_s + (slot + 0.5) * SLOT_S) for slot in slots]
        measured_db = sinr_db(self._rng, self._levels.take(slots, mode="wrap"), powers_mw)
        self._reporter.sinr(measured_db, time=self._origin_s + end * SLOT_S, duration_s=duration_s)

    def _power_mw(self, time_s):
        for burst in reversed(self._bursts):
            if burst["time"] <= time_s:
                return (time_s < burst["time"] + burst["duration_s"]) * 10 ** (burst["power_dbm"] / 10)
        return 0.0


@contextmanager
def running_daemon(settings, stderr=None, code=None):
    """``code`` is a folder that holds another version of the package."""
    events_at = f"tcp://{free_address()}"
    with Reporter("tcp://127.0.0.1:*") as reporter, Subscriber(events_at, ["burst", "status"]) as events:
        settings = {**settings, "zmq.events": events_at, "zmq.feedback": reporter.endpoint}
        flags = [f"--set={key}={value}" for key, value in settings.items()]
        process = subprocess.Popen([sys.executable, "-m", "sdrshare", "run", *flags], stderr=stderr, cwd=code)
        try:
            yield (
                psutil.Process(process.pid),
                Peers(events, reporter, recorded_levels(settings["source.sample_rate"])),
            )
        finally:
            process.terminate()
            process.wait()


def daemon_settings(folder, rate_hz, sample_format):
    source = {"kind": "file", "path": write_recording(folder, rate_hz, sample_format), "loop": True}
    settings = {f"source.{key}": value for key, value in source.items()}
    return {**settings, "source.sample_rate": rate_hz, "state.dir": folder / "state"}


def play_until(daemon, peers, is_reached):
    while not (peers.status and is_reached(peers.status)):
        if daemon.status() == psutil.STATUS_ZOMBIE:
            sys.exit("the daemon has ended")
        peers.play(0.05)


def resident_mb(processes):
    return sum(process.memory_info().rss for process in processes) / 1e6


def cpu_s(processes):
    return sum(process.cpu_times().user + process.cpu_times().system for process in processes)


def scrape(address):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{address}/metrics") as page:
        return page.read().decode()


def latency_quantiles_ms(page):
    """The upper edge of the bucket in which each quantile falls."""
    samples = [sample for family in text_string_to_metric_families(page) for sample in family.samples]
    buckets = [(float(each.labels["le"]), each.value) for each in samples if "le" in each.labels]
    return {
        f"p{100 * share:g}": 1e3 * next(edge for edge, count in buckets if count >= share * buckets[-1][1])
        for share in (0.5, 0.99, 0.999, 1)
    }
