"""Both ends of the link, joined by real bursts."""

from collections import Counter, deque

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrshare import Burst
from sdrshare._errors import InputError
from sdrshare._wire import AckMessage, Receipt, decode_feedback, encode
from sdrshare.modem import SCHEMES, Demodulator, LinkReceiver, LinkSender
from sdrshare.modem.link._frames import WINDOW_BYTES, Frame, pack
from sdrshare.modem.link._spans import gaps
from tests.modem import impairments

SAMPLES, EDGE_SAMPLES, PATIENCE_SLOTS = 15_984, 100, 40
KEY = b"k" * 32


class Link:
    """Receipts come three bursts late, over the wire's own encoding."""

    def __init__(self, key=None, receiver_key=None, queue_bytes=1 << 20, scheme=None):
        self.random = np.random.default_rng(1)
        self.sender = LinkSender(queue_bytes, PATIENCE_SLOTS, key, scheme)
        self.receiver, self.demodulator = LinkReceiver(receiver_key or key), Demodulator()
        self.receipts = deque([[]] * 3)
        self.out, self.heard, self.ordered, self.sent = [], [], 0, 0

    def offer(self, sizes):
        datagrams = [self.random.bytes(size) for size in sizes]
        for datagram in datagrams:
            self.sender.offer(datagram)
        return datagrams

    def step(self, sinr_db=30.0, level=0, power_dbm=0.0, loses_receipt=False, samples=SAMPLES, echoes=None):
        burst = Burst(self.ordered, 4 * self.ordered, 4, level, 1.0, power_dbm)
        self.ordered, receipts = self.ordered + 1, []
        if self.sender.has_data_for(burst):
            self.sent += 1
            sent = np.pad(self.sender.fill(burst, samples, EDGE_SAMPLES), 300)
            sent = impairments.echoed(sent, echoes) if echoes else sent
            heard = sent + impairments.noise(self.random, len(sent), 10 ** (-sinr_db / 10))
            for received in self.demodulator.push(heard.astype(np.complex64)):
                datagrams, receipt = self.receiver.take(received.frames, received.sinr_db)
                self.out += datagrams
                self.heard.append((level, received))
                receipts.append(decode_feedback(encode(AckMessage(received.burst_id, True, receipt))))
        self.receipts.append([] if loses_receipt else receipts)
        for ack in self.receipts.popleft():
            self.sender.take_receipt(ack.burst, ack.modem)

    def drain(self, conditions=dict):
        for _ in range(1500):
            self.step(**conditions())
            if not self.sender.queued_bytes:
                return
        pytest.fail(f"the data never got through: {self.sender.counters}")


def test_datagrams_of_any_size_arrive_once_and_in_order_though_frames_bursts_and_receipts_are_lost():
    link = Link(KEY)
    sent = link.offer([0, 1, 65_507, 0, *link.random.integers(1, 1500, 150), 65_507, 3])
    link.drain(
        lambda: {
            "sinr_db": link.random.choice([-10, 9, 14, 16, 16]),
            "loses_receipt": link.random.random() < 0.3,
        }
    )
    counters = link.sender.counters
    assert link.out == sent
    assert counters["frames_failed"] and counters["bursts_unanswered"] and counters["bytes_resent"]
    assert counters["datagrams_delivered"] == len(sent)


def test_a_restarted_receiver_gets_all_that_the_old_one_had_not_handed_on():
    link = Link()
    sent = link.offer([20_000] * 6)
    while len(link.out) < 2:
        link.step(15.0)
    link.step(15.0)  # part of the third, which the old receiver acknowledges and takes with it
    for _ in range(3):
        link.step(-10.0)
    assert len(link.out) == 2
    link.receiver = LinkReceiver(None)
    link.drain()
    assert link.out == sent


def test_a_restarted_sender_is_followed_and_replayed_frames_deliver_nothing():
    link = Link(KEY)
    sent = link.offer([900] * 3)
    link.drain()
    recorded = [received for _, received in link.heard]
    link.sender = LinkSender(1 << 20, PATIENCE_SLOTS, KEY, None)
    sent += link.offer([700] * 3)
    link.drain()
    assert link.out == sent
    assert [link.receiver.take(each.frames, 20.0)[0] for each in recorded] == [[]] * len(recorded)


def test_no_data_means_no_burst():
    link = Link()
    link.step()
    assert link.sent == 0
    link.offer([10])
    link.drain()
    sent = link.sent
    for _ in range(20):
        link.step()
    assert link.sent == sent
    link.offer([10])
    link.drain()
    assert link.sent == sent + 1


def test_every_burst_is_used_while_nothing_gets_through_so_that_the_power_can_rise():
    link = Link()
    link.offer([10])
    for _ in range(20):
        link.step(-20.0)
    assert link.sent == 20


