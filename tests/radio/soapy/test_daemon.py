"""``sdrshare run`` with its own transmitter, on the test module."""

import signal

import psutil

from tests.daemon.rig import Daemon


def test_a_pause_ctrl_z_and_a_write_that_hangs_each_turn_the_gain_down(radio, tmp_path):
    settings = {f"source.{key}": value for key, value in radio.settings(latency="12ms").items()}
    settings |= {"access.lead_slots": None, "transmitter.kind": "soapy"}
    # Without the dead-man rule, so that it is the pause and the hang that lower the gain.
    prelude = (
        "from sdrshare.radio import _deadline; _deadline.STUCK_S = 4\n"
        "from sdrshare.radio.soapy import _transmit_gain; _transmit_gain._HOLD_S = 1000"
    )
    with Daemon(tmp_path, settings, prelude=prelude) as daemon:
        daemon.wait(radio.bursts)
        daemon.cli("ctl", "pause")
        daemon.wait(lambda: radio.calls("tx_gain")[-1] == 0)
        daemon.cli("ctl", "resume")
        daemon.wait(lambda: radio.calls("tx_gain")[-1] > 0)
        daemon.process.send_signal(signal.SIGTSTP)
        daemon.wait(lambda: psutil.Process(daemon.process.pid).status() == psutil.STATUS_STOPPED)
        assert radio.calls("tx_gain")[-1] == 0
        daemon.process.send_signal(signal.SIGCONT)
        daemon.wait(lambda: radio.calls("tx_gain")[-1] > 0)
        radio.start("hang_in_write")
        daemon.wait_for_status(lambda status: "writeStream" in status["reason"])
        daemon.wait(lambda: radio.calls("tx_gain")[-1] == 0)
        assert daemon.process.wait(120) == 1
    assert "Traceback" not in daemon.stderr
    assert radio.calls("closed_under_a_call") == []
