"""The test that some scores go from negative to positive along an axis.

Each split between two neighbouring scores z gets

    clarity = min(S(-z on its left), S(z on its right)),
    S(z_1, ..., z_n) = max(sum(z) / sqrt(n), max(z) - 1).

The sign changes if some split has a clarity of 3 or more. The first term of S is Stouffer's
combined score. The second lets one clear value count where the others lie deep in a phase, and are
near 0. Its allowance of 1 for picking the best of n is a rule of thumb, not an exact correction.
"""

import numpy as np

from fluxcharge.support.arrays import Floats

CLEAR = 3  # standard errors


def clear_split(scores: Floats) -> int | None:
    """Return how many scores lie on the negative side, if the sign clearly changes.

    >>> clear_split(np.array([-5.0, -1.0, 2.0, 6.0])), clear_split(np.array([-1.0, 2.0, 6.0]))
    (1, None)
    """
    clarity = {
        split: min(significance(-scores[:split]), significance(scores[split:]))
        for split in range(1, len(scores))
    }
    split = max(clarity, key=lambda split: clarity[split])
    return split if clarity[split] >= CLEAR else None


def significance(scores: Floats) -> float:
    """Return S: how clearly some scores are above 0, in standard errors."""
    combined = float(np.sum(scores)) / len(scores) ** 0.5
    best_single = float(np.max(scores)) - 1
    return max(combined, best_single)