def test_receipts_that_come_very_late_still_set_the_rate_and_cause_few_repeats():
    link = Link(queue_bytes=1 << 22)
    link.receipts = deque([[]] * (PATIENCE_SLOTS // 2))
    link.offer([60_000] * 5)
    link.drain()
    assert Counter(each.scheme for _, each in link.heard).most_common(1)[0][0] == len(SCHEMES) - 1
    assert link.sender.counters["bytes_resent"] < 30_000


def test_bursts_too_short_for_any_frame_are_refused():
    with pytest.raises(InputError, match=r"raise access\.block_slots"):
        Link().sender.check_room(1000, EDGE_SAMPLES)


def test_a_full_queue_drops_the_newest_and_counts_them():
    link = Link(queue_bytes=5010)
    sent = link.offer([1000] * 8)
    link.drain()
    assert link.out == sent[:5]
    assert link.sender.counters["queue_drops"] == 3


def test_each_level_gets_the_fastest_scheme_that_its_sinr_carries_and_follows_its_power():
    link, sinrs_db = Link(queue_bytes=1 << 22), (SCHEMES[1].least_sinr_db + 1.2, 35.0)
    link.offer([60_000] * 30)
    for index in range(60):
        link.step(sinrs_db[index // 5 % 2], level=index // 5 % 2)
    usual = [
        Counter(each.scheme for of, each in link.heard[20:] if of == level).most_common(1) for level in (0, 1)
    ]
    assert [schemes[0][0] for schemes in usual] == [1, len(SCHEMES) - 1]
    more_db = SCHEMES[3].least_sinr_db - SCHEMES[1].least_sinr_db
    link.step(sinrs_db[0] + more_db, power_dbm=more_db)
    assert link.heard[-1][1].scheme == 3


def test_the_rate_backs_off_where_echoes_cost_more_than_the_sinr_shows():
    link = Link(queue_bytes=1 << 22)
    link.offer([60_000] * 30)
    for _ in range(100):
        link.step(SCHEMES[2].least_sinr_db + 1.5, echoes=((0, 1.0), (5, 0.95)))
    frames = [frame for _, each in link.heard[50:] for frame in each.frames]
    assert frames.count(None) < 0.3 * len(frames)


def test_a_burst_of_one_short_slot_still_carries_data():
    link = Link(KEY)
    sent = link.offer([300])
    link.drain(lambda: {"samples": 1984})
    assert link.out == sent


def test_a_named_scheme_is_kept_and_an_unknown_one_is_refused():
    link = Link(scheme=SCHEMES[2].name.upper())
    link.offer([5000])
    link.drain()
    assert {each.scheme for _, each in link.heard} == {2}
    with pytest.raises(InputError, match=f"modem.scheme is 'fm'.*{SCHEMES[0].name}"):
        Link(scheme="fm")


@pytest.mark.parametrize("senders_key", [None, b"x" * 32])
def test_frames_without_the_key_deliver_nothing(senders_key):
    link = Link(senders_key, KEY)
    link.offer([100])
    for _ in range(6):
        link.step()
    assert link.out == []
    assert link.receiver.counters["unauthentic_frames"] > 0
    assert link.sender.queued_bytes > 0


def test_a_receipt_for_bytes_never_sent_or_for_another_stream_releases_nothing():
    link = Link()
    link.offer([50_000])
    link.step()
    stream = link.receipts[-1][0].modem.stream
    for claimed in (stream, stream ^ 1):
        link.sender.take_receipt(0, Receipt(20.0, 1, 0, claimed, 50_002, [(0, 50_002)]))
    assert link.sender.queued_bytes == 50_002
    assert link.sender.counters["bad_receipts"] == 1


@st.composite
def wellformed_frames(draw):
    base = draw(st.integers(0, 300) | st.integers(0, 2**48 - 1))
    offsets = st.integers(0, 300) | st.integers(0, 2**24 - 1)
    pieces = draw(
        st.lists(st.tuples(offsets.map(lambda offset: base + offset), st.binary(max_size=40)), max_size=4)
    )
    return pack(Frame(draw(st.integers(0, 2)), base, pieces), 200, None)


@given(
    st.lists(st.none() | st.binary(max_size=60) | wellformed_frames(), min_size=1, max_size=12),
    st.floats(-1e9, 1e9),
)
def test_any_frames_give_a_valid_receipt_in_bounded_memory(frames, sinr_db):
    receiver = LinkReceiver(None)
    _, receipt = receiver.take(frames, sinr_db)
    assert msgspec.json.decode(msgspec.json.encode(receipt), type=Receipt) == receipt
    assert len(receiver._window) <= WINDOW_BYTES


@given(st.integers(0, 8 * 64 - 1))
def test_with_a_key_no_flipped_bit_passes(bit):
    frame = bytearray(pack(Frame(1, 0, [(0, b"\0\5hello")]), 64, KEY))
    assert LinkReceiver(KEY).take([bytes(frame)], 10.0)[0] == [b"hello"]
    frame[bit // 8] ^= 1 << bit % 8
    assert LinkReceiver(KEY).take([bytes(frame)], 10.0)[0] == []


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30))), st.integers(0, 30), st.integers(0, 30))
def test_gaps_agree_with_sets(spans, start, end):
    expected = set(range(start, end)).difference(*(range(*span) for span in spans))
    assert [offset for span in gaps(spans, start, end) for offset in range(*span)] == sorted(expected)
