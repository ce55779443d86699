"""From sector weights to charge moments and labels.

Sector weights are arrays of shape (..., 2, 2, 2), indexed [twist, a, b]: the trace of the ordinary
(0) or twisted (1) effect in the sector q_A = (-1)^a, q_B = (-1)^b, normalised within each twist.
Where a function takes a list of `fluxes`, the axis `twist` has an entry for each of them.
"""

import numpy as np

from fluxcharge.model.symmetry import (
    A,
    B,
    Element,
)
from fluxcharge.support.arrays import Floats, Integers

TIE = 1e-12


def moments(weights: Floats, of: Element = A) -> Floats:
    """Return m = Tr[U E] / Tr E for an element U, with the twist as last axis."""
    even, odd = weights[..., 0, 0], weights[..., 1, 1]
    only_b, only_a = weights[..., 0, 1], weights[..., 1, 0]
    if of is A:
        return (even + only_b) - (only_a + odd)
    if of is B:
        return (even + only_a) - (only_b + odd)
    return (even + odd) - (only_a + only_b)


def labels(moment: Floats) -> Integers:
    """Return D, the sign of each moment. A tie gives +1.

    >>> labels(np.array([-0.3, -1e-15, 0.9])).tolist()
    [-1, 1, 1]
    """
    return 1 - 2 * (moment < -TIE).view(np.int8)
