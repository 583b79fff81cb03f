"""The model that a perfect learner would find, for baselines that are told the levels."""

import math

import msgspec
import numpy as np

from sdrshare._arrays import Floats
from sdrshare.model import (
    Dwell,
    Level,
    Model,
    as_matrix,
    confusion_matrix,
    dwell_from_survival,
    geometric_dwell,
    poisson_dwell,
)
from sdrshare.sim._scenario import PrimarySettings, Scenario
from sdrshare.sim.primary._primary import draw_energies
from sdrshare.sim.primary._truth import Truth, to_db
from sdrshare.sim.primary._waveform import occupied_subcarriers

_GAUSSIAN_DOF = 200.0
_DB_PER_NEPER = 10 / math.log(10)
_SAMPLED_SLOTS = 4000
# A Model allows no transition probability of exactly 0.
_LEAST_TRANSITION = 1e-6


def true_model(scenario: Scenario, combine_slots: int = 1) -> Model:
    """The primary as it is at slot 0."""
    truth, primary = Truth(scenario), scenario.primary
    dwells = [primary.mean_dwell_slots(level) for level in primary.levels]
    levels = []
    for index, level in enumerate(primary.levels):
        center_db, spread_db = _center_and_spread_db(truth, level, combine_slots)
        levels.append(
            Level(
                id=index,
                power=truth.mean_energy(level),
                share=dwells[index] / sum(dwells),
                dwell_slots=dwells[index],
                center_db=center_db,
                spread_db=spread_db,
                tail_dof=_GAUSSIAN_DOF,
                power_error_db=0.0,
                dwell=_dwell_law(primary, dwells[index]),
            )
        )
    transitions = as_matrix(_transitions(primary))
    return Model("truth", tuple(levels), transitions, confusion_matrix(levels), next_id=len(levels))


def _center_and_spread_db(truth: Truth, level: float, combine_slots: int) -> tuple[float, float]:
    """The mean and standard deviation of a slot's energy in dB, to first order in its variance.

    At linear SNR γ over N samples, the relative variance is v = (1 + 2γ) / (N (1 + γ)²); OFDM adds γ² /
    (occupied share) to the numerator. With c = 10 / ln 10, centre = mean in dB - c v / 2 and spread = c √v.
    """
    scenario = truth.scenario
    if scenario.fading.kind != "none" or scenario.sensor.format != "cf32":
        return _sampled_center_and_spread_db(truth, level, combine_slots)
    snr, samples = truth.snr_per_level * level, scenario.sensor.slot_samples
    variance = 1 + 2 * snr
    if scenario.primary.waveform == "ofdm":
        variance += snr**2 * samples / occupied_subcarriers(samples)
    relative_variance = variance / (samples * combine_slots * (1 + snr) ** 2)
    center_db = to_db(truth.mean_energy(level)) - _DB_PER_NEPER * relative_variance / 2
    return center_db, _DB_PER_NEPER * math.sqrt(relative_variance)


def _sampled_center_and_spread_db(truth: Truth, level: float, combine_slots: int) -> tuple[float, float]:
    """Where there is no closed form: the moments of a primary that stays at this level."""
    scenario, replace = truth.scenario, msgspec.structs.replace
    snr_db = to_db(truth.snr_per_level * (level or 1.0))
    steady = Scenario(
        primary=PrimarySettings(levels=(level,), snr_db=snr_db, waveform=scenario.primary.waveform),
        sensor=replace(scenario.sensor, impulse_share=0.0, noise_wander_db=0.0, deaf_from_slot=None),
        fading=replace(scenario.fading, block_slots=min(scenario.fading.block_slots, combine_slots)),
    )
    energies_db = 10 * np.log10(draw_energies(steady, _SAMPLED_SLOTS, 0, combine_slots=combine_slots)[0])
    # A converter that is all clipping or all zeros gives one energy, and a Level needs a spread.
    return float(energies_db.mean()), max(float(energies_db.std()), 1e-6)


def _dwell_law(primary: PrimarySettings, mean_slots: float) -> Dwell:
    if primary.dwell == "poisson":
        return poisson_dwell(mean_slots)
    if primary.dwell == "geometric":
        return geometric_dwell(mean_slots)
    shortest, longest = primary.dwell_range_slots if primary.dwell == "uniform" else [round(mean_slots)] * 2
    ages = np.unique(np.append(0, np.linspace(shortest - 1, longest, 400).round().astype(np.int64)))
    survival = np.minimum((longest - ages) / (longest - shortest + 1), 1.0)
    return dwell_from_survival(ages, survival, primary.dwell)


def _transitions(primary: PrimarySettings) -> Floats:
    count = len(primary.levels)
    if count == 1:
        return np.ones((1, 1))
    weights = 1 - np.eye(count)
    if primary.order == "cycle":
        weights *= np.roll(np.eye(count), 1, axis=1) + _LEAST_TRANSITION
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
