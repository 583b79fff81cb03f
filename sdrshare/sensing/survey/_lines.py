"""Taking the DC spike and steady spurs out of a spectrogram, so that what lies under them shows."""

import numpy as np

from sdrshare._arrays import Floats, Iq
from sdrshare.sensing.survey._floor import chance_ratio
from sdrshare.sensing.survey._spectrogram import RUN_FRAMES, TONE_BINS

_LEAST_RISE = 1.5
_CORE = np.arange(-2, 3)
_BESIDE = np.arange(TONE_BINS, TONE_BINS + 3)
# Two bins from its peak, a pure tone has under this share of it.
_TONE_SHOULDER = 0.2
# A spur's power may wander by this share. Two levels 3 dB apart move it by 0.33.
_WANDER = 0.15
# Skirts like 1/f or 1/f² fall within these factors in each octave, and level out. A channel gets steeper.
_LEAST_FALL, _MOST_FALL, _STEEPER = 1.15, 7.0, 1.6
# Of Gaussian steps, the lower quartile is 0.32 σ, so this many of it are 4.8 σ.
_JUMP_QUARTILES = 15
_JUMP_NOISES = 4


def remove_lines(frames: Iq, mean: Floats, quiet: Floats) -> list[int]:
    """Level each line that is not keyed with its surroundings, in all three arrays. Returns their bins."""
    bins = len(mean)
    sides = np.mean([[np.roll(mean, sign * step) for step in _BESIDE] for sign in (-1, 1)], axis=1).max(
        axis=0
    )
    is_line = mean > max(_LEAST_RISE, chance_ratio(len(frames), 1, bins)) * sides
    is_line &= (mean >= np.roll(mean, 1)) & (mean > np.roll(mean, -1))
    removed = []
    for line in np.flatnonzero(is_line).tolist():
        power = frames.take(line + _CORE, axis=1, mode="wrap").mean(axis=1, dtype=np.float64)
        beside = np.concatenate([line - _BESIDE, line + _BESIDE]) % bins
        noise = frames[:, beside].mean(axis=1, dtype=np.float64)
        if abs(line - bins // 2) <= 1:
            if _jumps(power, noise):
                continue
            line = bins // 2
        elif not (_is_tone(mean, line, mean[beside].mean()) and _is_steady(power - noise, noise)):
            continue
        _level_skirts(frames, mean, quiet, line)
        # From the quieter side, or a channel that ends here would be drawn out over the line.
        covered = np.arange(-TONE_BINS, TONE_BINS + 1)
        away = TONE_BINS + 1 + covered % (TONE_BINS + 1)
        source = min((line - away) % bins, (line + away) % bins, key=lambda side: mean[side].sum())
        for spectra in (frames, mean, quiet):
            spectra[..., (line + covered) % bins] = spectra[..., source]
        removed.append(line)
    return removed


def _is_tone(mean: Floats, line: int, noise: float) -> bool:
    shoulders = mean.take([line - 2, line + 2], mode="wrap").mean()
    return bool(shoulders - noise < _TONE_SHOULDER * (mean[line] - noise))


def _is_steady(power: Floats, noise: Floats) -> bool:
    """A tone of power S in noise N varies by about S N + N², and by less in proportion when averaged."""
    allowed = 2 * np.mean(abs(power.mean()) * noise + noise**2)
    return all(
        power.reshape(-1, count).mean(axis=1).var() < allowed / count + (_WANDER * power.mean()) ** 2
        for count in (1, RUN_FRAMES)
    )


def _jumps(power: Floats, noise: Floats) -> bool:
    """An offset wanders by steps that are all alike. A keyed carrier holds still, and then jumps."""
    for count in (1, 4):
        amplitude, beside = (np.sqrt(each.reshape(-1, count).mean(axis=1)) for each in (power, noise))
        steps = np.abs(np.diff(amplitude))
        least = max(_JUMP_QUARTILES * np.quantile(steps, 0.25), _WANDER * amplitude.mean())
        by_noise = _JUMP_NOISES * np.maximum(beside[1:], beside[:-1]) / np.sqrt(count)
        if np.sum(steps > np.maximum(least, by_noise)) >= 2 + len(steps) // 2000:
            return True
    return False


def _level_skirts(frames: Iq, mean: Floats, quiet: Floats, line: int) -> None:
    steps = np.arange(len(quiet) // 4)
    skirt = np.minimum(quiet.take(line - steps, mode="wrap"), quiet.take(line + steps, mode="wrap"))
    edges = [TONE_BINS]
    heights = [skirt[TONE_BINS : TONE_BINS + 2].mean()]
    steepest = _MOST_FALL
    while (edge := 2 * edges[-1]) * 5 // 4 <= len(skirt):
        height = np.median(skirt[edge * 3 // 4 : edge * 5 // 4 + 1])
        if (fall := heights[-1] / height) > steepest:
            return
        if fall < _LEAST_FALL:
            break
        steepest = min(_MOST_FALL, _STEEPER * fall)
        edges.append(edge)
        heights.append(height)
    offsets = np.arange(-edges[-1], edges[-1] + 1)
    rise = np.exp(np.interp(np.log(np.abs(offsets).clip(1)), np.log(edges), np.log(heights))) / heights[-1]
    for spectra in (frames, mean, quiet):
        spectra[..., (line + offsets) % len(quiet)] /= rise
