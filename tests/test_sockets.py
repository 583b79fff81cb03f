"""The rule for endpoints. Addresses beyond this machine are only judged, never opened."""

import pytest
import zmq

from sdrshare import InputError
from sdrshare._sockets import Security, bind, check_endpoint
from sdrshare.daemon.feedback._subscription import feedback_securities
from sdrshare.settings import ZmqSettings


@pytest.mark.parametrize(
    "endpoint", ["tcp://127.0.0.1:1", "tcp://127.3.2.1:*", "tcp://localhost:1", "tcp://[::1]:1", "ipc://a"]
)
def test_this_machine_needs_no_keys(endpoint):
    assert check_endpoint(endpoint) is None


@pytest.mark.parametrize(
    "host", ["*", "0.0.0.0", "[::]", "192.0.2.1", "eth0", "127.0.0.1.example", "127.0.0.1:2;a"]
)
def test_anything_else_needs_keys_or_leave(host):
    endpoint = f"tcp://{host}:1"
    with pytest.raises(InputError, match="CURVE"):
        check_endpoint(endpoint)
    check_endpoint(endpoint, Security(insecure=True))
    check_endpoint(endpoint, Security("ours.key_secret", ("theirs.key",)))


def test_the_daemons_settings_give_that_leave():
    feedback = ("tcp://192.0.2.1:1",)
    with pytest.raises(InputError, match=r"zmq\.insecure"):
        check_endpoint(*feedback_securities(ZmqSettings(feedback=feedback))[0])
    check_endpoint(*feedback_securities(ZmqSettings(feedback=feedback, insecure=True))[0])


@pytest.mark.parametrize("endpoint", ["", "5760", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", "udp://a:1"])
def test_a_misspelt_endpoint_says_how_to_spell_one(endpoint):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        check_endpoint(endpoint, Security(insecure=True))


def test_an_ipc_path_that_is_too_long_is_named():
    with pytest.raises(InputError, match="shorten"):
        check_endpoint("ipc://" + "a" * 200)


def test_binding_never_takes_over_a_live_socket_or_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes").write_text("keep")
    with bind(zmq.PUB, "ipc://events"), pytest.raises(InputError, match="in use"):
        bind(zmq.PUB, "ipc://events")
    with pytest.raises(InputError, match="is a file"):
        bind(zmq.PUB, "ipc://notes")
    assert (tmp_path / "notes").read_text() == "keep"
