"""What a SINR report says about the primary's level."""

import math

from sdrshare._arrays import Floats
from sdrshare._jit import brief_kernel

# Columns of ``links``. QUIET_DB is +inf for a level shown to be idle, and NaN for one not yet measured.
BASELINE_SINR_DB, COUPLING, COUPLING_ERROR = 0, 1, 2
_ANY_SINR_PER_DB = 1 / 30
_WRONG_REPORT = 0.001
_MODEL_ERROR_DB = 0.3


@brief_kernel()
def _density(sinr_db: float, low_db: float, high_db: float, sigma_db: float) -> float:
    """Flat between the two bounds, with Gaussian shoulders."""
    outside = max(low_db - sinr_db, sinr_db - high_db, 0.0) / sigma_db
    return math.exp(-0.5 * outside * outside) / (high_db - low_db + sigma_db * math.sqrt(2 * math.pi))


@brief_kernel()
def report_likelihoods(
    links: Floats,
    level_posterior: Floats,
    sinr_db: float,
    noise_db: float,
    sent_share: float,
    least_mw: float,
    peak_mw: float,
    out: Floats,
) -> None:
    """Fill ``out`` with the two rows that `Belief.add_span` takes, then the least and most SINR by level.

    A NaN ``sinr_db`` is a report that the primary was idle.

    Monitors differ in how they average, so where the slots of a span differ, anything from the worst
    slot's SINR to the linear mean is taken as equally likely.
    """
    count = len(links)
    likelihoods, low_db, high_db = out[:2], out[2], out[3]
    if math.isnan(sinr_db):
        for k in range(count):
            baseline_sinr_db = links[k, BASELINE_SINR_DB]
            likelihoods[0, k] = (
                0.5
                if math.isnan(baseline_sinr_db)
                else 1.0
                if math.isinf(baseline_sinr_db)
                else _WRONG_REPORT
            )
            likelihoods[1, k] = max(0.1 * likelihoods[0, k], _WRONG_REPORT)
        return

    sigma_db = math.hypot(noise_db, _MODEL_ERROR_DB)
    floor = _WRONG_REPORT * _ANY_SINR_PER_DB
    for k in range(count):
        baseline_sinr_db, coupling, error = (
            links[k, BASELINE_SINR_DB],
            max(links[k, COUPLING], 0.0),
            2 * links[k, COUPLING_ERROR],
        )
        worst_loss = min(1 + (coupling + error) * peak_mw, 1e6) if peak_mw > 0 else 1.0
        least_loss = 1 + max(coupling - error, 0.0) * least_mw
        low_db[k] = baseline_sinr_db - 10 * math.log10(worst_loss)
        high_db[k] = max(
            baseline_sinr_db + 10 * math.log10(1 - sent_share + sent_share / least_loss), low_db[k]
        )
        if math.isnan(baseline_sinr_db):
            likelihoods[0, k] = _ANY_SINR_PER_DB
        else:
            likelihoods[0, k] = floor + (
                0.0 if math.isinf(baseline_sinr_db) else _density(sinr_db, low_db[k], high_db[k], sigma_db)
            )
    for k in range(count):
        total, weights = 0.0, 1e-12
        for before in range(count):
            if before == k:
                continue
            if math.isfinite(low_db[k]) and math.isfinite(low_db[before]):
                low, high = min(low_db[k], low_db[before]), max(high_db[k], high_db[before])
                likelihood = _density(sinr_db, low, high, sigma_db)
            else:
                # Most monitors leave idle slots out, and then the span reads as its active part.
                likelihood = 0.5 * (max(likelihoods[0, k], likelihoods[0, before]) + _ANY_SINR_PER_DB)
            total += (level_posterior[before] + 0.05) * likelihood
            weights += level_posterior[before] + 0.05
        likelihoods[1, k] = floor + total / weights
