"""The engine's worker, as a process of its own: it cannot hold our GIL, and it can be killed."""

import logging
import os
import queue
import socket
import subprocess
import sys
import threading
import time
from multiprocessing.connection import Connection

from sdrshare.daemon._memory import trim_heap
from sdrshare.engine import Job, JobFailed

_log = logging.getLogger(__name__)

# Compiling every kernel on a small, busy machine.
_WARM_UP_TIMEOUT_S = 600.0
_TICK_S = 0.2
_FIRST_BACK_OFF_S = 0.25
_LONGEST_BACK_OFF_S = 30.0


class _Lost(Exception):
    """The process has died or hangs."""


class LearnerProcess:
    """Runs jobs in a child process. A thread sends them and restarts the child, so the caller never waits."""

    def __init__(self, warm_up: Job, timeout_s: float) -> None:
        self._warm_up = warm_up
        self._timeout_s = timeout_s
        self._jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
        self._result: object | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._process_lock = threading.Lock()
        self._is_closed = False
        self._back_off_s = _FIRST_BACK_OFF_S
        # Also set if the first attempt fails: start-up must not wait for ever.
        self.warmed_up = threading.Event()
        self.counters = dict.fromkeys(("learner_jobs", "learner_errors", "learner_restarts"), 0)
        # The child is killed when the thread that started it ends (PDEATHSIG), so this thread lasts.
        threading.Thread(target=self._keep_running, name="learner", daemon=True).start()

    def submit(self, job: Job, slot: int) -> None:
        self._jobs.put(job)

    def poll(self, slot: int) -> object | None:
        result = self._result
        if result is not None:
            self._result = None
        return result

    def close(self) -> None:
        self._is_closed = True
        self._kill()

    def _keep_running(self) -> None:
        while not self._is_closed:
            try:
                with self._start() as connection:
                    self._serve(connection)
            except (_Lost, OSError) as error:
                self._kill()
                self.warmed_up.set()
                if self._is_closed:
                    return
                self.counters["learner_restarts"] += 1
                _log.warning("the learner %s; keeping the present model and starting it again", error)
                time.sleep(self._back_off_s)
                self._back_off_s = min(2 * self._back_off_s, _LONGEST_BACK_OFF_S)

    def _start(self) -> Connection:
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        environment.pop("NOTIFY_SOCKET", None)
        ours, theirs = socket.socketpair()
        arguments = ["-P", "-m", "sdrshare.daemon._learner_main", str(theirs.fileno()), str(os.getpid())]
        with ours, theirs, self._process_lock:
            if self._is_closed:
                raise _Lost("was closed")
            self._process = subprocess.Popen(
                [sys.executable, *arguments],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env=environment,
                process_group=0,  # Ctrl-C is for the daemon, which then ends the learner itself
            )
            return Connection(ours.detach())

    def _serve(self, connection: Connection) -> None:
        outcome = self._call(connection, self._warm_up, _WARM_UP_TIMEOUT_S)
        if isinstance(outcome, JobFailed):
            raise _Lost(f"could not start ({outcome.why})")
        self.warmed_up.set()
        while True:
            job = self._next_job(connection)
            try:
                outcome = self._call(connection, job, self._timeout_s)
            except _Lost as error:
                self._result = JobFailed(f"the learner {error}")
                raise
            self.counters["learner_jobs"] += 1
            self._back_off_s = _FIRST_BACK_OFF_S
            if isinstance(outcome, JobFailed):
                self.counters["learner_errors"] += 1
                _log.warning("learning failed (%s); keeping the present model", outcome.why)
            self._result = outcome
            trim_heap()

    def _next_job(self, connection: Connection) -> Job:
        while True:
            try:
                return self._jobs.get(timeout=_TICK_S)
            except queue.Empty:
                if connection.poll():  # an idle learner sends nothing, so this is end of file
                    raise _Lost("died") from None

    def _call(self, connection: Connection, job: Job, timeout_s: float) -> object:
        # A stopped child can block a send or a receive for ever. Killing it ends the call.
        deadline_s = time.monotonic() + timeout_s
        alarm = threading.Timer(timeout_s, self._kill)
        alarm.daemon = True
        alarm.start()
        try:
            connection.send(job)
            return connection.recv()
        except (EOFError, OSError):
            has_hung = time.monotonic() >= deadline_s
            raise _Lost(f"gave no answer in {timeout_s:g} s" if has_hung else "died") from None
        except Exception as error:  # unpickling can raise anything, as after an upgrade in mid-run
            raise _Lost(f"gave an unreadable answer ({error})") from None
        finally:
            alarm.cancel()

    def _kill(self) -> None:
        with self._process_lock:
            if self._process:
                self._process.kill()
                self._process.wait()
