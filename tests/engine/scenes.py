"""Short ways to run the engine, against the simulator or against plain arrays."""

import numpy as np

import sdrshare
from sdrshare.sim import load_scenario, simulate, true_model

ACKS_ALONE = ("reports.enabled=false", "power.require_sinr=false", "access.ack_model=paper")


def run(*settings, slots=12_000, seed=0, learned=False, **options):
    """With the true model unless ``learned``, so that a test of access does not test the learner."""
    settings = ["access.policy=belief", *settings]
    scenario, config = load_scenario(None, settings if learned else ["learning.online=false", *settings])
    model = None if learned else true_model(scenario)
    return simulate(scenario, config, seed=seed, slots=slots, model=model, **options)


def paper_model(*settings):
    return true_model(load_scenario(None, settings)[0])


def config(**sections):
    return sdrshare.Config.from_dict(sections)


def two_levels(slots, seed=0, dwell_slots=40):
    """Energies of 1 and 2 in turn, with 1% of noise."""
    noise = np.random.default_rng(seed).normal(1, 0.01, slots)
    return (1 + np.arange(slots) // dwell_slots % 2) * noise


def drive(engine, energies, report=lambda slot: 20.0):
    """Step through the energies, with a SINR report every 5 slots unless ``report`` gives False."""
    bursts = []
    for energy in energies:
        slot = engine.slot
        if slot >= 5 and slot % 5 == 0 and (sinr_db := report(slot)) is not False:
            engine.feedback(sdrshare.Sinr(sinr_db, slot - 5, 5))
        if burst := engine.step(energy):
            bursts.append(burst)
    return bursts
