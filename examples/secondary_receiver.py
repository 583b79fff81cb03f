"""A secondary receiver: acknowledges each burst during which its modem decoded a frame.

It reads the Unix time of each decoded frame, one a line:

    your_modem | python secondary_receiver.py tcp://127.0.0.1:5760 tcp://127.0.0.1:5762
"""

import sys
import threading
import time
from collections import deque

from sdrshare.client import Reporter, Subscriber

MODEM_DELAY_S = 0.005

frame_times = deque(maxlen=1000)


def listen_to_modem():
    for line in sys.stdin:
        frame_times.append(float(line))


threading.Thread(target=listen_to_modem, daemon=True).start()
with Subscriber(sys.argv[1], ["burst"]) as events, Reporter(sys.argv[2]) as reporter:
    for _, burst in events:
        start, end = burst["time"], burst["time"] + burst["duration_s"]
        time.sleep(max(0, end + MODEM_DELAY_S - time.time()))
        reporter.ack(burst["id"], ok=any(start <= frame <= end for frame in frame_times.copy()))
