"""The manual's tables are held against the code."""

import re
from pathlib import Path

from sdrshare import Config
from sdrshare.nodes import load_kit
from sdrshare.recordings._names import read_name
from sdrshare.settings._keys import dotted_keys
from sdrshare.settings._load import load_config
from sdrshare.settings._units import read_quantity

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "settings.md").read_text(encoding="utf-8")
DEFAULTS = dict(re.findall(r"^\| `(\w+\.\w+)` \| (?:`(.+?)` )?\|", PAGE, re.MULTILINE))


def test_every_key_is_listed():
    assert sorted(DEFAULTS) == sorted(dotted_keys(Config))


def test_the_listed_defaults_are_the_real_ones():
    listed = load_config(overrides=[f"{key}={default}" for key, default in DEFAULTS.items()])
    assert listed.to_dict() == Config().to_dict()


def test_the_kits_keys_are_listed_with_their_defaults():
    page = (DOCS / "testbed.md").read_text(encoding="utf-8")
    defaults = dict(re.findall(r"^\| `((?:node|air)\.\w+)` \| (?:`(.+?)` )?\|", page, re.MULTILINE))
    kit = load_kit(None, None, [f"{key}={default}" for key, default in defaults.items() if default])
    assert kit == load_kit(None, None, [])
    assert set(defaults) == {
        f"{name}.{key}" for name in ("node", "air") for key in getattr(kit, name).__struct_fields__
    }


def test_the_example_loads(tmp_path):
    (tmp_path / "site.toml").write_text(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    assert load_config(tmp_path / "site.toml", "rtlsdr-v4").sensing.channel_offset == -250e3


def test_the_listed_file_names_mean_what_the_manual_says():
    page = (DOCS / "recordings.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\S+\.\w+)` \| \S+ \| (\S*) ?\| (\S+) \|$", page, re.MULTILINE)
    assert len(rows) >= 7
    for name, rate, frequency in rows:
        hints = read_name(name)
        assert hints.sample_rate_hz == read_quantity(rate, "S/s"), name
        assert hints.frequency_hz == read_quantity(frequency, "Hz"), name
