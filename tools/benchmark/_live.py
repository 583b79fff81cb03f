"""What a real daemon costs, with feedback coming in and its metrics scraped each second."""

import subprocess
import tempfile
import time
from collections import Counter
from dataclasses import dataclass

from tools import live_daemon as live


@dataclass(frozen=True)
class LiveRun:
    """Cost and counts are of the time after sharing began; processor and memory include the learner."""

    share_of_a_core: float
    peak_resident_mb: float
    counts: Counter
    # Upper edges of the daemon's histogram buckets, by quantile.
    latency_ms: dict[str, float]

    def has_lost_none(self, slots):
        """A file waits for a slow reader where a radio would overflow, so the count must also keep pace."""
        return self._lost_slots == 0 and self.counts["slots"] > slots

    @property
    def losses(self):
        slots = self.counts["slots"]
        return (
            f"{self._lost_slots} of {slots:,} slots lost, "
            f"{self.counts['late_slots'] / slots:.1%} too late to act on; "
            f"{self.share_of_a_core:.0%} of a core"
        )

    @property
    def _lost_slots(self):
        return self.counts["invalid_slots"] + self.counts["dropped_slots"]


def run_live(settings, duration_s, code=None):
    """``settings`` come from `live_daemon.daemon_settings`. Each run starts with no state."""
    metrics_at = live.free_address()
    state = tempfile.mkdtemp(dir=settings["state.dir"].parent)
    settings = {**settings, "state.dir": state, "metrics.address": metrics_at}
    with live.running_daemon(settings, subprocess.DEVNULL, code) as (daemon, peers):
        live.play_until(daemon, peers, lambda status: status["state"] == "sharing")
        processes, counts_before = [daemon, *daemon.children()], _counts(peers.status)
        started_s, started_cpu_s, resident_mb = time.monotonic(), live.cpu_s(processes), []
        while time.monotonic() - started_s < duration_s or _counts(peers.status) == counts_before:
            peers.play(1.0)
            page = live.scrape(metrics_at)
            resident_mb.append(live.resident_mb(processes))
        return LiveRun(
            (live.cpu_s(processes) - started_cpu_s) / (time.monotonic() - started_s),
            max(resident_mb),
            _counts(peers.status) - counts_before,
            live.latency_quantiles_ms(page),
        )


def _counts(status):
    return Counter({**status["counters"], "slots": status["slot"]})
