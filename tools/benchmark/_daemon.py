"""The daemon at an RTL-SDR's rate: what it costs, with and without a channel, and its latency."""

import queue
import threading
import time
from functools import partial
from statistics import median

import numpy as np

from tools.benchmark._live import run_live
from tools.benchmark._peer_receivers import flowgraph, piped_cost, rtl_433
from tools.benchmark._rows import Row, duration
from tools.live_daemon import SLOT_S, daemon_settings

_RATE_HZ, _OFFSET_HZ, _BANDWIDTH_HZ = 2.4e6, 100e3, 25e3
_SLOT_SAMPLES = round(_RATE_HZ * SLOT_S)
_RTL_SDR_BLOCK_BYTES = 262_144
_QUANTILES = {"p50": 0.5, "p99": 0.99}
_MOST_MB = 200


def measure(bench):
    band = daemon_settings(bench.folder, _RATE_HZ, "cu8")
    channel = band | {"sensing.channel_offset": _OFFSET_HZ, "sensing.channel_bandwidth": _BANDWIDTH_HZ}
    peer = partial(_peer, bench, band["source.path"])
    whole = _in_turns(bench, band)
    energies = peer("GNU Radio's energies", flowgraph("energies", _SLOT_SAMPLES))
    decoder = peer("rtl_433", rtl_433(_RATE_HZ))
    rows = [*_cost_rows(whole, f"{energies[1]}; {decoder[1]}"), _latency_row(bench, whole)]
    filter_share, beside = peer(
        "GNU Radio's filter", flowgraph("channel", _RATE_HZ, _OFFSET_HZ, _BANDWIDTH_HZ)
    )
    ours, *released = _in_turns(bench, channel)
    is_met = filter_share and _share(ours) <= filter_share
    work, target = "the same, with a 25 kHz channel", "no more than the filter"
    return [*rows, Row(work, _cost(ours), beside, target, is_met, "".join(map(_cost, released)))]


def _in_turns(bench, settings):
    """For each version, its runs. A first one is thrown away: a run that compiles keeps more memory."""
    durations_s = bench.size([1, 12, 12, 12], [1])
    turns = [[run_live(settings, each_s, code) for code in bench.versions] for each_s in durations_s]
    return list(zip(*(turns[1:] or turns), strict=True))


def _peer(bench, recording, name, command):
    """Its share of a core when it is fed slot by slot, as we are, and its figures in words."""
    if not command:
        return None, f"{name}: not installed"
    (share, megabytes), (in_blocks, _) = (
        piped_cost(command, recording, _RATE_HZ, piece_bytes, bench.size(10, 0.1))
        for piece_bytes in (2 * _SLOT_SAMPLES, _RTL_SDR_BLOCK_BYTES)
    )
    return share, f"{name} {share:.1%} ({in_blocks:.1%} in blocks), {megabytes:.0f} MB"


def _cost_rows(versions, beside):
    ours, *released = versions
    ratio = _share(ours) / _share(released[0]) if released else None
    share = f"{_share(ours):.1%} of a core" + (f", {ratio:.2f} of 0.1.0" if ratio else "")
    earlier = (f"{_share(released[0]):.1%}", f"{_megabytes(released[0]):.0f} MB") if released else ("", "")
    megabytes = _megabytes(ours)
    return [
        Row("daemon, cu8 at 2.4 MS/s", share, beside, "half of 0.1.0", ratio and ratio <= 0.5, earlier[0]),
        Row("its memory", f"{megabytes:.0f} MB", "", f"{_MOST_MB} MB", megabytes <= _MOST_MB, earlier[1]),
    ]


def _latency_row(bench, versions):
    ours, *released = (
        {name: median(run.latency_ms[name] for run in runs) / 1e3 for name in _QUANTILES} for runs in versions
    )
    wake_ups_s = _wake_up_delays_s(bench.size(3000, 100))
    bare = ", ".join(
        f"{name} {duration(np.quantile(wake_ups_s, share))}" for name, share in _QUANTILES.items()
    )
    texts = [", ".join(f"{name} ≤ {duration(each[name])}" for name in each) for each in (ours, *released)]
    is_met = ours["p99"] <= released[0]["p99"] / 2 if released else None
    work, target = "slot in hand to burst published", "p99 half of 0.1.0"
    return Row(work, texts[0], f"thread wake-up {bare}", target, is_met, "".join(texts[1:]))


def _share(runs):
    return median(run.share_of_a_core for run in runs)


def _megabytes(runs):
    return median(run.peak_resident_mb for run in runs)


def _cost(runs):
    return f"{_share(runs):.1%}, {_megabytes(runs):.0f} MB"


def _wake_up_delays_s(count):
    """How long a waiting thread takes to get the time that another hands it, once a slot."""
    handed = queue.SimpleQueue()

    def hand_over():
        for _ in range(count):
            time.sleep(SLOT_S)
            handed.put(time.perf_counter())

    threading.Thread(target=hand_over, daemon=True).start()
    handed_s = (handed.get() for _ in range(count))
    return [time.perf_counter() - each_s for each_s in handed_s]
