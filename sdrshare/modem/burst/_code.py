"""The convolutional code of constraint length 7 and rate 1/2, and its soft Viterbi decoder.

A byte enters lowest bit first. A coded bit travels as a sign: +1 for 0, and -1 for 1.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from sdrshare._jit import kernel
from sdrshare.modem.burst._ofdm import FAST_MATH, Indices, Signs, Singles

TAIL_BITS = 6
# Which coded bits are sent, as in IEEE 802.11a.
PUNCTURING = {Fraction(1, 2): (1, 1), Fraction(2, 3): (1, 1, 1, 0), Fraction(3, 4): (1, 1, 1, 0, 0, 1)}
# The two outputs for each content of the register, whose newest bit is the highest.
OUTPUTS = np.array(
    [[1 - 2 * ((register & taps).bit_count() % 2) for taps in (0o133, 0o171)] for register in range(128)],
    np.int8,
)

# Metrics are int16. A step adds at most 2 * 255, and they are brought back to zero after each run of steps.
_MEAN_SOFT = 32.0
_LARGEST_SOFT = 255.0
_RUN_STEPS = 32
_UNREACHABLE = -8000


@kernel()
def encode(frames: NDArray[np.uint8], sources: Indices, slots: Indices, stride: int, signs: Signs) -> None:
    """Put coded bit ``sources[n]`` of frame f in ``signs[f * stride + slots[n]]``."""
    bits = 8 * frames.shape[1]
    coded = np.empty(2 * (bits + 8), np.int8)
    for frame in range(len(frames)):
        register = np.int64(0)
        for index in range(frames.shape[1] + 1):
            register = register >> 8 | (np.int64(frames[frame, index]) << 6 if index < frames.shape[1] else 0)
            for bit in range(8):
                content = np.uint64(register >> bit & 127)
                coded[np.uint64(16 * index + 2 * bit)] = OUTPUTS[content, 0]
                coded[np.uint64(16 * index + 2 * bit + 1)] = OUTPUTS[content, 1]
        own = signs[frame * stride :]
        for n in range(len(slots)):
            own[slots[n]] = coded[sources[n]]


@intrinsic  # type: ignore[untyped-decorator]
def _add_compare_select(_typing: Any, metrics: Any, soft: Any, choices: Any, first: Any, last: Any) -> Any:
    """Steps ``first`` to ``last`` of the trellis, all 64 states at once.

    It is written as LLVM vectors, which become SSE, AVX or NEON: numba does not vectorise so short a loop.
    States 2i and 2i + 1 lead to i and i + 32. Bit n of a choice is set if state n came from the odd one.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        metrics_at, soft_at, choices_at = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[:3], arguments, strict=False)
        )
        half, word = ir.VectorType(ir.IntType(16), 32), ir.IntType(32)

        def at(pointer: Any, index: Any, offset: int, kind: Any) -> Any:
            return builder.gep(
                builder.bitcast(builder.gep(pointer, [index]), kind.as_pointer()), [word(offset)]
            )

        def shuffled(left: Any, right: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(left, right, ir.VectorType(word, 32)(lanes))

        stored = [at(metrics_at, word(0), n, half) for n in range(2)]
        held = [cgutils.alloca_once_value(builder, builder.load(each, align=2)) for each in stored]
        one = arguments[3].type(1)
        with cgutils.for_range_slice(builder, arguments[3], arguments[4], one) as (step, _):
            branch = half(None)
            for n in range(2):
                value = builder.load(at(soft_at, builder.add(step, step), n, half.element))
                lane = builder.insert_element(half(None), value, word(0))
                expected = half(OUTPUTS[:64:2, n].tolist())
                branch = builder.add(branch, builder.mul(shuffled(lane, lane, [0] * 32), expected))
            low, high = (builder.load(each) for each in held)
            even, odd = (shuffled(low, high, list(range(n, 64, 2))) for n in range(2))
            for n, (of_even, of_odd) in enumerate([(builder.add, builder.sub), (builder.sub, builder.add)]):
                from_even, from_odd = of_even(even, branch), of_odd(odd, branch)
                is_odd = builder.icmp_signed(">", from_odd, from_even)
                builder.store(builder.bitcast(is_odd, word), at(choices_at, step, n, word))
                builder.store(builder.select(is_odd, from_odd, from_even), held[n])
        low = builder.load(held[0])
        for source, target in zip(held, stored, strict=True):
            builder.store(builder.sub(builder.load(source), shuffled(low, low, [0] * 32)), target, align=2)

    return types.void(metrics, soft, choices, types.int64, types.int64), generate


@kernel(fastmath=FAST_MATH)
def decode(soft: Singles, sources: Indices, slots: Indices, stride: int, frames: NDArray[np.uint8]) -> None:
    """The reverse of ``encode``: fill ``frames`` from log-likelihood ratios of any scale."""
    steps = 8 * frames.shape[1] + TAIL_BITS
    summed = np.empty(2 * steps, np.float32)
    rounded = np.empty(2 * steps, np.int16)
    metrics = np.empty(64, np.int16)
    choices = np.empty(steps, np.int64)
    for frame in range(len(frames)):
        own = soft[frame * stride :]
        for n in range(len(summed)):
            summed[n] = 0
        for n in range(len(slots)):
            summed[sources[n]] += own[slots[n]]
        total = np.float32(1e-20)
        for n in range(len(summed)):
            total += abs(summed[n])
        scale, largest = np.float32(_MEAN_SOFT * len(slots) / total), np.float32(_LARGEST_SOFT)
        for n in range(len(summed)):
            value = np.rint(summed[n] * scale)
            value = value if value < largest else largest
            rounded[n] = np.int32(value if value > -largest else -largest)

        for state in range(64):
            metrics[state] = _UNREACHABLE if state else 0
        for first in range(0, steps, _RUN_STEPS):
            _add_compare_select(metrics, rounded, choices, first, min(first + _RUN_STEPS, steps))

        # The choice made at a step is the bit that entered six steps before, so the last six are the state.
        bits = 0
        for index in range(frames.shape[1] - 1, -1, -1):
            for bit in range(8):
                bits = bits << 1 | choices[np.uint64(8 * index + 7 - bit + TAIL_BITS)] >> (bits & 63) & 1
            frames[frame, index] = bits & 255
