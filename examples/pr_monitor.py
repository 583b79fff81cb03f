"""A monitor at the primary receiver: passes on each SINR that the receiver measures.

It reads one value in dB a line, or the word "idle", so any program that prints its SINR can feed it:

    your_receiver | python pr_monitor.py tcp://127.0.0.1:5761
"""

import argparse
import sys
import time
from contextlib import suppress

from sdrshare.client import Reporter

MEASUREMENT_S = 0.01

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("feedback", help="an endpoint that the daemon lists in zmq.feedback")
endpoints = parser.parse_args()

with suppress(KeyboardInterrupt), Reporter(endpoints.feedback) as reporter:
    for line in sys.stdin:
        try:
            sinr_db = None if line.strip() == "idle" else float(line)
            reporter.sinr(sinr_db, time=time.time(), duration_s=MEASUREMENT_S)
        except ValueError:
            print(f"skipped {line.strip()!r}: neither a SINR in dB nor 'idle'", file=sys.stderr)
