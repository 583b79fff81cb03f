from sdrshare._wire import StatusEvent
from sdrshare.daemon.telemetry import LatencyHistogram, Metrics


def test_the_sinr_keeps_its_last_value_while_the_primary_idles():
    metrics = Metrics(StatusEvent("learning", ""), LatencyHistogram())
    assert b"sdrshare_primary_idle NaN" in metrics.page()
    for sinr_db in (12.5, None):
        metrics.update(StatusEvent("sharing", "", counters={"engine_reports": 1}, sinr_db=sinr_db))
        assert b"sdrshare_sinr_db 12.5" in metrics.page()
        assert b"sdrshare_primary_idle %.1f" % (sinr_db is None) in metrics.page()
