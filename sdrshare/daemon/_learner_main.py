"""The learner's process: runs the jobs that come down a socket, and dies with the daemon."""

import logging
import os
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from sdrshare.daemon._memory import shed_compiler_memory, trim_heap
from sdrshare.daemon._process import die_with_parent
from sdrshare.engine import JobFailed
from sdrshare.settings import Config


def warm_up(config: Config) -> None:
    """The first job: compile the kernels.

    Defined here so that the daemon can send it without importing numba.
    """
    from sdrshare.engine import warm_up_jobs

    warm_up_jobs(config)
    shed_compiler_memory()


def _serve(connection: Connection) -> None:
    while True:
        job = connection.recv()
        try:
            result = job()
        except Exception as error:
            result = JobFailed(f"{type(error).__name__}: {error}")
        connection.send(result)
        del job, result
        trim_heap()


def _main(socket_fd: int, daemon_pid: int) -> None:
    logging.basicConfig(format="%(levelname)s %(message)s")
    die_with_parent()  # a job that hangs would never notice that the socket has closed
    if sys.platform == "linux":
        with suppress(OSError):  # a SCHED_BATCH process never pre-empts the slot loop
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    if os.getppid() == daemon_pid:
        with suppress(EOFError, OSError):
            _serve(Connection(socket_fd))


if __name__ == "__main__":
    _main(int(sys.argv[1]), int(sys.argv[2]))
