"""Sums over rows that stay out of NumPy's BLAS.

For long vectors `@` wakes the threads of that library. They ignore our count of threads, keep a core
busy for a tenth of a second afterwards, and make the rounding depend on how many they are.
"""

import numpy as np

from capmetrics._arguments import Floats


def dot(left: Floats, right: Floats) -> np.float64:
    return np.float64(np.einsum("i,i", left, right))
