import stat

import pytest
import zmq.auth
from hypothesis import given
from hypothesis import strategies as st

from sdrshare import InputError
from sdrshare._keys import create_key_files, read_key_pair, read_public_key
from tests.support import run_cli


def test_the_pair_is_in_zeromqs_format_private_and_never_overwritten(tmp_path):
    made = run_cli("keygen", tmp_path / "node")
    secret_path = tmp_path / "node.key_secret"
    public, secret = zmq.auth.load_certificate(secret_path)
    assert public.decode() in made.stdout
    assert secret.decode() not in made.stdout + (tmp_path / "node.key").read_text()
    assert stat.S_IMODE(secret_path.stat().st_mode) == 0o600

    assert run_cli("keygen", tmp_path / "node").returncode == 2
    assert read_key_pair(str(secret_path)) == (public, secret)


def test_pyzmqs_own_certificates_and_bare_keys_are_read(tmp_path):
    public_path, secret_path = zmq.auth.create_certificates(tmp_path, "theirs")
    public, secret = zmq.auth.load_certificate(secret_path)
    assert read_key_pair(secret_path) == (public, secret)
    assert read_public_key(public_path) == read_public_key(public.decode()) == public


def test_a_public_file_is_no_secret_key(tmp_path):
    with pytest.raises(InputError, match=r"\.key_secret"):
        read_key_pair(str(create_key_files(tmp_path / "node")[0]))


@given(st.binary(max_size=39))
def test_a_key_that_is_cut_short_is_refused(tmp_path_factory, key):
    path = tmp_path_factory.getbasetemp() / "cut.key"
    path.write_bytes(b'curve\n    public-key = "%s"\n' % key)
    with pytest.raises(InputError, match="no valid public-key"):
        read_public_key(str(path))
