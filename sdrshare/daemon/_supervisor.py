"""The main thread: signals, status, spectra, saving, the control socket and systemd. It does nothing slow."""

import faulthandler
import logging
import math
import os
import secrets
import select
import signal
import socket
import time
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from sdrshare import _sockets
from sdrshare._errors import RunError
from sdrshare._wire import StatusEvent, encode
from sdrshare.daemon._control import ControlServer
from sdrshare.daemon._memory import keep_heap_compact
from sdrshare.daemon._orders import Orders
from sdrshare.daemon._process import obey_signals, run_and_exit
from sdrshare.daemon._status import StatusReporter
from sdrshare.daemon._workers import Workers
from sdrshare.daemon.feedback import feedback_securities
from sdrshare.daemon.state import claim_state_folder, mark_paused, state_path, was_left_paused
from sdrshare.daemon.telemetry import Events, Notifier, QueuedStderr
from sdrshare.settings import Config

if TYPE_CHECKING:
    from sdrshare.daemon.telemetry import Metrics

_log = logging.getLogger(__name__)

_TICK_S = 0.1
_STATUS_INTERVAL_S = 1.0
# The status interval after a change of state, and in the first second while subscribers connect.
_LEAST_STATUS_GAP_S = 0.2
_LEAST_LOG_GAP_S = 5.0
_GAIN_DOWN_S = 0.3
_FROZEN_S = 30.0


def run_daemon(config: Config, duration_s: float | None) -> NoReturn:
    """Run until a signal, the end of the source, or ``duration_s`` after start-up; then end the process."""
    keep_heap_compact()
    orders = Orders()
    obey_signals(orders)
    signal.signal(signal.SIGTSTP, lambda *_: setattr(orders, "suspend", True))
    run_and_exit(lambda stderr: _Supervisor(config, orders, stderr).run(duration_s))


