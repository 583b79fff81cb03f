from tests.daemon.rig import Daemon, file_source


def test_the_daemon_chooses_its_slot_shares_by_it_and_keeps_it_with_its_state(tmp_path):
    # The primary dwells for 100 ms.
    settings = {**file_source(tmp_path), "sensing.slot": "auto", "learning.slots": 300}
    with Daemon(tmp_path, settings) as daemon:
        daemon.wait_for_bursts()
        chosen = daemon.wait_for_state("sharing")
        assert daemon.stop() == 0
    assert 20 <= 0.1 / chosen["slot_s"] <= 50 and len(chosen["levels"]) == 2
    assert f"chose a slot of {1e3 * chosen['slot_s']:.4g} ms" in daemon.stderr
    with Daemon(tmp_path, settings) as daemon:
        assert daemon.wait_for_status(lambda status: status["slot_s"])["slot_s"] == chosen["slot_s"]
    assert "chosen before" in daemon.stderr and "resuming the model" in daemon.stderr
