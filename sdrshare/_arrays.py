"""Array types used in annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
# A complex array, or interleaved uint8 (zero at 127.5), int8 or int16.
Iq = NDArray[Any]
