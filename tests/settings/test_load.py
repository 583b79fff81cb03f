import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrshare import Config, InputError
from sdrshare.settings._load import load_config, shipped_profiles
from sdrshare.settings._toml import TOML_LIMIT_BYTES

SETTINGS = '# für das Labor\n[source]\nsample_rate = "2.4 MS/s"\n\n[sensing]\nslot = "500µs"\n'
EXPECTED = Config.from_dict({"source": {"sample_rate": 2_400_000}, "sensing": {"slot": 0.0005}})


def saved(folder, text, name="settings.toml"):
    (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return folder / name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_editor_gives_the_same_settings(tmp_path, encoding, line_end):
    path = saved(tmp_path, SETTINGS.replace("\n", line_end).encode(encoding))
    assert load_config(path) == EXPECTED
    assert load_config(profile=str(path)) == EXPECTED


def test_a_comment_in_a_code_page_and_a_pasted_space_do_no_harm(tmp_path):
    assert load_config(saved(tmp_path, SETTINGS.replace("µ", "u").encode("cp1252"))) == EXPECTED
    assert load_config(saved(tmp_path, SETTINGS.replace("= ", "=\u00a0"))) == EXPECTED


def test_quantities_may_go_without_quotes(tmp_path):
    assert load_config(saved(tmp_path, SETTINGS.replace('"', "").rstrip() + "  # short")) == EXPECTED


def test_the_later_layer_wins(tmp_path):
    profile = saved(tmp_path, "[access]\nblock_slots = 2\nlead_slots = 2\nguard_slots = 2", "radio.toml")
    path = saved(tmp_path, "[access]\nlead_slots = 3\nguard_slots = 3")
    access = load_config(path, str(profile), ["access.guard_slots=9", "access.guard_slots=4"]).access
    assert (access.policy, access.block_slots, access.lead_slots, access.guard_slots) == (
        "throughput",
        2,
        3,
        4,
    )


def test_a_rule_between_keys_waits_for_the_last_layer(tmp_path):
    path = saved(tmp_path, '[sensing]\nchannel_offset = "100k"')
    assert load_config(path, overrides=["sensing.channel_bandwidth=25k"]).sensing.channel_offset == 100e3


def test_an_error_blames_the_layer_that_holds_it(tmp_path):
    profile = saved(tmp_path, "[access]\nblock_slots = -1", "radio.toml")
    with pytest.raises(InputError) as error:
        load_config(saved(tmp_path, SETTINGS), str(profile))
    assert str(error.value) == f"{profile}: access.block_slots is -1, but must be at least 1"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[source]\nkind = file", r"line 2.*'kind = file'.*quotes"),
        ('[source]\npath = "C:\\data\\x.cu8"', "single quotes"),
        ("[power]\nmax_dbm = 1,5", "decimal point"),
        ("[power]\n[power]", "once"),
        ("[source]\nkind = “sim”", "straight quotes"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ('[source]\npath = "für"'.encode("cp1252"), "line 2 is not UTF-8"),
    ],
    ids=["bare word", "backslash", "comma", "twice", "curly quotes", "deep", "code page"],
)
def test_a_broken_file_is_explained(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        load_config(saved(tmp_path, text))


def test_a_missing_file_a_folder_and_a_huge_file_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        load_config(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="is a folder"):
        load_config(tmp_path)
    path = saved(tmp_path, "#" * TOML_LIMIT_BYTES)
    assert load_config(path) == Config()
    os.truncate(path, 20 * 2**30)
    with pytest.raises(InputError, match="limit for this kind of file is 1 MiB"):
        load_config(path)


def test_a_shipped_profile_is_found_in_any_spelling_and_suggested_when_misspelt():
    name, path = next(iter(shipped_profiles().items()))
    assert load_config(profile=name.upper().replace("-", "_")) == load_config(path) != Config()
    with pytest.raises(InputError, match=f"did you mean '{name}'"):
        load_config(profile=name + "x")


@given(st.integers(0, len(SETTINGS)), st.integers(0, 5), st.binary(max_size=5))
def test_a_damaged_file_loads_or_is_named_in_the_error(tmp_path_factory, place, removed, inserted):
    raw = SETTINGS.encode()
    path = saved(tmp_path_factory.getbasetemp(), raw[:place] + inserted + raw[place + removed :])
    try:
        assert isinstance(load_config(path), Config)
    except InputError as error:
        assert str(path) in str(error)
