from pathlib import Path

import pytest
from msgspec.structs import fields

from sdrshare import Config, InputError
from sdrshare.sim._scenario import Change, ReceiverSettings, Scenario, load_scenario, scenario_from_dict
from sdrshare.sim._simulate import simulate

ROOT = Path(__file__).parents[2]


def test_defaults_then_the_file_then_overrides(tmp_path):
    path = tmp_path / "scene.toml"
    path.write_text('[primary]\nsnr_db = "-18 dB"\ndwell = "fixed"\n[access]\nblock_slots = 2\n', "utf-16")
    scenario, config = load_scenario(path, ["primary.dwell=geometric", "primary.levels=1,2,4"])
    assert (scenario.primary.snr_db, scenario.primary.dwell) == (-18, "geometric")
    assert (scenario.primary.levels, scenario.primary.dwell_slots) == ((1, 2, 4), 50)
    assert config == Config.from_dict({"access": {"block_slots": 2}})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"primary": {"snr": -12}}, "snr_db"),
        ({"primary": {"levels": []}}, "primary.levels"),
        ({"primary": {"levels": [0, 2, 1]}}, "rising order"),
        ({"primary": {"levels": [0, 1e-300]}}, "at least 1e-9"),
        ({"primary": {"levels": [-3, 0]}}, "primary.levels"),
        ({"primary": {"dwell_range_slots": [9, 3]}}, "shortest and the longest"),
        ({"primary": {"level_dwell_slots": [5, 6]}}, "each of the 4 levels"),
        ({"reports": {"resume_slot": 5}}, "reports.stop_slot"),
        ({"sensing": {"channel_bandwidth": "1M"}}, "fills the whole band"),
        ({"second_node": {"heard_db": 3}}, "second_node.start_slot"),
        ({"scoring": {"from_slot": 9, "run_slots": 9}}, "scoring.run_slots"),
        ({"cross_fading": {"doppler_hz": 0}}, "cross_fading.doppler_hz"),
        ({"acks": {"loss": 2}}, "acks.loss"),
        ({"receivers": [{"name": "a"}, {"name": "a"}]}, "a name of its own"),
        ({"changes": [{"slot": 9}, {"slot": 3}]}, "time order"),
        ({"changes": [{"slot": 9, "levels": [0, 1], "jump_to": 2}]}, "jump_to"),
        ({"changes": [{"levels": [0, 1]}]}, "slot"),
    ],
)
def test_an_impossible_scenario_is_named(settings, words):
    with pytest.raises(InputError, match=words):
        scenario_from_dict(settings)


@pytest.mark.parametrize("path", sorted(ROOT.glob("scenarios/*.toml")), ids=lambda path: path.stem)
def test_each_example_runs(path):
    scenario, config = load_scenario(path)
    outcome = simulate(scenario, config, seed=0, slots=1500, reference="all_knowing", steady_from_slot=0)
    assert outcome.scores.npla > 0.5


def test_the_manual_has_every_key():
    manual = (ROOT / "docs" / "simulation.md").read_text()
    sections = [field.type for field in fields(Scenario) if isinstance(field.type, type)]
    keys = [key for section in (*sections, ReceiverSettings, Change) for key in section.__struct_fields__]
    assert [key for key in keys if f"{key}`" not in manual] == []
