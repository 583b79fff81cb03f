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
    SENSE_FADING = 12
    WANTED_FADING = 13
    CROSS_FADING = 14
    NOISE_WANDER = 15
    OTHER_CHANNEL = 16
    ECHOES = 17
    DATA_FADING = 18


def generator(seed: int, stream: Stream, node: int = 0, receiver: int = 0) -> np.random.Generator:
    return np.random.default_rng([seed, stream, node, receiver] if node or receiver else [seed, stream])


def scalar_generator(seed: int, stream: Stream, node: int = 0) -> random.Random:
    """For one draw at a time, where numpy's overhead would exceed the work."""
    return random.Random(f"{seed} {stream:d} {node}" if node else seed * 100 + stream)
