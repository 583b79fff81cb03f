"""Every way out of sending turns the gain down, and no call that hangs goes unnoticed."""

import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from sdrshare.radio import _deadline
from sdrshare.radio._protocols import SourceStuckError
from sdrshare.radio.soapy import _device, _source, _transmit_gain, _transmitter
from sdrshare.radio.soapy._quirks import Quirks
from tests.radio.devices import open_source
from tests.radio.soapy_rig import SLOTS, bench_for, transmitter_for
from tests.support import wait_until


@pytest.fixture
def impatient(monkeypatch):
    """Call it once the radio is set up, so that a busy machine does not seem to hang."""

    def shorten():
        monkeypatch.setattr(_deadline, "STUCK_S", 0.3)
        monkeypatch.setattr(_device, "STUCK_S", Quirks().make_s)  # no longer for making a device
        monkeypatch.setattr(_transmitter, "_TROUBLE_S", 0.1)
        for module in (_source, _transmitter):
            monkeypatch.setattr(module, "CLOSE_DEADLINE_S", 0.3)

    with monkeypatch.context() as monkeypatch:
        shorten.undo = monkeypatch.undo
        yield shorten


@pytest.fixture
def no_dead_man(monkeypatch):
    monkeypatch.setattr(_transmit_gain, "_HOLD_S", 1000)


def gain_is_down(radio):
    return radio.calls("tx_gain")[-1] == 0


def is_stuck(transmitter):
    try:
        return transmitter.check()
    except SourceStuckError as error:
        return str(error)


def test_the_gain_is_up_only_from_the_first_burst_until_bursts_stop_coming(radio):
    with bench_for(radio) as bench:
        bench.settle(ahead_s=-1)
        assert radio.calls("tx_gain") == [0]
        for _ in range(2):
            assert bench.transmit()["gain_db"] == 43
            wait_until(lambda: gain_is_down(radio))


def test_silence_turns_the_gain_down_and_doubts_a_burst_that_the_device_holds(radio, no_dead_man):
    with bench_for(radio, latency="10s") as bench:
        bench.order(ahead_s=25)
        wait_until(radio.bursts)
        bench.transmitter.silence()
        wait_until(lambda: gain_is_down(radio), 20)
        assert wait_until(bench.told) == [None]


def test_a_gain_that_will_not_go_down_at_close_is_an_error(radio, no_dead_man):
    with pytest.raises(SourceStuckError, match="will not go down"), bench_for(radio) as bench:
        bench.transmit()
        radio.start("tx_gain_stuck")


def test_a_gain_that_will_not_go_down_is_trouble_until_it_does(radio, no_dead_man, monkeypatch):
    monkeypatch.setattr(_transmitter, "_REOPEN_PAUSE_S", 0.05)
    with bench_for(radio) as bench:
        bench.transmit()
        radio.start("tx_gain_stuck")
        bench.transmitter.silence()
        wait_until(lambda: bench.counters["stream_errors"] > 2)
        assert "will not go down" in bench.transmitter.trouble
        radio.end("tx_gain_stuck")
        wait_until(lambda: bench.transmitter.trouble is None)


@pytest.mark.parametrize(
    ("call", "name", "slots"),
    [("write", "writeStream", None), ("time", "getHardwareTime", 0), ("status", "readStreamStatus", 0)],
)
def test_a_writer_that_hangs_is_trouble_then_stuck_and_another_thread_lowers_the_gain(
    radio, impatient, no_dead_man, call, name, slots
):
    with bench_for(radio) as bench:
        bench.transmit()
        radio.start(f"hang_in_{call}")
        if call == "status":
            wait_until(lambda: radio.calls("hangs"))
            bench.order()
        while not radio.calls("hangs"):
            bench.order()
            wait_until(lambda: bench.told() or radio.calls("hangs"))
        hung = bench.last_id
        impatient()
        assert name in wait_until(lambda: is_stuck(bench.transmitter))
        assert name in bench.transmitter.trouble
        wait_until(lambda: gain_is_down(radio) and bench.told(hung))
        bench.order()
        assert (bench.told(hung), bench.told()) == ([slots], [0])
        with pytest.raises(SourceStuckError):
            bench.transmitter.close()
        impatient.undo()
        bench.source.close()
        assert radio.calls("close") == []
    assert (len(radio.calls("close")), radio.calls("closed_under_a_call")) == (1, [])


