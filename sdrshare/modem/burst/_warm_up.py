"""Compile the modem's kernels before the first burst."""

from sdrshare.modem.burst._demodulator import Demodulator
from sdrshare.modem.burst._layout import frame_sizes
from sdrshare.modem.burst._modulate import modulate


def warm_up_bursts() -> None:
    """Send and receive one burst. Every scheme and length uses the same kernels, with the same types."""
    sizes = 0, 2000, 100
    count, size = frame_sizes(*sizes)
    Demodulator().push(modulate(0, sizes[0], [bytes(size)] * count, *sizes[1:]))
