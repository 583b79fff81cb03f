import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrshare import Config, InputError
from sdrshare.settings._convert import convert, merge, parse_overrides
from sdrshare.settings._keys import dotted_keys
from sdrshare.settings._kinds import Seconds, Section


class Step(Section, frozen=True):
    at: Seconds
    powers: tuple[float, ...] = ()


class Script(Section, frozen=True):
    steps: tuple[Step, ...] = ()
    dwell: float | tuple[float, ...] = 1.0
    notes: dict[str, int] | None = None


def with_set(*items):
    return Config.from_dict(parse_overrides(items, Config))


def test_the_documented_defaults():
    config = Config.from_dict({})
    assert (config.source.kind, config.sensing.slot, config.learning.slots) == ("sim", 0.002, 1000)
    assert config == Config()


def test_a_configuration_survives_json():
    config = with_set("source.sample_rate=2.4M", "zmq.feedback=ipc:///a,ipc:///b", "access.lead_slots=2")
    assert Config.from_dict(json.loads(json.dumps(config.to_dict()))) == config


def test_values_from_numpy_and_pathlib_are_taken():
    config = Config.from_dict(
        {
            "source": {"path": Path("a.cu8"), "loop": np.True_},
            "learning": {"slots": np.int64(500), "seed": 3.0},
        }
    )
    assert (config.source.path, config.source.loop, config.learning.slots) == ("a.cu8", True, 500)
    assert type(config.learning.seed) is int


@pytest.mark.parametrize(
    ("item", "expected"),
    [
        ("source.path=123", "123"),
        ("source.path=a=b,c.cu8", "a=b,c.cu8"),
        ('source.path="my file.cu8"', "my file.cu8"),
        ("source.loop=True", True),
        ("learning.online=off", False),
        ("learning.slots=2e3", 2000),
        ("learning.seed=18446744073709551615", 2**64 - 1),
        ("power.max_dbm=-10", -10.0),
        ("source.frequency = 433.92MHz", 433.92e6),
        ("access.policy=Threshold", "threshold"),
        ("access.lead_slots=none", None),
        ("transmitter.kind=none", "none"),
        ("zmq.feedback=ipc:///a", ("ipc:///a",)),
        ("zmq.feedback=ipc:///a, ipc:///b", ("ipc:///a", "ipc:///b")),
        ('zmq.feedback=["ipc:///a,b"]', ("ipc:///a,b",)),
        ("zmq.feedback=[ipc:///a,ipc:///b]", ("ipc:///a", "ipc:///b")),
        ("zmq.feedback=[]", ()),
    ],
)
def test_set_reads_a_value_by_the_type_of_its_key(item, expected):
    section, key = item.partition("=")[0].strip().split(".")
    assert getattr(getattr(with_set(item), section), key) == expected


@pytest.mark.parametrize(
    ("item", "message"),
    [
        ("access.polcy=belief", "unknown key 'access.polcy'; did you mean 'access.policy'?"),
        ("acess.policy=belief", "did you mean 'access.policy'?"),
        ("policy=belief", "did you mean 'access.policy'?"),
        ("source.rate=2M", "did you mean 'source.sample_rate'?"),
        ("access.max_dbm=3", "did you mean 'power.max_dbm'?"),
        ("sensing.xyzzy=1", "[sensing] takes: slot, "),
        (
            "access.policy=greedy",
            "access.policy is 'greedy', but must be one of: belief, periodic, threshold",
        ),
        ("sensing.slot=-2ms", "sensing.slot is '-2ms', but must be more than 0 s"),
        ("access.block_slots=2.5", "must be a whole number"),
        ("access.block_slots=0", "must be at least 1"),
        ("power.max_dbm=nan", "must be a number of dBm"),
        ("source.loop=perhaps", "must be true or false"),
        ("sensing.channel_offset=10k", "sensing.channel_bandwidth"),
        ("sensing.slot", "must have the form section.key=value"),
    ],
)
def test_an_error_names_key_value_and_rule(item, message):
    with pytest.raises(InputError) as error:
        with_set(item)
    assert message in str(error.value)


@pytest.mark.parametrize("value", [True, float("nan"), float("inf"), 10**400, None, [1], {"a": 1}])
def test_what_is_no_number_is_not_taken_for_one(value):
    with pytest.raises(InputError, match=r"power\.max_dbm is "):
        Config.from_dict({"power": {"max_dbm": value}})


def test_nested_lists_of_sections():
    script = convert({"steps": [{"at": "2ms", "powers": 3}], "dwell": [1, 2], "notes": {"a": "1k"}}, Script)
    assert script == Script((Step(0.002, (3.0,)),), (1.0, 2.0), {"a": 1000})
    assert parse_overrides(["dwell=5", "steps={at=1}"], Script) == {"dwell": 5.0, "steps": [{"at": 1.0}]}
    with pytest.raises(InputError, match=r"^s\.toml: steps\[1\]\.at is 'soon'"):
        convert({"steps": [{"at": 1}, {"at": "soon"}]}, Script, "s.toml")
    with pytest.raises(InputError, match=r"steps\[0\]: needs the key `at`"):
        convert({"steps": [{}]}, Script)


def test_tables_merge_and_lists_are_replaced():
    base = {"a": {"x": 1, "y": [1, 2]}}
    assert merge(base, {"a": {"y": [3]}, "b": 2}) == {"a": {"x": 1, "y": [3]}, "b": 2}
    assert base == {"a": {"x": 1, "y": [1, 2]}}


ANY_VALUE = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=12),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=4,
)


@given(st.sampled_from(dotted_keys(Config)), ANY_VALUE, st.text(max_size=12))
def test_any_value_is_refused_clearly_or_survives_a_round_trip(key, value, text):
    section, name = key.split(".")
    for build in (lambda: Config.from_dict({section: {name: value}}), lambda: with_set(f"{key}={text}")):
        config = Config()
        with suppress(InputError):
            config = build()
        assert Config.from_dict(config.to_dict()) == config
