"""`node receiver`: decodes our bursts, hands on their data, and acknowledges them."""

import socket
import time
from typing import NoReturn

from sdrshare._arrays import Iq
from sdrshare._keys import read_shared_key
from sdrshare._wire import DEFAULT_ACKS, AckMessage
from sdrshare.daemon import Orders, udp_address
from sdrshare.modem import SCHEMES, Demodulator, LinkReceiver, warm_up_bursts
from sdrshare.nodes._kit import Kit
from sdrshare.nodes._listener import Listener
from sdrshare.nodes._service import faults, print_line, serve

# A repaired loss releases many datagrams at once. Pauses let their listener keep up.
_DATAGRAMS_PER_PAUSE, _PAUSE_S = 32, 0.0005


def run_receiver(kit: Kit, duration_s: float | None, as_json: bool) -> NoReturn:
    serve(lambda orders: _Receiver(kit, orders, as_json), duration_s)


class _Receiver(Listener):
    def __init__(self, kit: Kit, orders: Orders, as_json: bool) -> None:
        self._data = LinkReceiver(read_shared_key(kit.config.modem.key_file))
        family, self._output_address = udp_address(kit.config.modem, "output")
        super().__init__(kit, "receiver", kit.node.receiver_address or DEFAULT_ACKS, orders)
        self._output = socket.socket(family, socket.SOCK_DGRAM)
        self._output.setblocking(False)
        self._demodulator = Demodulator()
        self._as_json = as_json
        self._bursts = self._bytes = self._datagrams = 0
        self._latest = ""
        self.counters["output_drops"] = 0

    def status(self) -> str:
        heard = f"{self._bursts:,} bursts, {self._bytes:,} bytes handed on{self._latest}"
        return heard + faults(self.counters | self._demodulator.counters | self._data.counters)

    def _warm_up(self) -> None:
        warm_up_bursts()

    def _hear(self, samples: Iq, lost_samples: int) -> None:
        for burst in self._demodulator.push(samples, lost_samples):
            datagrams, receipt = self._data.take(burst.frames, burst.sinr_db)
            # First the data, then the receipt: being killed between the two repeats data, and loses none.
            handed_bytes = sum(map(self._hand_on, datagrams))
            self._publish(AckMessage(burst.burst_id, 2 * receipt.failed_frames < receipt.frames, receipt))
            scheme = SCHEMES[burst.scheme].name
            self._bursts, self._bytes = self._bursts + 1, self._bytes + handed_bytes
            self._latest = f"; last {scheme} at {receipt.sinr_db:.1f} dB"
            if self._as_json:
                print_line(
                    {
                        "burst": burst.burst_id,
                        "start_s": burst.start_sample / self._heard_hz,
                        "scheme": scheme,
                        "sinr_db": receipt.sinr_db,
                        "frames": receipt.frames,
                        "failed_frames": receipt.failed_frames,
                        "bytes": handed_bytes,
                    }
                )

    def _hand_on(self, datagram: bytes) -> int:
        self._datagrams += 1
        if self._datagrams % _DATAGRAMS_PER_PAUSE == 0:
            time.sleep(_PAUSE_S)
        try:
            return self._output.sendto(datagram, self._output_address)
        except OSError:
            self.counters["output_drops"] += 1
            return 0
