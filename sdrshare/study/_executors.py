"""Three ways to run jobs, which give the same results: here, on local cores, and on Dask."""

import logging
import multiprocessing
import os
import re
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent import futures
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from sdrshare._errors import InputError, RunError
from sdrshare.study._job import Job, Result, users_files
from sdrshare.study._measures import run_job

Results = Generator[Result, None, None]

_logger = logging.getLogger(__name__)
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}/?")
_CONNECT_TIMEOUT_S = 10
_WORKER_CHECK_S = 2.0
_RESUME = "run the same command again to resume"


def execute(jobs: Sequence[Job], processes: int | None = None, scheduler: str | None = None) -> Results:
    """Yield each job's result as it finishes. Closing the generator abandons the rest."""
    if scheduler is not None and jobs:
        return _on_dask(jobs, scheduler)
    processes = min(processes or _usable_cores(), len(jobs))
    return _on_cores(jobs, processes) if processes > 1 else (run_job(job) for job in jobs)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_cores(jobs: Sequence[Job], processes: int) -> Results:
    others = set(multiprocessing.active_children())
    pool = futures.ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _exit_with_parent)
    try:
        # Workers inherit the blocked SIGINT, so Ctrl-C reaches only this process, even while they import.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            pending = [pool.submit(run_job, job) for job in jobs[:processes]]
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        pending += [pool.submit(run_job, job) for job in jobs[processes:]]
        for future in futures.as_completed(pending):
            yield future.result()
    except futures.BrokenExecutor:
        raise RunError(f"a worker process died, perhaps for want of memory; {_RESUME}") from None
    finally:
        # A plain shutdown would wait for runs that nobody will collect.
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown()


def _exit_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_dask(jobs: Sequence[Job], scheduler: str) -> Results:
    """The scheduler gives the jobs of a worker that dies to another."""
    with _connect(scheduler) as client, ExitStack() as stack:
        from distributed import as_completed

        stack.callback(_watch_for_workers(client, scheduler).set)
        _send_users_files(client, jobs)
        pending = {client.submit(run_job, job, pure=False): job for job in jobs}
        for future in as_completed(pending, loop=client.loop):
            job = pending.pop(future)
            try:
                result = future.result()
            except (futures.CancelledError, OSError):
                raise RunError(f"lost the Dask scheduler at {scheduler}; {_RESUME}") from None
            except Exception as error:  # such as a job that kills every worker that it is given to
                result = Result(job.key, error=f"Dask could not run it: {error}")
            yield result


def _watch_for_workers(client: Any, scheduler: str) -> threading.Event:
    """Warn each time that the cluster comes to have none, until the event is set. The sweep waits for one."""
    done = threading.Event()

    def watch() -> None:
        had_workers = True
        with suppress(Exception):  # the results tell of a scheduler that is gone
            while not done.is_set():
                has_workers = bool(client.nthreads())
                if had_workers and not has_workers:
                    _logger.warning(
                        "%s has no workers; start some with `dask worker %s`", scheduler, scheduler
                    )
                had_workers = has_workers
                done.wait(_WORKER_CHECK_S)

    threading.Thread(target=watch, daemon=True).start()
    return done


def _send_users_files(client: Any, jobs: Sequence[Job]) -> None:
    """A lone file in the working directory goes to the workers. Anything else must be installed there."""
    from distributed.diagnostics.plugin import UploadFile

    points = {id(job.settings): job.settings for job in jobs}
    for file in {file for settings in points.values() for file in users_files(settings)}:
        if file.parent == Path.cwd():
            try:
                client.register_plugin(UploadFile(str(file)), name=f"sdrshare-{file.name}")
            except Exception as error:
                raise RunError(f"a Dask worker cannot load {file.name}: {error}") from None


def _connect(scheduler: str) -> Any:
    if not _ADDRESS.fullmatch(scheduler):  # Dask would retry a misspelt one until its time-out
        raise InputError(f"--scheduler {scheduler!r} is not an address; write tcp://HOST:PORT")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; run `pip install '.[cluster]'` in the checkout") from None
    # It logs pages of tracebacks when the scheduler goes away, of which we give the one line that matters.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        return Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except TypeError:
        raise InputError(f"{scheduler} needs TLS; set distributed.comm.tls in Dask's configuration") from None
    except OSError:
        raise RunError(f"no Dask scheduler answers at {scheduler}; start one with `dask scheduler`") from None
