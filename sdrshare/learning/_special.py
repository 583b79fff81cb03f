"""Two functions of ``math`` for arrays. Importing scipy's would add a fifth to a short ``learn``."""

import math

from sdrshare._arrays import Floats
from sdrshare._jit import kernel


def normal_cdf(values: Floats) -> Floats:
    return _normal_cdf(values.flatten()).reshape(values.shape)


def log_gamma(values: Floats) -> Floats:
    return _log_gamma(values.flatten()).reshape(values.shape)


@kernel()
def _normal_cdf(values: Floats) -> Floats:
    for index in range(len(values)):
        values[index] = 0.5 * math.erfc(-values[index] / math.sqrt(2.0))
    return values


@kernel()
def _log_gamma(values: Floats) -> Floats:
    for index in range(len(values)):
        values[index] = math.lgamma(values[index])
    return values