class _Supervisor:
    def __init__(self, config: Config, orders: Orders, stderr: QueuedStderr) -> None:
        self._config = config
        self._orders = orders
        for endpoint, security in feedback_securities(config.zmq):
            _sockets.check_endpoint(endpoint, security)
        self._folder = claim_state_folder(config.state)
        self._events = Events(config.zmq)
        self._control = _open_control(self._folder)
        orders.paused = was_left_paused(state_path(config.state))
        run = secrets.token_hex(4)
        self._workers = Workers(config, orders, self._events, self._folder, run)
        self._reporter = StatusReporter(config, self._workers, orders, stderr, run)
        self._notifier = Notifier()
        self._metrics: Metrics | None = None
        self._started_s = time.monotonic()
        self._ready_s: float | None = None
        self._published_state: str | None = None
        self._logged_state: str | None = None
        self._published_s = self._logged_s = self._saved_s = -math.inf

    def run(self, duration_s: float | None) -> None:
        try:
            self._start_metrics()
            self._supervise(math.inf if duration_s is None else duration_s)
        finally:
            _exit_if_frozen()
            self._notifier.send("STOPPING=1")
            self._workers.stop()
            self._reporter.refresh_model()
            self._save()
            self._workers.flush_to_disk()
            if self._control:
                self._control.close()
        self._workers.check_stopped()
        if self._ready_s is not None:
            counters = self._reporter.status().counters
            _log.info("stopped after sending %d bursts", counters["bursts_sent"])

    def _start_metrics(self) -> None:
        if self._config.metrics.address:
            from sdrshare.daemon.telemetry import Metrics, serve_metrics

            self._metrics = Metrics(self._reporter.status(), self._workers.latency)
            serve_metrics(self._config.metrics.address, self._metrics)

    def _supervise(self, duration_s: float) -> None:
        signalled, wake = socket.socketpair()
        wake.setblocking(False)
        signal.set_wakeup_fd(wake.fileno())
        watched = [signalled, *([self._control.socket] if self._control else [])]
        last_tick_s = time.monotonic()
        try:
            while not self._orders.stop and not self._workers.has_finished:
                if self._orders.suspend:
                    self._suspend()
                now_s = time.monotonic()
                if self._ready_s is not None and now_s - self._ready_s >= duration_s:
                    return
                self._workers.check(min(now_s - last_tick_s, 2 * _TICK_S))
                last_tick_s = now_s
                self._tick(now_s)
                readable, _, _ = select.select(watched, [], [], _TICK_S)
                if signalled in readable:
                    signalled.recv(64)
                if self._control and self._control.socket in readable:
                    self._control.serve_one(self._answer)
        finally:
            signal.set_wakeup_fd(-1)

    def _suspend(self) -> None:
        """Ctrl-Z, but with the transmit gain down first."""
        self._workers.silence()
        time.sleep(_GAIN_DOWN_S)
        faulthandler.cancel_dump_traceback_later()
        os.kill(os.getpid(), signal.SIGSTOP)
        self._orders.suspend = False

    def _tick(self, now_s: float) -> None:
        if self._ready_s is None and self._workers.is_ready:
            self._ready_s = now_s
            self._notifier.send("READY=1")
            feedback = ", ".join(self._config.zmq.feedback) or "nowhere"
            _log.info("ready: events on %s, feedback from %s", self._events.endpoint, feedback)
        if self._ready_s is not None and self._workers.loop_is_alive:
            self._notifier.feed_watchdog(now_s)
        if self._reporter.refresh_model():
            self._publish_model()
        if now_s - self._saved_s >= self._config.state.save_interval_s and self._save():
            self._saved_s = now_s
        is_urgent = (
            self._reporter.state()[0] != self._published_state or now_s - self._started_s < _STATUS_INTERVAL_S
        )
        if now_s - self._published_s >= (
            _LEAST_STATUS_GAP_S if is_urgent else _STATUS_INTERVAL_S - _TICK_S / 2
        ):
            self._publish_status(now_s)
        pipeline = self._workers.pipeline
        if self._workers.loop and pipeline and (spectrum := pipeline.capture.spectrum.take()):
            self._events.publish(encode(spectrum))

    def _publish_status(self, now_s: float) -> None:
        _exit_if_frozen()
        status = self._reporter.status()
        self._published_state, self._published_s = status.state, now_s
        self._events.publish(encode(status))
        self._publish_model()
        if self._metrics:
            self._metrics.update(status)
        if (
            self._workers.loop
            and status.state != self._logged_state
            and now_s - self._logged_s > _LEAST_LOG_GAP_S
        ):
            self._logged_state, self._logged_s = status.state, now_s
            _log.info("%s", _status_line(status))
        if self._ready_s is not None:
            self._notifier.send(f"STATUS={_status_line(status)}")

    def _publish_model(self) -> None:
        if self._reporter.model_frames:
            self._events.publish(self._reporter.model_frames)

    def _save(self) -> bool:
        workers = self._workers
        snapshot = workers.loop.view.snapshot if workers.loop else None
        if snapshot is None or workers.state is None or workers.pipeline is None:
            return False
        workers.pipeline.save(workers.state, snapshot, self._reporter.levels)
        return True

    def _answer(self, request: str) -> object:
        if request in ("pause", "resume"):
            self._orders.paused = request == "pause"
            if self._orders.paused:
                self._workers.silence()
            if self._folder:
                try:
                    mark_paused(self._folder, self._orders.paused)
                except RunError as error:
                    _log.warning("the operator says: %s; %s", request, error)
                    return {"error": f"{request}d, but {error}"}
        elif request == "relearn":
            self._orders.relearns += 1
        elif request != "status":
            return {"error": f"{request!r} is none of status, pause, resume and relearn"}
        if request != "status":
            _log.info("the operator says: %s", request)
        return self._reporter.status()


def _exit_if_frozen() -> None:
    """Exit with 1 unless called again soon.

    The timer is a C thread, so it fires even if a driver holds the GIL.
    """
    faulthandler.dump_traceback_later(_FROZEN_S, exit=True, file=2)


def _status_line(status: StatusEvent) -> str:
    return f"{status.state}: {' '.join(status.reason.split())}" if status.reason else status.state


def _open_control(folder: Path | None) -> ControlServer | None:
    """A full disk may have no room for the socket, and that is no reason to stay down."""
    try:
        return ControlServer(folder) if folder else None
    except OSError as error:
        _log.warning("cannot open the control socket in %s: %s; `ctl` will not work", folder, error)
        return None
