"""The modulations and code rates on offer."""

from dataclasses import dataclass, field
from fractions import Fraction

from sdrshare.modem.burst._ofdm import SYMBOL_CELLS, SYMBOL_SAMPLES

_CELL_BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}


@dataclass(frozen=True)
class Scheme:
    """A modulation and a code rate.

    Attributes:
        name: Such as ``qpsk-3/4``.
        bits_per_sample: The information rate within the frames' symbols.
        least_sinr_db: The signal's power over that of white disturbance in the whole sampled band, at which
            about 5% of frames fail in a flat channel.
        cell_bits: Coded bits on one carrier of one symbol.
        code_rate: Information bits for each coded bit.
    """

    name: str
    bits_per_sample: float
    least_sinr_db: float
    cell_bits: int
    code_rate: Fraction = field(hash=False)  # slow to hash, and the name holds it


def _scheme(modulation: str, code_rate: str, least_sinr_db: float) -> Scheme:
    cell_bits, rate = _CELL_BITS[modulation], Fraction(code_rate)
    bits_per_sample = float(cell_bits * rate * SYMBOL_CELLS / SYMBOL_SAMPLES)
    return Scheme(f"{modulation}-{code_rate}", bits_per_sample, least_sinr_db, cell_bits, rate)


# `python -m tools.measure_modem` measures the last column.
SCHEMES = (
    _scheme("bpsk", "1/2", -0.3),
    _scheme("qpsk", "1/2", 2.8),
    _scheme("qpsk", "3/4", 5.4),
    _scheme("16qam", "1/2", 8.6),
    _scheme("16qam", "3/4", 11.7),
    _scheme("64qam", "2/3", 16.0),
    _scheme("64qam", "3/4", 17.3),
)
