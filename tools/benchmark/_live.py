"""A real daemon on a looped recording, with feedback coming in and its metrics scraped each second."""

import subprocess
import time
from collections import Counter
from dataclasses import dataclass

from prometheus_client.parser import text_string_to_metric_families

from tools import soak


@dataclass(frozen=True)
class LiveRun:
    """Cost and counts are of the time after sharing began; processor and memory include the learner."""

    share_of_a_core: float
    peak_resident_mb: float
    counts: Counter
    # Upper edges of the daemon's histogram buckets, by quantile, and the exact maximum.
    latency_ms: dict[str, float]
    longest_latency_s: float


def run_live(folder, rate_hz, sample_format, duration_s):
    metrics_at = soak.free_address()
    settings = {**soak.daemon_settings(folder, rate_hz, sample_format), "metrics.address": metrics_at}
    with soak.running_daemon(settings, subprocess.DEVNULL) as (daemon, peers):
        soak.play_until(daemon, peers, lambda status: status["state"] == "sharing")
        processes, counts_before = [daemon, *daemon.children()], _counts(peers.status)
        started_s, started_cpu_s, resident_mb = time.monotonic(), soak.cpu_s(processes), []
        while time.monotonic() - started_s < duration_s:
            peers.play(1.0)
            page = soak.scrape(metrics_at)
            resident_mb.append(sum(process.memory_info().rss for process in processes) / 1e6)
        return LiveRun(
            (soak.cpu_s(processes) - started_cpu_s) / (time.monotonic() - started_s),
            max(resident_mb),
            _counts(peers.status) - counts_before,
            soak.latency_quantiles_ms(page),
            _gauge(page, "sdrshare_decision_latency_max_seconds"),
        )


def _counts(status):
    return Counter({**status["counters"], "slots": status["slot"]})


def _gauge(page, name):
    return next(each.samples[0].value for each in text_string_to_metric_families(page) if each.name == name)
