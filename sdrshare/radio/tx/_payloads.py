"""What a burst carries. A payload's loudest millisecond is scaled to a power of 1, the requested power."""

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare._messages import Burst
from sdrshare.radio._zmq_stream import ZmqStream, check_endpoint
from sdrshare.recordings import open_recording, parse_format
from sdrshare.sensing import interleaved, to_complex64
from sdrshare.settings import Config

if TYPE_CHECKING:
    from sdrshare.modem import LinkSender

_POWER_WINDOW_S = 0.001
_TEST_SAMPLES = 1 << 16
_LARGEST_FILE_SAMPLES = 1 << 23
_MODEM_BAND_SHARE = 0.8
_MODEM_CREST_DB = 10.0  # enough for OFDM
_MODEM_QUEUED_FRAMES = 16
_MODEM_RECONNECT_S = 5.0
# A modem is idle below -50 dBFS, and 30 dB below its loudest so far.
_IDLE_POWER, _IDLE_RATIO = 1e-5, 1e-3
# A slot is filled if its mean is within 6 dB of the requested power, and most samples within 20 dB.
_FILLED_POWER, _GAP_POWER = 0.25, 0.01
# A burst counts as whole only within 3 dB. Otherwise a flatter payload could later send an untested power.
_WHOLE_POWER = 0.5


class Payload(Protocol):
    crest_db: float

    def peek(self, count: int, burst: Burst) -> Iq:
        """Up to ``count`` samples. They come again until consumed, so a dropped burst loses none."""

    def consume(self, count: int) -> None: ...

    def close(self) -> None: ...


def check_payload(config: Config) -> None:
    settings, modem_hz, sensed_hz = (
        config.transmitter,
        config.modem.sample_rate,
        config.sensing.channel_bandwidth,
    )
    if settings.payload == "modem" and sensed_hz and sensed_hz < _MODEM_BAND_SHARE * modem_hz:
        raise InputError(
            f"the modem fills {_MODEM_BAND_SHARE * modem_hz:g} Hz, but only {sensed_hz:g} Hz are sensed; "
            "lower modem.sample_rate on every node, or widen sensing.channel_bandwidth"
        )
    if settings.payload == "zmq":
        check_endpoint(settings.payload_address, "transmitter.payload_address")
    if settings.payload == "file" and not settings.payload_path:
        raise InputError('transmitter.payload is "file"; name the IQ file in transmitter.payload_path')
    for kind, key in (("file", "payload_path"), ("zmq", "payload_address")):
        if getattr(settings, key) and settings.payload != kind:
            raise InputError(f'transmitter.{key} is set but unused; set transmitter.payload = "{kind}"')


def open_payload(
    config: Config, rate_hz: float, sensed_hz: float, counters: dict[str, int], link: "LinkSender | None"
) -> Payload:
    """``rate_hz`` is the transmitter's sample rate, and ``sensed_hz`` the source's."""
    if link:
        from sdrshare.radio.tx._modem_payload import ModemPayload

        return ModemPayload(config, rate_hz, link)
    settings = config.transmitter
    window_samples = max(1, round(_POWER_WINDOW_S * rate_hz))
    if settings.payload_address:
        return _StreamPayload(settings.payload_address.strip(), window_samples, counters)
    if settings.payload_path:
        return _LoopedPayload(_read_file(Path(settings.payload_path).expanduser(), rate_hz, window_samples))
    bandwidth_hz = min(config.sensing.channel_bandwidth or sensed_hz / 2, rate_hz / 2)
    return _LoopedPayload(_test_waveform(rate_hz, bandwidth_hz))


