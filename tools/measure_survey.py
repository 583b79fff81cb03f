"""Measure how often the survey is exactly right on random bands, for docs/survey.md.

    python -m tools.measure_survey [--seeds 40] [--duration 3] [--unfiltered] [--no-levels]

Each band is cu8 at 2 MS/s with a DC spike and three emitters (tests/survey/bands.py). Every other band has a
tilted floor and a roll-off, and every third an IQ image.
"""

import argparse
import tempfile
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from sdrshare.recordings import open_recording
from sdrshare.sensing import Chunk
from sdrshare.sensing.survey import Spectrogram, find_channels
from sdrshare.survey import Method, survey_recording
from tests.survey.bands import RATE_HZ, as_cu8, band, has_levels, is_at, random_emitters

_GAIN = 2


def try_band(seed, arguments, path):
    """Whether the channels are right, and whether their levels are too."""
    random = np.random.default_rng(seed)
    emitters = random_emitters(random, is_filtered=not arguments.unfiltered)
    faults = {"tilt_db": random.uniform(-4, 4), "rolls_off": True} if seed % 2 else {}
    faults |= {} if seed % 3 else {"image_db": -random.uniform(25, 45)}
    samples = as_cu8(_GAIN * band(random, emitters, arguments.duration, **faults))
    if arguments.no_levels:
        spectrogram = Spectrogram(RATE_HZ, len(samples) // 2)
        spectrogram.push(Chunk(samples))
        bands, channels = sorted(find_channels(spectrogram).channels), []
    else:
        samples.tofile(path)
        method = Method(lambda _: nullcontext(lambda *_: None))
        channels = survey_recording(open_recording(path, sample_rate_hz=RATE_HZ), method).channels
        bands = [channel.band for channel in channels]
    if len(bands) != 3 or not all(is_at(each, *found) for each, found in zip(emitters, bands, strict=True)):
        print(f"seed {seed}: {emitters} were found as {bands}", flush=True)
        return False, False
    wrong = [
        (emitter, channel.slot_s, channel.model, channel.warnings)
        for emitter, channel in zip(emitters, channels, strict=False)
        if not channel.model.fits
        or not has_levels(emitter, [each.power / _GAIN**2 for each in channel.model.levels])
    ]
    if wrong:
        print(f"seed {seed}: {wrong}", flush=True)
    return True, not wrong


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--duration", type=float, default=3.0, help="seconds in each band")
    parser.add_argument("--unfiltered", action="store_true", help="leave all side lobes on the emitters")
    parser.add_argument("--no-levels", action="store_true", help="only find the channels, which is quick")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    with tempfile.TemporaryDirectory() as folder:
        found, learned = np.sum(
            [try_band(seed, arguments, Path(folder, "band.cu8")) for seed in seeds], axis=0
        )
    print(f"of {len(seeds)} bands, {found} gave exactly their channels", end="")
    print("" if arguments.no_levels else f", and {learned} all their levels too")


if __name__ == "__main__":
    main()
