"""The array types, for this package and all above it."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Bits = NDArray[np.uint32]
Indexes = NDArray[np.intp]
Ints = NDArray[np.int64]
