"""Sums over rows that avoid NumPy's BLAS library.

For long vectors, `@` starts BLAS's own threads. Those threads ignore our thread count, and keep a
core busy for a tenth of a second afterwards. They also make rounding depend on the number of
threads.
"""

import numpy as np

from capmetrics._arguments import Floats


def dot(left: Floats, right: Floats) -> np.float64:
    return np.float64(np.einsum("i,i", left, right))
