"""The OFDM grid that both ends agree on.

A segment is a preamble, the header's symbols and the frames' symbols. The preamble is symbol 0 with a longer
cyclic prefix. A cell is one carrier of one symbol; those that are not pilots carry data.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

from sdrshare._jit import kernel

Singles = NDArray[np.float32]
Signs = NDArray[np.int8]
Indices = NDArray[np.uint32]  # unsigned, so that a kernel does not test each for being negative

# Lets sums vectorise, and still honours NaN and infinity.
FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
# For a kernel that only others call: with no wrapper for Python, it compiles sooner.
inner_kernel = kernel(fastmath=FAST_MATH, no_cpython_wrapper=True)

FFT_SAMPLES = 256
# The guard interval is half before and half after, so that a receiver centres the echoes on delay 0.
HALF_GUARD_SAMPLES = 12
SYMBOL_SAMPLES = FFT_SAMPLES + 2 * HALF_GUARD_SAMPLES
PREAMBLE_SAMPLES = 384
# From a segment's start to the FFT window of its symbol 0.
FIRST_WINDOW_SAMPLES = PREAMBLE_SAMPLES - FFT_SAMPLES - HALF_GUARD_SAMPLES
HEADER_SYMBOLS = 2
FIRST_FRAME_SYMBOL = 1 + HEADER_SYMBOLS
MOST_SYMBOLS = 64

CARRIERS = np.r_[-102:0, 1:103]
BINS = (CARRIERS % FFT_SAMPLES).astype(np.uint32)

# Every twelfth carrier is a pilot. The comb moves, so that four symbols sound every third carrier.
_COMBS = 1 + 3 * np.resize([0, 2, 1, 3], MOST_SYMBOLS)
_IS_PILOT = np.arange(len(CARRIERS)) % 12 == _COMBS[:, None]
# For each symbol, positions in CARRIERS.
PILOTS = np.nonzero(_IS_PILOT)[1].reshape(MOST_SYMBOLS, -1).astype(np.uint32)
DATA = np.nonzero(~_IS_PILOT)[1].reshape(MOST_SYMBOLS, -1).astype(np.uint32)
SYMBOL_CELLS: int = DATA.shape[1]


def random_signs(name: str, count: int) -> Signs:
    """From a standard hash, because numpy's generators may change between versions."""
    digest = hashlib.shake_128(name.encode()).digest(-(-count // 8))
    return 1 - 2 * np.unpackbits(np.frombuffer(digest, np.uint8), count=count).astype(np.int8)


# The preamble's cells in row 0, and in the other rows what a pilot would be.
KNOWN = random_signs("pilots", _IS_PILOT.size).reshape(_IS_PILOT.shape).astype(np.float32)
