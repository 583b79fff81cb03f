"""A secondary receiver: acknowledges each burst during which its modem decoded a frame.

It reads the Unix time of each decoded frame, one a line:

    your_modem | python secondary_receiver.py tcp://127.0.0.1:5760 tcp://127.0.0.1:5762

The daemon must list the second endpoint in zmq.feedback, beside the monitor's.
"""

import argparse
import sys
import threading
import time
from collections import deque
from contextlib import suppress

from sdrshare.client import Reporter, Subscriber

MODEM_DELAY_S = 0.005

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("events", help="the daemon's zmq.events")
parser.add_argument("feedback", help="an endpoint that the daemon lists in zmq.feedback")
endpoints = parser.parse_args()

frame_times = deque(maxlen=1000)


def listen_to_modem():
    for line in sys.stdin:
        try:
            frame_times.append(float(line))
        except ValueError:
            print(f"skipped {line.strip()!r}: not a Unix time", file=sys.stderr)


threading.Thread(target=listen_to_modem, daemon=True).start()
with (
    suppress(KeyboardInterrupt),
    Subscriber(endpoints.events, ["burst"]) as events,
    Reporter(endpoints.feedback) as reporter,
):
    for _, burst in events:
        start, end = burst["time"], burst["time"] + burst["duration_s"]
        time.sleep(max(0, end + MODEM_DELAY_S - time.time()))
        reporter.ack(burst["id"], ok=any(start <= frame <= end for frame in frame_times.copy()))
