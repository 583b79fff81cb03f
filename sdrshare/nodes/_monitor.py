"""`node monitor`: the primary's SINR, as its receiver has it."""

from typing import NoReturn

from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare._wire import DEFAULT_FEEDBACK, SinrMessage
from sdrshare.daemon import Orders
from sdrshare.modem import SinrMeter, warm_up_meter
from sdrshare.nodes._kit import Kit
from sdrshare.nodes._listener import Listener
from sdrshare.nodes._service import faults, print_line, serve
from sdrshare.radio import FileSource

_LEAST_REPORT_SAMPLES = 4000


def run_monitor(kit: Kit, duration_s: float | None, as_json: bool, is_fast: bool) -> NoReturn:
    serve(lambda orders: _Monitor(kit, orders, as_json, is_fast), duration_s)


class _Monitor(Listener):
    def __init__(self, kit: Kit, orders: Orders, as_json: bool, is_fast: bool) -> None:
        sensing, rate_hz = kit.config.sensing, kit.config.modem.sample_rate
        report_samples = round(kit.node.report_slots * sensing.slot_s * rate_hz)
        if report_samples < _LEAST_REPORT_SAMPLES:
            raise InputError(
                f"a report would span {report_samples:,} samples, and needs {_LEAST_REPORT_SAMPLES:,}; "
                "raise node.report_slots"
            )
        # Reports made faster than real time would have no true time, so they are not published.
        super().__init__(
            kit, "monitor", None if is_fast else kit.node.monitor_address or DEFAULT_FEEDBACK, orders
        )
        if is_fast:
            if not isinstance(self._radio.source, FileSource):
                raise InputError("--fast reads a recording; set source.kind=file and source.path")
            self._radio.source.is_paced = False
        self._meter = SinrMeter(report_samples)
        self._name = kit.node.name
        self._as_json = as_json
        self._latest_db: float | None = None

    def status(self) -> str:
        tally, error = self._meter.counters, self._meter.tuning_error
        if error is None:
            found = "no primary found yet; check that it runs, and the frequency and gain"
        else:
            found = f"{tally['active']:,} reports active, {tally['idle']:,} idle, {tally['hidden']:,} hidden"
            found += "" if self._latest_db is None else f"; last SINR {self._latest_db:.1f} dB"
            found += f", tuning error {error * self._heard_hz / 1e3:+.1f} kHz"
        return found + faults(self.counters)

    def _warm_up(self) -> None:
        warm_up_meter()

    def _hear(self, samples: Iq, lost_samples: int) -> None:
        for measured in self._meter.push(samples, lost_samples):
            sinr_db = None if measured.sinr_db is None else round(measured.sinr_db, 2)
            duration_s, end_s = (
                measured.samples / self._heard_hz,
                self._unix_s(measured.start_sample + measured.samples),
            )
            self._publish(SinrMessage(sinr_db, time=end_s, duration_s=duration_s, receiver=self._name))
            self._latest_db = self._latest_db if sinr_db is None else sinr_db
            if self._as_json:
                span = {"start_s": measured.start_sample / self._heard_hz, "duration_s": duration_s}
                print_line({"sinr_db": sinr_db, **span, "is_bound": measured.is_bound})
