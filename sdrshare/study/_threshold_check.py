"""Monte Carlo of the threshold policy, as a check on the table's V(0, 1, k)."""

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.access import ThresholdTable


def simulate_value(table: ThresholdTable, level: int, dwells: int, rng: np.random.Generator) -> Floats:
    """The utility earned in each of ``dwells`` dwells at ``level``, each identified in its first slot.

    The primary moves to one next level and stays there, whereas the table draws it anew at each look.
    """
    lengths = rng.poisson(table.mean_dwell_slots, dwells)
    next_levels = rng.choice(len(table.transitions), dwells, p=table.transitions[level])
    pairs = zip(lengths, next_levels, strict=True)
    return np.array([_one_dwell(table, level, max(length, 1), after, rng) for length, after in pairs])


def _one_dwell(
    table: ThresholdTable, level: int, length: int, next_level: int, rng: np.random.Generator
) -> float:
    age, p_same, utility = 0, 1.0, 0.0
    while age <= table.horizon[level] and p_same > 0:
        sending = table.sends(level, age, p_same)
        slots = table.block_slots if sending else 1
        p_same *= table.stays(age, slots)
        age += slots
        actual = level if age < length else next_level
        if sending:
            utility += slots * (table.rewards[level] if age < length else -table.penalties[actual])
            ok = age < length or rng.random() < table.acknowledged[level, actual]
            if_same, if_changed = (1.0, table.ack_if_changed[level]) if ok else (0.0, 1.0)
        else:
            seen = int(np.searchsorted(np.cumsum(table.confusion[actual])[:-1], rng.random()))
            if_same, if_changed = table.by_energy[level, seen]
        p_same = p_same * if_same / max(p_same * if_same + (1 - p_same) * if_changed, 1e-300)
    return float(utility)
