#!/usr/bin/python3
"""A GNU Radio flowgraph on both sides of the daemon: it feeds it IQ, and transmits when told to.

    receiver -> ZMQ PUB Sink -> sdrshare -> burst events -> BurstGate -> transmitter

Run it with the Python that has GNU Radio; it imports nothing from sdrshare. As it stands, the receiver is a
simulated primary and the transmitter a file. To go on the air, replace ``make_receiver`` and the last sink.
"""

import argparse
import json
import signal
import time
from collections import deque

import numpy as np
import zmq
from gnuradio import analog, blocks, gr, zeromq

PRIMARY_LEVELS_DBFS = (-40, -30, -20)
BUFFER_S = 0.002
RAMP_S = 50e-6
# The most that the receiver's crystal runs slow against the host's clock.
CLOCK_DRIFT = 2e-4


class BurstGate(gr.sync_block):
    """Passes input 0 during bursts, at their power, and zeros otherwise. Input 1 is the received stream.

    The received samples are only counted: they say what time it is, the way the daemon reckons it.
    """

    def __init__(self, events_endpoint, rate_hz, full_scale_dbm):
        super().__init__("burst_gate", in_sig=[np.complex64, np.complex64], out_sig=[np.complex64])
        self.rate_hz = rate_hz
        self.full_scale_dbm = full_scale_dbm
        self.origin_s = float("inf")
        self.bursts = deque()
        self.events = zmq.Context.instance().socket(zmq.SUB)
        self.events.linger = 0
        self.events.subscribe(b"burst")
        self.events.connect(events_endpoint)

    def work(self, input_items, output_items):
        out = output_items[0]
        first = self.nitems_written(0)
        end = first + len(out)
        drift_s = CLOCK_DRIFT * len(out) / self.rate_hz
        self.origin_s = min(self.origin_s + drift_s, time.monotonic() - end / self.rate_hz)
        self.take_orders(first)
        index = np.arange(first, end)
        envelope = np.zeros(len(out))
        for start, stop, amplitude in self.bursts:
            from_edge = np.minimum(index - start, stop - index) / (RAMP_S * self.rate_hz)
            envelope += amplitude * np.sin(np.pi / 2 * np.clip(from_edge, 0, 1)) ** 2
        while self.bursts and self.bursts[0][1] <= end:
            self.bursts.popleft()
        out[:] = input_items[0][: len(out)] * envelope
        return len(out)

    def take_orders(self, first_unsent):
        while self.events.poll(0):
            burst = json.loads(self.events.recv_multipart()[-1])
            start_s = burst["time"] - time.time() + time.monotonic()
            start = round((start_s - self.origin_s) * self.rate_hz)
            stop = start + round(burst["duration_s"] * self.rate_hz)
            if start < first_unsent:
                print(f"dropped burst {burst['id']}: too late", flush=True)
                continue
            start = max(start, self.bursts[-1][1]) if self.bursts else start
            amplitude = min(1.0, 10 ** ((burst["power_dbm"] - self.full_scale_dbm) / 20))
            self.bursts.append((start, stop, amplitude))
            print(
                f"keyed burst {burst['id']} at {burst['power_dbm']:.2f} dBm, samples {start} to {stop}",
                flush=True,
            )


def make_receiver(flowgraph, rate_hz):
    """Noise whose power hops between three levels about every 200 ms. Returns the last block."""
    random = np.random.default_rng(1)
    levels = np.cumsum(random.integers(1, len(PRIMARY_LEVELS_DBFS), 300)) % len(PRIMARY_LEVELS_DBFS)
    amplitudes = 10 ** (np.array(PRIMARY_LEVELS_DBFS)[levels] / 20)
    per_buffer = np.repeat(amplitudes, random.poisson(0.2 / BUFFER_S, len(levels)))
    plan = blocks.vector_source_c(per_buffer.tolist(), repeat=True)
    noise = analog.noise_source_c(analog.GR_GAUSSIAN, 1.0, 1)
    product = blocks.multiply_cc()
    throttle = blocks.throttle(gr.sizeof_gr_complex, rate_hz)
    flowgraph.connect(plan, blocks.repeat(gr.sizeof_gr_complex, round(BUFFER_S * rate_hz)), (product, 0))
    flowgraph.connect(noise, (product, 1))
    flowgraph.connect(product, throttle)
    return throttle


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rate", type=float, default=1e6, help="samples per second (source.sample_rate)")
    parser.add_argument("--iq", default="tcp://127.0.0.1:5555", help="where to offer IQ (source.address)")
    parser.add_argument("--events", default="tcp://127.0.0.1:5760", help="the daemon's zmq.events")
    parser.add_argument("--full-scale-dbm", type=float, default=10.0, help="output power at amplitude 1")
    parser.add_argument("--tx-file", default="/dev/null", help="where the transmitted cf32 goes")
    options = parser.parse_args()

    flowgraph = gr.top_block("sdrshare example")
    receiver = make_receiver(flowgraph, options.rate)
    # With tags passed, frames are numbered, and the daemon can tell when some were dropped.
    flowgraph.connect(receiver, zeromq.pub_sink(gr.sizeof_gr_complex, 1, options.iq, 100, True))

    modem = analog.sig_source_c(options.rate, analog.GR_COS_WAVE, options.rate / 20, 1.0)
    gate = BurstGate(options.events, options.rate, options.full_scale_dbm)
    flowgraph.connect(modem, (gate, 0))
    flowgraph.connect(receiver, (gate, 1))
    flowgraph.connect(gate, blocks.file_sink(gr.sizeof_gr_complex, options.tx_file))

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    flowgraph.start(max_noutput_items=round(BUFFER_S * options.rate))  # small buffers keep the latency low
    try:
        while True:
            time.sleep(1)
    except KeyboardInterrupt:
        flowgraph.stop()
        flowgraph.wait()


if __name__ == "__main__":
    main()
