"""An endless signal through a SoapySDR device, as one stream with no gap."""

import logging
import math
import threading
import time
from concurrent.futures import wait
from contextlib import closing, suppress

import numpy as np

from sdrshare._arrays import Iq
from sdrshare.radio._deadline import POLL_S, Watch, in_background
from sdrshare.radio._protocols import Signal, SourceError, SourceStuckError
from sdrshare.radio.soapy import _device as soapy
from sdrshare.radio.soapy._binding import load_soapy
from sdrshare.radio.soapy._output import SoapyOutput, transmit_frequency_hz
from sdrshare.radio.tx import TRAILING_ZEROS, unclipped
from sdrshare.settings import Config

_log = logging.getLogger(__name__)

_CHUNK_S = 0.01
# The device sets the pace. These only hold back one that takes whatever it is given.
_MOST_AHEAD_S, _FASTEST_CLOCK = 0.2, 1.001
_WRITE_TIMEOUT_S = 0.5
_HUNG_S = 0.75
_REOPEN_PAUSE_S = 2.0


class SoapyPlayer:
    """A thread writes, so that the caller's can turn the gain down if the driver hangs."""

    def __init__(self, config: Config, signal: Signal) -> None:
        transmit_frequency_hz(config)
        address = config.transmitter.address or config.source.address
        self._opener = soapy.Opener(soapy.parse_device_arguments(address, "transmitter.address"))
        load_soapy()
        self._config = config
        self._signal = signal
        self._watch = Watch()
        self._output: SoapyOutput | None = None
        self._has_played = False

    def play(self) -> None:
        writer = in_background(self._play_and_recover, "transmitter")
        while not wait([writer], POLL_S).done:
            if (output := self._output) and self._watch.overdue(_HUNG_S):
                self._output = None
                in_background(output.gain.lower, "transmit gain")
            self._watch.check("transmitting")
        writer.result()

    def _play_and_recover(self) -> None:
        while self._signal.is_wanted():
            try:
                self._play_once()
            except SourceError as error:
                if not self._has_played:
                    raise
                self._signal.counters["stream_errors"] += 1
                _log.warning("%s; opening the transmitter again", error)
                until_s = time.monotonic() + _REOPEN_PAUSE_S
                while self._signal.is_wanted() and time.monotonic() < until_s:
                    time.sleep(POLL_S)

    def _play_once(self) -> None:
        device = self._opener.open(self._watch)
        output = SoapyOutput(self._config, device, None, lambda: None)
        try:
            with closing(output), soapy.driver_errors("transmitting"):
                self._signal.start(output.rate_hz, device.identity)
                output.start(self._signal.crest_db)
                self._has_played = True
                self._stream(output)
        finally:
            self._output = None
            if output.gain.left_up:
                raise SourceStuckError(f"{output.gain.left_up}; switch the radio off")

    def _stream(self, output: SoapyOutput) -> None:
        signal, max_dbm = self._signal, self._config.power.max_dbm
        count = math.ceil(_CHUNK_S * output.rate_hz / output.buffer_samples) * output.buffer_samples
        gain_db, never = output.gain.choose_db(max_dbm, signal.crest_db), threading.Event()
        due_s = time.monotonic()
        while signal.is_wanted():
            self._output = output
            scale, _ = output.gain.raise_to(gain_db, math.inf, never)
            amplitude = unclipped(scale.amplitude(max_dbm), 10 ** (signal.crest_db / 20))
            self._write(output, signal.take(count) * np.float32(amplitude), is_end=False)
            signal.counters["underflows"] += sum(code == soapy.Code.UNDERFLOW for code, _ in output.reports())
            due_s = max(due_s, time.monotonic()) + count / output.rate_hz / _FASTEST_CLOCK
            time.sleep(max(due_s - _MOST_AHEAD_S - time.monotonic(), 0))
        with suppress(SourceError):
            self._write(output, output.padded(np.zeros(TRAILING_ZEROS, np.complex64)), is_end=True)

    def _write(self, output: SoapyOutput, samples: Iq, is_end: bool) -> None:
        while len(samples):
            taken = output.write(samples, None, _WRITE_TIMEOUT_S, is_end)
            if taken == soapy.Code.UNDERFLOW:  # some drivers report the gap instead of writing
                self._signal.counters["underflows"] += 1
                taken = output.write(samples, None, _WRITE_TIMEOUT_S, is_end)
            if taken <= 0:
                raise SourceError("the transmitter takes no samples")
            samples = samples[taken:]
