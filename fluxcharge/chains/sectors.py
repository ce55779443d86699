"""From sector weights to charge moments and labels.

Sector weights are arrays of shape (..., 2, 2, 2), indexed [twist, a, b]: the trace of the ordinary
(0) or twisted (1) effect in the sector q_A = (-1)^a, q_B = (-1)^b, normalised within each twist.
"""

import numpy as np

from fluxcharge.support.arrays import Floats, Integers

TIE = 1e-12


def moments(weights: Floats, sublattice: int = 0) -> Floats:
    """Return m = Tr[U E] / Tr E for U_A (sublattice 0) or U_B (1), with the twist as last axis."""
    w = weights.swapaxes(-1, -2) if sublattice else weights
    return (w[..., 0, 0] + w[..., 0, 1]) - (w[..., 1, 0] + w[..., 1, 1])


def labels(moment: Floats) -> Integers:
    """Return D, the sign of each moment. A tie gives +1.

    >>> labels(np.array([-0.3, -1e-15, 0.9])).tolist()
    [-1, 1, 1]
    """
    return 1 - 2 * (moment < -TIE).view(np.int8)
