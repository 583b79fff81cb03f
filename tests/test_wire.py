import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrshare._wire import AckMessage, SinrMessage, WireError, decode_feedback, decode_object, encode

_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=5,
)


def test_messages_are_a_topic_and_one_versioned_object():
    assert encode(AckMessage(7, True)) == [b"ack", b'{"v":1,"burst":7,"ok":true}']
    assert encode(SinrMessage(None)) == [b"sinr", b'{"v":1,"sinr_db":null}']


@pytest.mark.parametrize(
    ("frames", "fault"),
    [
        ([b'sinr {"v":1,"sinr_db":20}'], "malformed"),
        ([b"sinr", b'{"v":1,"sinr_db":20}', b""], "malformed"),
        ([b"sinr", b'{"v":1,"sinr_db":"20"}'], "malformed"),
        ([b"sinr", b'{"v":1,"sinr_db":true}'], "malformed"),
        ([b"sinr", b'{"v":1,"sinr_db":1e999}'], "malformed"),
        ([b"sinr", b'{"v":1,"sinr_db":20,"slots":0}'], "malformed"),
        ([b"sinr", b'{"v":1,"sinr_db":20,"receiver":"\xff"}'], "malformed"),
        ([b"sinr", b'{"v":1,"x":' + b"[" * 100_000], "malformed"),
        ([b"ack", b'{"v":1,"burst":1}'], "malformed"),
        ([b"sinr", b'{"sinr_db":20}'], "wrong_version"),
        ([b"sinr", b'{"v":true,"sinr_db":20}'], "wrong_version"),
        ([b"sinr", b'{"v":2,"sinr":{}}'], "wrong_version"),
        ([b"burst", b'{"v":1}'], "unknown_topic"),
    ],
)
def test_each_fault_has_its_name(frames, fault):
    with pytest.raises(WireError) as caught:
        decode_feedback(frames)
    assert caught.value.fault == fault


@given(st.builds(SinrMessage, st.none() | st.floats(-200, 200), time=st.none() | st.floats(0, 2e9)))
def test_a_report_survives_the_wire(message):
    assert decode_feedback(encode(message)) == message
    assert decode_object(encode(message))[1]["sinr_db"] == message.sinr_db


@given(st.dictionaries(st.sampled_from(["burst", "ok", "other"]), _JSON))
def test_any_object_is_read_as_written_or_refused(fields):
    try:
        message = decode_feedback([b"ack", json.dumps({"v": 1, **fields}).encode()])
    except WireError as error:
        assert error.fault == "malformed"
    else:
        assert (message.burst, message.ok) == (fields["burst"], fields["ok"])
