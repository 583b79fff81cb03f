"""Ending a long command cleanly."""

import signal
import threading


def stop_on_signal() -> threading.Event:
    """An event that Ctrl-C or SIGTERM sets, in place of ending the process."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    return stop
