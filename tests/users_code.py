"""Policies and learners as users might write them, good and bad. Tests name them as tests.users_code:NAME."""

import sys
import time
from typing import ClassVar

import numpy as np

import sdrshare


class Idle:
    """Always the lowest level's power."""

    def __init__(self, model, config):
        pass

    def decide(self, view):
        return 0


class Greedy(Idle):
    def decide(self, view):
        return int(view.level_probs.argmax()) if view.level_probs.max() > 0.95 else None


class Scripted:
    """A test sets ``answer``, a function of the view, and reads ``made`` and ``views``."""

    made: ClassVar = []
    views: ClassVar = []

    def __init__(self, model, config):
        self.made.append(model)

    def decide(self, view):
        self.views.append(view)
        return type(self).answer(view)


class Unmakeable(Idle):
    def __init__(self, model, config):
        sys.exit("no weights")


class Slow(Greedy):
    """It hangs for a while in each 200th call."""

    calls = 0

    def decide(self, view):
        Slow.calls += 1
        time.sleep(0.3 * (Slow.calls % 200 == 0))
        return super().decide(view)


def by_threshold(energies):
    return (energies > np.sqrt(np.nanmin(energies) * np.nanmax(energies))).astype(int)


def papers(energies, seed):
    return sdrshare.learn(energies, "dpgmm", seed)


def broken(energies):
    raise KeyError("oops")


def levels_for_labels(energies):
    return [1.0, 2.0]
