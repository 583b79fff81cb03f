"""How a long-running process starts and ends, be it the daemon or a node of the kit."""

import ctypes
import os
import signal
import sys
import traceback
from collections.abc import Callable
from typing import NoReturn

from sdrshare._errors import InputError, RunError
from sdrshare.daemon._orders import Orders
from sdrshare.daemon.telemetry import QueuedStderr

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT)
# By default these kill the process with the gain up. One that is ignored, as under nohup, stays so.
_FATAL_SIGNALS = (signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)
_EXIT_RUN_ERROR = 1
_EXIT_INPUT_ERROR = 2
_PR_SET_PDEATHSIG = 1


def obey_signals(orders: Orders) -> None:
    for number in (*_STOP_SIGNALS, *_FATAL_SIGNALS):
        if number in _STOP_SIGNALS or signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, lambda *_: setattr(orders, "stop", True))


def run_and_exit(body: Callable[[QueuedStderr], None]) -> NoReturn:
    """It ends by ``os._exit``, as a thread that is stuck in a driver would block an ordinary exit."""
    stderr = QueuedStderr()
    stderr.install()
    status = 0
    try:
        body(stderr)
    except (InputError, RunError, OSError) as error:
        stderr.print(f"sdrshare: {error}")
        status = _EXIT_INPUT_ERROR if isinstance(error, InputError) else _EXIT_RUN_ERROR
    except Exception:
        stderr.print(traceback.format_exc())
        status = _EXIT_RUN_ERROR
    stderr.drain(1.0)
    os._exit(status)


def die_with_parent() -> None:
    """Be killed when the thread that started this process ends, however it does."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