def test_a_hang_in_raising_the_gain_leaves_it_down_and_sending_resumes_after_it(
    radio, impatient, no_dead_man
):
    with bench_for(radio) as bench:
        radio.start("hang_in_gain_up")
        bench.order(ahead_s=1)
        impatient()
        wait_until(lambda: is_stuck(bench.transmitter) and radio.calls("tx_gain") == [0, 0])
        impatient.undo()
        radio.end("hang_in_gain_up")
        wait_until(lambda: radio.calls("tx_gain") == [0, 0, 43, 0])
        assert (bench.told(), radio.bursts()) == ([0], [])
        assert bench.fate_once_certain() == SLOTS


def test_a_hang_in_lowering_the_gain_is_stuck(radio, impatient):
    with bench_for(radio) as bench:
        radio.start("hang_in_gain_down")
        bench.transmit()
        impatient()
        assert "setGain" in wait_until(lambda: is_stuck(bench.transmitter))
        impatient.undo()


@pytest.mark.parametrize(
    "call", ["find", "make", "info", "gain_down", "rate", "frequency", "setup", "activate"]
)
def test_a_hang_while_the_transmitter_opens_is_given_up(radio, impatient, call):
    with transmitter_for(radio, address=radio.address()) as (_, transmitter):
        radio.start(f"hang_in_{call}")
        impatient()
        with pytest.raises(SourceStuckError, match="opening the transmitter"):
            transmitter.open()
        impatient.undo()


@pytest.mark.parametrize("call", ["rate", "activate", "read"])
def test_a_hang_while_the_source_opens_is_given_up(radio, impatient, call):
    radio.start(f"hang_in_{call}")
    impatient()
    with (
        pytest.raises(SourceStuckError, match="opening the SoapySDR receiver"),
        open_source(radio.settings()),
    ):
        pass
    radio.end(f"hang_in_{call}")


@pytest.mark.parametrize("call", ["deactivate", "close_stream", "close"])
def test_a_hang_while_the_transmitter_closes_comes_after_the_gain_is_down(
    radio, impatient, no_dead_man, call
):
    with bench_for(radio, address=radio.address(), host_jitter="4ms") as bench:
        bench.transmit()
        radio.start(f"hang_in_{call}")
        impatient()
        with pytest.raises(SourceStuckError):
            bench.transmitter.close()
        impatient.undo()
        wait_until(lambda: radio.calls("hangs"))
        assert gain_is_down(radio)


def test_the_transmitter_closes_from_two_threads_while_a_read_hangs_in_its_device(
    radio, impatient, no_dead_man
):
    with ThreadPoolExecutor() as threads, bench_for(radio) as bench:
        bench.transmit()
        radio.start("hang_in_read")
        threads.submit(bench.source.read, 0.1)
        wait_until(lambda: radio.calls("hangs"))
        for closing in [threads.submit(bench.transmitter.close) for _ in range(2)]:
            closing.result()
        assert gain_is_down(radio)
        impatient()
        with pytest.raises(SourceStuckError):
            bench.source.close()
        impatient.undo()
    wait_until(lambda: radio.calls("close"))
    assert radio.calls("closed_under_a_call") == []


def test_a_writer_that_dies_turns_the_gain_down_and_is_stuck(radio, monkeypatch, no_dead_man):
    with bench_for(radio) as bench:
        bench.transmit()
        monkeypatch.setattr("sdrshare.radio.soapy._sender.shape_burst", None)
        wait_until(lambda: bench.fate() == 0 and is_stuck(bench.transmitter))
        assert gain_is_down(radio)


def test_a_process_that_was_suspended_does_not_blame_the_driver():
    script = (
        "import sys; from sdrshare.radio._deadline import call_with_deadline\n"
        "call_with_deadline(lambda: print(flush=True) or sys.stdin.read(), 1.5, 'waiting')"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        child.stdout.readline()
        child.send_signal(signal.SIGSTOP)
        time.sleep(1.6)
        child.send_signal(signal.SIGCONT)
        time.sleep(0.2)
    assert child.returncode == 0


def test_an_ordinary_exit_does_not_close_a_device_that_was_left_open(radio):
    script = (
        "import sys; from sdrshare.radio import _deadline\n"
        "from sdrshare.radio.soapy import _device as soapy\n"
        "device = soapy.Opener(soapy.parse_arguments(sys.argv[1], '')).open(_deadline.Watch())"
    )
    subprocess.run([sys.executable, "-c", script, radio.address()], check=True)
    assert (len(radio.calls("open")), radio.calls("close")) == (1, [])
