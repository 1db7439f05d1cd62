"""Tells whether a matrix is symmetric but for rounding.

The Gromov-Wasserstein loss is that of the symmetric parts plus that of the antisymmetric ones. An
asymmetry below `_SLACK` therefore adds only its square, which no plan needs to heed.
"""

import numpy as np

from ..._cython import Floats

_SLACK = 1e-4  # of the entries' spread
_SAMPLE, _BAND = 64, 128  # rows


def is_symmetric(matrix: Floats, eps: float = 2.0**-52) -> bool:
    """The entries are finite, and were rounded to `eps`. No outlier or offset hides another."""
    sample = matrix[:: len(matrix) // _SAMPLE + 1, :: len(matrix) // (_SAMPLE - 1) + 1]
    with np.errstate(over="ignore"):
        for k in range(0, len(matrix), _BAND):
            upper, lower = matrix[k : k + _BAND, k:], matrix[k:, k : k + _BAND].T
            if (upper == lower).all():
                continue
            centre = np.median(sample)
            spreads = abs(sample[sample != centre] - centre)
            typical = np.median(spreads) if len(spreads) else 0.0
            allowed = _SLACK * (abs(upper - centre) + typical) + 2 * eps * abs(upper)
            if (abs(upper - lower) > allowed).any():
                return False
    return True
