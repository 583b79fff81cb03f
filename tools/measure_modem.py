"""Measure the modem's frame errors against SNR, print what docs/modem.md gives, and draw its figure.

    python -m tools.measure_modem [--frames N] [--figure FILE]

Run it from the top of the repository. It takes a minute or two.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.special import erfc

from sdrshare.modem.burst import SCHEMES, frame_sizes
from sdrshare.modem.burst._code import OUTPUTS, PUNCTURING
from tests.modem.burst.link import EDGE, SAMPLES, frame_error_rate, rough
from tests.modem.impairments import echoed

_OFFSETS_DB = np.arange(-1.5, 1.6, 0.5)
_OCCUPIED = 204 / 256
_MOST_DISTANCE = 20


def distance_spectrum(code_rate):
    """For each Hamming distance, how many paths that far from the true one leave it at an average bit."""
    sent = np.reshape(PUNCTURING[code_rate], (-1, 2))
    weights = (OUTPUTS < 0) @ sent.T
    spectrum = np.zeros(_MOST_DISTANCE + 1)
    for step in range(len(sent)):
        paths = np.zeros((64, _MOST_DISTANCE + 1))
        paths[32, weights[64, step]] = 1
        while paths.any():
            step, before, paths = step + 1, paths, np.zeros_like(paths)
            for register, weight in enumerate(weights[:, step % len(sent)]):
                paths[register >> 1, weight:] += before[register & 63, : _MOST_DISTANCE + 1 - weight]
            spectrum += paths[0] / len(sent)
            paths[0] = 0
    return spectrum


def bhattacharyya(cell_bits, cell_snr):
    """The parameter B of the channel that one coded bit sees, averaged over a Gray-coded axis's bits."""
    bits = max(1, cell_bits // 2)
    index = np.arange(2**bits)
    levels, labels = 2 * index + 1 - 2**bits, index ^ index >> 1
    variance = np.mean(levels**2) / cell_snr / (2 if cell_bits == 1 else 1)
    received = np.linspace(-16, 16, 4001)
    densities = np.exp(-((received - levels[:, None]) ** 2) / (2 * variance))
    halves = [[densities[labels >> bit & 1 == value].sum(0) for value in (0, 1)] for bit in range(bits)]
    return np.mean([np.sqrt(zero * one).sum() / zero.sum() for zero, one in halves])


def theory(index, snrs_db):
    """The union bound on error events, with Q(sqrt(-2 d ln B)) for each; that is exact for BPSK and QPSK."""
    scheme, spectrum = SCHEMES[index], distance_spectrum(SCHEMES[index].code_rate)
    exponents = [-np.log(bhattacharyya(scheme.cell_bits, 10 ** (each / 10) / _OCCUPIED)) for each in snrs_db]
    events = 0.5 * erfc(np.sqrt(np.outer(exponents, np.arange(len(spectrum))))) @ spectrum
    return -np.expm1(-8 * (frame_sizes(index, SAMPLES, EDGE)[1] + 4) * events)


def crossing_db(snrs_db, rates):
    """Where 5% fail, between the points on either side."""
    return np.interp(-np.log(0.05), -np.log(np.maximum(rates, 1e-4)), snrs_db, np.nan, np.nan)


def main():
    parser = argparse.ArgumentParser(prog="python -m tools.measure_modem", description=__doc__.split("\n")[0])
    parser.add_argument("--frames", type=int, default=700, help="at each point")
    parser.add_argument("--figure", type=Path, default=Path("docs/figures/modem.png"))
    arguments = parser.parse_args()
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    axes = figure.subplots()
    print("| Scheme | Frames × bytes | Mbit/s | Theory, dB | Flat, dB | Impaired, dB |\n" + "|---" * 6 + "|")
    for index, scheme in enumerate(SCHEMES):
        random, snrs_db = np.random.default_rng(index), scheme.least_sinr_db + _OFFSETS_DB
        fine_db, impaired_db = np.linspace(snrs_db[0] - 0.5, snrs_db[-1], 60), snrs_db + 1
        flat = [frame_error_rate(random, index, each, arguments.frames) for each in snrs_db]
        impaired = [
            frame_error_rate(random, index, each, arguments.frames // 2, lambda x: rough(echoed(x)))
            for each in impaired_db
        ]
        bound = theory(index, fine_db)
        axes.semilogy(snrs_db, np.where(flat, flat, np.nan), "o-", color=f"C{index}", markersize=4)
        axes.semilogy(fine_db, bound, "--", color=f"C{index}", linewidth=1)
        label = scheme.name.replace("-", "\n")
        axes.text(scheme.least_sinr_db - 1.5, 1.2, label, color=f"C{index}", ha="center", size=8)
        count, size = frame_sizes(index, SAMPLES, EDGE)
        curves = (fine_db, bound), (snrs_db, flat), (impaired_db, impaired)
        crossings = " | ".join(f"{crossing_db(*curve):.1f}" for curve in curves)
        print(f"| {scheme.name} | {count} × {size} | {count * size / 1000:.2f} | {crossings} |", flush=True)
    axes.plot([], "ko-", markersize=4, label="measured")
    axes.plot([], "k--", linewidth=1, label="union bound, channel known")
    axes.set(xlabel="SNR in the sampled band, dB", ylabel="share of frames lost", ylim=(1e-3, 3))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(arguments.figure, dpi=100)


if __name__ == "__main__":
    main()
