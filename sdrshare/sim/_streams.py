"""One random stream for each part of the simulator, so that changing one part disturbs no other."""

import random
from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    LEVELS = 1
    DWELLS = 2
    FADING = 3
    IMPULSES = 4
    NOISE = 5
    SYMBOLS = 6
    UNOCCUPIED_NOISE = 7
    INTERFERENCE = 8
    ACK_DELIVERY = 9
    REPORT_DELIVERY = 10
    REPORT_NOISE = 11


def generator(seed: int, stream: Stream) -> np.random.Generator:
    return np.random.default_rng([seed, stream])


def scalar_generator(seed: int, stream: Stream) -> random.Random:
    """For one draw at a time, where numpy's overhead would exceed the work."""
    return random.Random(seed * 100 + stream)