def filled_slots(sent: Iq, wanted_samples: int, slots: int, rate_hz: float) -> int:
    """How many of a burst's slots had about the requested power, if ``sent`` is what it carried."""
    # Over less than the window, the power of an ordinary signal swings too much to be judged.
    parts = max(1, min(slots, wanted_samples, int(wanted_samples / (_POWER_WINDOW_S * rate_hz))))
    part_samples = wanted_samples // parts
    covered = parts if len(sent) >= wanted_samples else min(len(sent) // part_samples, parts - 1)
    power = np.abs(sent[: covered * part_samples].reshape(covered, part_samples)) ** 2
    is_filled = (power.mean(axis=1) >= _FILLED_POWER) & ((power > _GAP_POWER).mean(axis=1) > 0.5)
    filled = slots * int(is_filled.sum()) // parts
    return filled - 1 if filled == slots and power.mean() < _WHOLE_POWER else filled


def _test_waveform(rate_hz: float, bandwidth_hz: float) -> Iq:
    """Smoothed minimum-shift keying of random bits: its envelope is constant and its skirts are steep."""
    samples_per_bit = max(2, math.ceil(2 * rate_hz / bandwidth_hz))
    half = np.random.default_rng(0).choice([-1.0, 1.0], max(8, _TEST_SAMPLES // samples_per_bit // 2))
    # As many ones as zeros bring the phase back to its start, so the loop has no seam.
    steps = np.repeat(np.concatenate([half, -half]), samples_per_bit) * np.pi / 2 / samples_per_bit
    cycles_per_bit = np.fft.rfftfreq(len(steps)) * samples_per_bit
    smoothed = np.fft.irfft(np.fft.rfft(steps) * np.exp(-2 * cycles_per_bit**2), len(steps))
    waveform: Iq = np.exp(1j * np.cumsum(smoothed)).astype(np.complex64)
    return waveform


def _read_file(path: Path, rate_hz: float, window_samples: int) -> Iq:
    recording = open_recording(path)
    if recording.sample_rate_hz and not math.isclose(recording.sample_rate_hz, rate_hz, rel_tol=1e-3):
        raise InputError(
            f"{path} was made at {recording.sample_rate_hz:g} S/s but the transmitter runs at {rate_hz:g}; "
            "resample it or set transmitter.sample_rate"
        )
    if not 0 < (recording.sample_count or 0) <= _LARGEST_FILE_SAMPLES:
        raise InputError(f"a payload file holds 1 to {_LARGEST_FILE_SAMPLES} samples; cut {path} to fit")
    samples = to_complex64(
        np.concatenate([interleaved(chunk.samples) for chunk in recording.chunks(1 << 18)])
    )
    if not np.isfinite(samples).all() or not samples.any():
        raise InputError(f"{path} is silent or holds values that are not numbers; check its format")
    return _normalise(samples, _loudest_power(samples, window_samples))


def _loudest_power(samples: Iq, window_samples: int) -> float:
    energy = np.concatenate([[0.0], np.cumsum(np.abs(samples.astype(np.complex128)) ** 2)])
    window = min(window_samples, len(samples))
    return float((energy[window:] - energy[:-window]).max()) / window


def _normalise(samples: Iq, power: float) -> Iq:
    return (samples / np.float64(math.sqrt(power))).astype(np.complex64)


class _LoopedPayload:
    def __init__(self, samples: Iq) -> None:
        self._samples = samples
        self._position = 0
        self.crest_db = max(0.0, round(20 * math.log10(np.abs(samples).max()), 2))

    def peek(self, count: int, burst: Burst) -> Iq:
        end = self._position + count
        if end <= len(self._samples):
            return self._samples[self._position : end]
        return self._samples[np.arange(self._position, end) % len(self._samples)]

    def consume(self, count: int) -> None:
        self._position = (self._position + count) % len(self._samples)

    def close(self) -> None:
        """Nothing to release."""


class _StreamPayload:
    """cf32 from the user's modem. Samples are taken only as bursts need them, which paces a PUSH sink."""

    crest_db = _MODEM_CREST_DB

    def __init__(self, endpoint: str, window_samples: int, counters: dict[str, int]) -> None:
        self._endpoint = endpoint
        self._window_samples = window_samples
        self._counters = counters
        self._waiting: Iq = np.zeros(0, np.complex64)
        self._idle_power = _IDLE_POWER
        self._heard_s = time.monotonic()
        self._stream = self._connect()

    def peek(self, count: int, burst: Burst) -> Iq:
        while len(self._waiting) < count and (frame := self._stream.receive(0)) is not None:
            self._heard_s = time.monotonic()
            if np.isfinite(frame[1]).all():
                self._waiting = np.concatenate([self._waiting, frame[1]])
            else:
                self._counters["malformed_frames"] += 1
                break
        if not len(self._waiting):
            if time.monotonic() - self._heard_s > _MODEM_RECONNECT_S:
                # After an oversized frame, libzmq never reconnects by itself.
                self._stream.close()
                self._stream, self._heard_s = self._connect(), time.monotonic()
            return self._waiting
        samples = self._waiting[:count]
        power = _loudest_power(samples, self._window_samples)
        # Capped at full scale, or one wild frame would silence the modem for good.
        self._idle_power = max(self._idle_power, min(power, 1.0) * _IDLE_RATIO)
        # Scaling would turn the noise of an idle modem into a burst at full power.
        return _normalise(samples, power) if power >= self._idle_power else np.zeros_like(samples)

    def consume(self, count: int) -> None:
        self._waiting = self._waiting[count:]

    def close(self) -> None:
        self._stream.close()

    def _connect(self) -> ZmqStream:
        return ZmqStream(self._endpoint, "auto", parse_format("cf32"), _MODEM_QUEUED_FRAMES, self._counters)
