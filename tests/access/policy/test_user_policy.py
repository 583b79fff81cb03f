"""A user's policy chooses, and the engine keeps it safe."""

import math
import sys

import numpy as np
import pytest

import sdrshare
from sdrshare import InputError
from sdrshare.access.power import PowerControl
from sdrshare.engine import HostedEngine
from tests.engine.scenes import ACKS_ALONE, config, drive, run, two_levels
from tests.users_code import Scripted

MODEL = sdrshare.learn(two_levels(400))


def policy(name):
    return f"access.policy=tests.users_code:{name}"


@pytest.fixture
def scripted(monkeypatch):
    """Runs an engine whose policy gives ``answer(view)``, and returns it with its bursts."""

    def run_with(answer, name="Scripted"):
        for attribute, value in (("answer", answer), ("made", []), ("views", [])):
            monkeypatch.setattr(Scripted, attribute, value, raising=False)
        sections = {"access": {"policy": f"tests.users_code:{name}"}, "power": {"start_dbm": -30}}
        engine = HostedEngine(config(**sections, learning={"online": False}), MODEL)
        return engine, drive(engine, two_levels(300))

    return run_with


def test_a_greedy_policy_does_well_and_sends_nothing_without_reports():
    assert run(policy("Greedy"), slots=4000).scores.npla > 0.6
    assert run(policy("Greedy"), "reports.enabled=false", slots=1000).scores.airtime == 0


@pytest.mark.parametrize(
    "settings", [(), ("access.lead_slots=5", "access.guard_slots=1", "primary.dwell=geometric")]
)
def test_a_policy_that_always_takes_the_idle_levels_power_keeps_the_budget(settings):
    scores = run(policy("Idle"), *settings, slots=6000).scores
    assert scores.outage <= 1.25 * 0.02 and scores.airtime > 0.7


def test_without_reports_it_is_always_held_to_a_careful_power():
    assert run(policy("Idle"), *ACKS_ALONE, slots=3000).scores.outage <= 0.02


def test_a_users_policy_is_silenced_by_a_debt_that_less_power_has_not_prevented(scripted):
    engine, bursts = scripted(lambda view: 0)
    engine._power.receiver(None).budget.record(0, 60)
    assert bursts and not drive(engine, two_levels(200))
    assert engine.reason == "the primary's outage is over its budget of 2.0%"


@pytest.mark.parametrize(("asked_dbm", "sent_dbm"), [(-45, -45), (np.float32(20), -30), (math.inf, -30)])
def test_it_may_ask_for_less_power_and_never_gets_more(scripted, monkeypatch, asked_dbm, sent_dbm):
    monkeypatch.setattr(PowerControl, "has_budget_reserve", True)  # or the careful power would cap it too
    _, bursts = scripted(lambda view: (np.int64(1), asked_dbm))
    assert {(burst.level, burst.power_dbm) for burst in bursts} == {(MODEL.levels[1].id, sent_dbm)}


@pytest.mark.parametrize(
    "answer", [2, -1, True, 0.0, "0", [0], (0, math.nan), (0, "low"), (0, -math.inf), np.zeros(2)]
)
def test_nonsense_means_silence_a_count_and_a_warning(scripted, answer):
    engine, bursts = scripted(lambda view: answer)
    assert not bursts and engine.status().counters["policy_bad_answers"] == len(Scripted.views) > 0
    assert "the policy tests.users_code:Scripted returned" in " ".join(engine.status().warnings)


@pytest.mark.parametrize(
    ("name", "answer", "told"),
    [
        ("Scripted", lambda view: 1 / 0, "ZeroDivisionError at test_user_policy.py"),
        ("Scripted", lambda view: sys.exit(3), "SystemExit"),
        ("Scripted", lambda view: (0, 10**400), "OverflowError"),
        ("Scripted", lambda view: view.level_probs.fill(0), "read-only"),
        ("Scripted", lambda view: setattr(view, "slot", 0), "immutable"),
        ("Unmakeable", None, "no weights"),
    ],
)
def test_an_exception_means_silence_a_count_and_a_warning(scripted, name, answer, told):
    engine, bursts = scripted(answer, name)
    assert not bursts and engine.status().counters["policy_errors"] > 0
    assert any(
        f"tests.users_code:{name} raised" in each and told in each for each in engine.status().warnings
    )


def test_the_view_follows_the_primary_and_the_policy_is_made_once_for_a_model(scripted):
    scripted(lambda view: None)
    assert Scripted.made == [MODEL]
    view = Scripted.views[60 - Scripted.views[0].slot]
    assert (view.slot, view.blind_slots, view.sinr_db, view.budget_used) == (60, 0, 20.0, 0.0)
    assert view.energy == two_levels(300)[60]
    assert view.level_probs[1] > 0.99 and view.burst_probs[1] > 0.9 and view.powers_dbm[1] == -30


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("beleif", "must be one of: belief, .*module:Class"),
        ("mine.py:Greedy", "no module mine.py; put its file in the working directory"),
        ("tests.users_code:Absent", "AttributeError"),
        ("tests.users_code:np", "cannot be called"),
        ("fractions:Fraction", "no method decide"),
    ],
)
def test_a_wrong_name_is_refused_at_once(name, message):
    with pytest.raises(InputError, match=message):
        sdrshare.Engine(config(access={"policy": name}))


def test_a_policy_is_found_in_the_working_directory_and_by_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "lone_policy.py").write_text("from tests.users_code import Idle")
    (installed := tmp_path / "lab-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: lab\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[sdrshare.policies]\nreckless = lone_policy:Idle\n")
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each not in ("", ".")])
    monkeypatch.chdir(tmp_path)
    for name in ("lone_policy:Idle", "reckless"):
        assert drive(HostedEngine(config(access={"policy": name}), MODEL), two_levels(100))
