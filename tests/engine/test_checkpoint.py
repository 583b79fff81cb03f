"""A checkpoint holds the engine's whole state, and a damaged one cannot crash the interpreter."""

import math
import random
import subprocess
import sys
from collections import deque
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from msgspec import msgpack

from sdrshare import Ack, Aired, Sinr
from sdrshare.engine import HostedEngine
from tests.engine.scenes import config, two_levels

# Working space, and what is rebuilt before its next use.
NOT_STATE = {"_work", "worker"}
ODD_VALUES = [-1, 0, 10**6, 2**62, -(2**62), math.nan, math.inf, -1e300, None, "", [], {}]


def run(engine, slots):
    """With every kind of feedback, and an idle level. The same slots always get the same."""
    bursts, energies = [], two_levels(engine.slot + slots)
    for slot in range(engine.slot, len(energies)):
        for receiver in (None, "far") if slot % 5 == 4 else ():
            engine.feedback(Sinr(20 + slot % 7 / 10 if slot // 40 % 2 else None, slot - 4, 4, receiver))
        if burst := engine.step(energies[slot] if slot % 97 else math.nan):
            bursts.append(burst)
            engine.feedback(Aired(burst.id, burst.slots if burst.id % 9 else burst.id % 2))
            engine.feedback(Ack(burst.id - 2, burst.id % 5 > 0))
    return bursts


def checkpoint_of(engine):
    while not (checkpoint := engine.checkpoint()):
        run(engine, 1)
    return checkpoint


def differences(one, other, path="engine"):
    """Goes by the attributes that the objects really have, so that an undeclared one is found."""
    if isinstance(one, np.ndarray):
        return [] if np.array_equal(one, other, equal_nan=True) else [path]
    if isinstance(one, list | tuple | deque) and len(one) == len(other):
        one, other = dict(enumerate(one)), dict(enumerate(other))
    elif (
        type(one).__module__.startswith("sdrshare") and hasattr(one, "__dict__") and type(one) is type(other)
    ):
        names = sorted({*vars(one), *vars(other)} - NOT_STATE) if not isinstance(one, int) else ["value"]
        one, other = ({name: getattr(each, name) for name in names} for each in (one, other))
    if isinstance(one, dict) and list(one) == list(other):
        return [each for key in one for each in differences(one[key], other[key], f"{path}.{key}")]
    return [] if one == other or (one != one and other != other) else [path]


@pytest.mark.parametrize("policy", ["belief", "threshold", "periodic"])
@pytest.mark.parametrize("stage", ["learning", "sharing", "relearning"])
def test_a_restored_engine_is_the_same_and_goes_on_alike(policy, stage):
    settings = config(learning={"slots": 400}, access={"policy": policy, "lead_slots": 2, "guard_slots": 1})
    engine, twin = HostedEngine(settings), HostedEngine(settings)
    run(engine, 300 if stage == "learning" else 2003)
    if stage == "relearning":
        engine.relearn()
        run(engine, 100)
    twin.restore(checkpoint_of(engine))
    assert differences(engine, twin) == []
    assert run(twin, 1500) == run(engine, 1500) != []


def test_there_is_no_checkpoint_while_the_learner_has_a_job():
    engine = HostedEngine(config(learning={"slots": 90}))
    run(engine, 91)
    assert engine.checkpoint() is None


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (["version"], 99, "version"),
        (["state", "_interlock", "paused"], "no", "bool"),
        (["state", "_interlock", "colour"], 1, "fields of TxInterlock"),
        (["state", "_power", "receivers", "far", "links"], [], "members of links"),
        (["state", "_keeper", "controller", "belief", "likeliest"], 2, "out of range"),
        (["state", "_keeper", "controller", "belief", "_oldest"], -(2**60), "out of range"),
        (["state", "_keeper", "scheduler", "window", "_clear_until"], -(2**60), "in the past"),
    ],
)
def test_damage_is_named(path, value, words):
    engine = HostedEngine(config())
    run(engine, 1300)
    saved = place = msgpack.decode(checkpoint_of(engine))
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    with pytest.raises(ValueError, match=words):
        HostedEngine(config()).restore(msgpack.encode(saved))


def places(node):
    """Each (container, key) of a decoded checkpoint; of a long list, only the last few members."""
    for key in list(node)[-40:] if isinstance(node, dict) else range(len(node))[-4:]:
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def damage_at_random(trials):
    settings = config(learning={"slots": 200})
    engine = HostedEngine(settings)
    run(engine, 380)
    saved, rng, refused = msgpack.decode(checkpoint_of(engine)), random.Random(0), 0
    spots = list(places(saved))
    arrays = [(node, key) for node, key in spots if isinstance(node[key], bytes)]
    for trial in range(trials):
        node, key = rng.choice(spots if trial % 4 else arrays)
        whole = node[key]
        fills = [rng.randbytes(8), *(np.float64(each).tobytes() for each in (math.nan, -1, math.inf, 0))]
        node[key] = (
            rng.choice(fills) * (len(whole) // 8) if isinstance(whole, bytes) else rng.choice(ODD_VALUES)
        )
        twin = HostedEngine(settings)
        try:
            twin.restore(msgpack.encode(saved))
        except Exception:
            refused += 1
        else:
            with suppress(Exception):
                run(twin, 45)
        node[key] = whole
    print(refused)


def test_no_damaged_value_crashes_or_hangs_the_interpreter():
    program = f"from tests.engine.{Path(__file__).stem} import damage_at_random; damage_at_random(400)"
    options = {"capture_output": True, "text": True, "timeout": 240, "cwd": Path(__file__).parents[2]}
    result = subprocess.run([sys.executable, "-c", program], **options)
    assert result.returncode == 0, result.stderr[-2000:]
    assert 100 < int(result.stdout) < 400
