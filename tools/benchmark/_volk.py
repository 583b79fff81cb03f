"""Slot energies by VOLK, the SIMD library under GNU Radio."""

import ctypes
import ctypes.util

import numpy as np

_DotProduct = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_uint)
# VOLK's complex kernel is the usual one for this; the real one does half the arithmetic.
_KERNELS = {"volk_32fc_x2_conjugate_dot_prod_32fc": 1, "volk_32f_x2_dot_prod_32f": 2}


def volk_rivals(iq, slot_samples):
    """For each suitable kernel, a function that gives the energies of ``iq``. None without the library."""
    path = ctypes.util.find_library("volk")
    if path is None:
        return []
    library = ctypes.CDLL(path)
    return [
        _rival(ctypes.c_void_p.in_dll(library, name), iq, slot_samples, points_per_sample * slot_samples)
        for name, points_per_sample in _KERNELS.items()
    ]


def _rival(dispatcher, iq, slot_samples, points):
    sums = np.zeros(len(iq) // slot_samples, np.complex64)
    calls = [
        (sums.ctypes.data + slot * sums.itemsize, iq.ctypes.data + slot * slot_samples * iq.itemsize)
        for slot in range(len(sums))
    ]

    def energies():
        # The pointer is read afresh, as VOLK's first call points it at the best code for this processor.
        dot_product = _DotProduct(dispatcher.value)
        for result, samples in calls:
            dot_product(result, samples, samples, points)
        return sums.real / slot_samples

    return energies
