"""Limits on TOML, and the warning for a share of 1."""

from contextlib import suppress

import msgspec
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from sdrshare import InputError
from sdrshare.settings import load_config
from sdrshare.sim import load_scenario
from sdrshare.study._sweep import load_sweep


def saved(folder, text):
    (folder / "a.toml").write_text(text)
    return folder / "a.toml"


@pytest.mark.parametrize(
    "text",
    [
        "[a" + ".a" * 3000 + "]",
        "a" + ".a" * 400_000 + " = 1",
        "x = {a" + ' . "\\"" ' * 100_000 + " = 1}",
        "x = " + "{a.a.a.a.a.a.a.a = " * 200 + "1" + "}" * 200,
        "x = " + "[" * 5000 + "]" * 5000,
        "[learning]\nslots = 0x" + "f" * 5000,
    ],
    ids=["table", "key", "quoted key", "inline tables", "lists", "integer"],
)
def test_what_is_too_deep_or_too_long_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="too long or nested too deeply"):
        load_config(saved(tmp_path, text))


def test_a_flag_that_is_too_deep_is_refused(tmp_path):
    with pytest.raises(InputError, match="must have the form"):
        load_config(overrides=["a." * 2000 + "a=1"])


@pytest.mark.parametrize("written", ["1", "1.0", '"1"', "+1", "1e0"])
def test_a_bare_one_is_still_everything_but_warns_once(tmp_path, caplog, written):
    config = load_config(saved(tmp_path, f"[power]\noutage_budget = {written}\nmax_dbm = 1.0"))
    assert (config.power.outage_budget, config.power.max_dbm) == (1, 1)
    assert msgspec.json.encode(config)
    assert [each.getMessage()[:42] for each in caplog.records] == [
        "power.outage_budget is 1, which means 100%"
    ]


@pytest.mark.parametrize("written", ['"100%"', "100%", '"1%"', "0.01"])
def test_a_share_that_leaves_no_doubt_does_not_warn(tmp_path, caplog, written):
    config = load_config(saved(tmp_path, f"[power]\noutage_budget = {written}"))
    assert config.from_dict(config.to_dict()) == config
    assert not caplog.records


def test_shares_warn_in_flags_scenarios_and_sweeps(tmp_path, caplog):
    load_config(overrides=["power.outage_budget=1"])
    load_scenario(saved(tmp_path, "[reports]\nloss = 1"))
    load_sweep(saved(tmp_path, "[target]\noutage = 1\n[grid]\nreports.repeat = [0.5, 1.0]"))
    keys = [record.getMessage().split()[0] for record in caplog.records]
    assert keys == ["power.outage_budget", "reports.loss", "target.outage", "reports.repeat"]


KEYS = ["[power]", "[sensing]", "[[power]]", "slot", "outage_budget", "max_dbm", "power.", "a", "="]
VALUES = [
    "1",
    "2ms",
    "1e999",
    "nan",
    "0x",
    "1979-05-27",
    "07:32:00",
    "true",
    "%",
    "\u00a0",
    *"\"'[]{},.#\\\n\0 ",
]


@seed(19)
@given(st.lists(st.sampled_from(KEYS + VALUES) | st.text(max_size=2), max_size=14))
def test_any_text_gives_settings_or_one_message(tmp_path_factory, pieces):
    for start in ("", "[power]\noutage_budget = ", "[sensing]\nslot = "):
        with suppress(InputError):
            load_config(saved(tmp_path_factory.getbasetemp(), start + "".join(pieces)))
