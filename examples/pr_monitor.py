"""A monitor at the primary receiver: passes on each SINR that the receiver measures.

It reads one value in dB a line, or the word "idle", so any program that prints its SINR can feed it:

    your_receiver | python pr_monitor.py tcp://127.0.0.1:5761
"""

import sys
import time

from sdrshare.client import Reporter

MEASUREMENT_S = 0.01

with Reporter(sys.argv[1]) as reporter:
    for line in sys.stdin:
        sinr_db = None if line.strip() == "idle" else float(line)
        reporter.sinr(sinr_db, time=time.time(), duration_s=MEASUREMENT_S)
