"""Prometheus metrics, served from the latest status so that a scrape never touches the slot loop."""

import socket
import threading
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler
from itertools import accumulate
from socketserver import ThreadingTCPServer
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from sdrshare._errors import InputError
from sdrshare._messages import State
from sdrshare._version import __version__
from sdrshare._wire import StatusEvent
from sdrshare.daemon.telemetry._latency import BOUNDS_S, LatencyHistogram

_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_LEVEL_GAUGES = {
    "power_dbfs": "Received power of each level.",
    "share": "Share of time at each level.",
    "dwell_slots": "Mean stay at each level.",
}


class Metrics(Collector):
    """The supervisor calls ``update`` each second; the page is rendered once for each, on demand."""

    def __init__(self, status: StatusEvent, latency: LatencyHistogram) -> None:
        self.status = status
        self._active_sinr_db: float | None = None
        self._latency = latency
        self._registry = CollectorRegistry(auto_describe=False)
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        self._rendered: tuple[StatusEvent | None, bytes] = None, b""

    def update(self, status: StatusEvent) -> None:
        self._active_sinr_db = self._active_sinr_db if status.sinr_db is None else status.sinr_db
        self.status = status

    def page(self) -> bytes:
        status = self.status
        if self._rendered[0] is not status:
            self._rendered = status, generate_latest(self._registry)
        return self._rendered[1]

    def collect(self) -> Iterator[Metric]:
        status = self.status
        yield _labelled("info", "The version that is running.", "version", {__version__: 1})
        states = {state: float(state == status.state) for state in get_args(State)}
        yield _labelled("state", "1 for the present state.", "state", states)
        yield CounterMetricFamily("sdrshare_slots", "Slots since the start, valid or not.", status.slot)
        yield from _gauges(status, self._active_sinr_db)
        for field, text in _LEVEL_GAUGES.items():
            values = {str(level["id"]): level[field] for level in status.levels}
            yield _labelled(f"level_{field}", text, "level", values)
        powers = {str(level): dbm for level, dbm in status.powers_dbm.items() if dbm is not None}
        yield _labelled(
            "transmit_power_dbm", "Our power at each level; absent where we are silent.", "level", powers
        )
        for name, count in status.counters.items():
            if name != "slots":
                yield CounterMetricFamily(f"sdrshare_{name}", f"Count of {name.replace('_', ' ')}.", count)
        yield from _latencies(self._latency)


def _gauges(status: StatusEvent, active_sinr_db: float | None) -> Iterator[Metric]:
    is_idle = float(status.sinr_db is None) if status.counters.get("engine_reports") else None
    gauges = {
        "levels": ("Number of levels in the model.", len(status.levels)),
        "sinr_db": ("The primary receiver's last SINR while it was active.", active_sinr_db),
        "primary_idle": ("1 if the last reports say idle.", is_idle),
        "target_sinr_db": ("The SINR that the primary receiver must keep.", status.target_sinr_db),
        "outage_ratio": ("Recent share of its active time that we pushed it below that.", status.outage),
        "outage_budget_used_ratio": ("That share over power.outage_budget.", status.budget_used),
        "ack_ratio": ("Recent share of ACKs that were positive.", status.ack_rate),
        "lead_slots": ("Slots between a decision and its burst.", status.lead_slots),
        "warnings": ("Number of warnings in the status.", len(status.warnings)),
    }
    for name, (text, value) in gauges.items():
        yield GaugeMetricFamily(f"sdrshare_{name}", text, float("nan") if value is None else value)


def _labelled(name: str, text: str, label: str, values: dict[str, float]) -> Metric:
    family = GaugeMetricFamily(f"sdrshare_{name}", text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def _latencies(latency: LatencyHistogram) -> Iterator[Metric]:
    text = "From the last sample of a slot in hand to its burst published."
    buckets = list(zip([*map(repr, BOUNDS_S), "+Inf"], accumulate(latency.counts.copy()), strict=True))
    yield HistogramMetricFamily("sdrshare_decision_latency_seconds", text, buckets, latency.total_s)
    yield GaugeMetricFamily("sdrshare_decision_latency_max_seconds", "The longest so far.", latency.longest_s)


def serve_metrics(address: str, metrics: Metrics) -> None:
    """Answer every GET with the page, in threads that last as long as the process."""
    host, _, port = address.rpartition(":")
    if not host or not (port.isascii() and port.isdigit() and 0 < int(port) < 2**16):
        raise InputError(f"metrics.address is {address!r}; write it as HOST:PORT, such as 127.0.0.1:9760")

    class Handler(BaseHTTPRequestHandler):
        timeout = 5

        def do_GET(self) -> None:
            page = metrics.page()
            self.send_response(200)
            self.send_header("Content-Type", _CONTENT_TYPE)
            self.send_header("Content-Length", str(len(page)))
            self.end_headers()
            self.wfile.write(page)

        def log_message(self, format: str, *args: object) -> None:
            """Log nothing: standard error may be blocked."""

    class Server(ThreadingTCPServer):  # HTTPServer would block on a reverse look-up of the host
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        allow_reuse_address = daemon_threads = True

        def handle_error(self, request: object, client_address: object) -> None:
            """Ignore a scraper that disconnects."""

    try:
        server = Server((host.strip("[]"), int(port)), Handler)
    except OSError as error:
        raise InputError(
            f"cannot serve metrics on {address}: {error.strerror}; change metrics.address"
        ) from None
    threading.Thread(target=server.serve_forever, args=(60,), name="metrics", daemon=True).start()
