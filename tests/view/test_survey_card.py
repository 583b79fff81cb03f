from sdrshare.view._survey_report import _channel_card


def test_a_channel_too_short_to_learn_from_still_gets_its_card():
    band = {"offset_hz": 1e5, "bandwidth_hz": 25e3, "frequency_hz": None, "slot_s": 0.002}
    nothing_learned = {"occupancy": None, "levels": [], "fits": False, "worth_sharing": False}
    words = {"verdict": "there are too few slots", "warnings": [], "learn_command": ""}
    card = str(_channel_card(1, band | nothing_learned | words))
    assert "too few slots" in card and "occupied" not in card
