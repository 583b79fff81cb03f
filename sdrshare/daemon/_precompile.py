"""Compiles the daemon's and the nodes' kernels ahead of their first start. The installer runs it."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from sdrshare.engine import warm_up_engine, warm_up_jobs
from sdrshare.modem import warm_up_bursts, warm_up_meter, warm_up_resampler
from sdrshare.sensing import warm_up_sensing
from sdrshare.settings import Config

# A small board has more cores than memory for compilers.
_BYTES_PER_COMPILER = 400_000_000


def precompile() -> None:
    longest_first = (
        warm_up_bursts,
        partial(warm_up_jobs, Config()),
        partial(warm_up_engine, Config()),
        warm_up_meter,
        warm_up_sensing,
        warm_up_resampler,
    )
    memory_bytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    compilers = max(1, min(len(longest_first), os.cpu_count() or 1, memory_bytes // _BYTES_PER_COMPILER))
    with ProcessPoolExecutor(compilers, multiprocessing.get_context("spawn")) as pool:
        for job in [pool.submit(part) for part in longest_first]:
            job.result()


if __name__ == "__main__":
    precompile()
