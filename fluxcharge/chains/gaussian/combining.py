"""From the traces of the two chains to the weights of the ring's sectors, and their errors.

    Z(q_A, q_B) = z_0(q_A, q_B) z_1(q_B, q_A),

where z_c(parity, bond product) is a chain's trace at f = (-1)^(N - 1) parity bond product.
"""

import numpy as np

from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.support.jit import borrowing_helper, kernel


@borrowing_helper
def boundary_signs(half: int, a: int, b: int, flux: int) -> tuple[int, int]:
    """Return 1 for each chain whose f is -1 in a sector. A flux of A turns chain 0's, and B 1's."""
    sign = (half + 1 + a + b) & 1
    return sign ^ (flux & 1), sign ^ (flux >> 1)


@borrowing_helper
def _fill_sectors(first: Floats, second: Floats, half: int, flux: int, weights: Floats) -> float:
    """Fill `weights[a, b]` from each chain's `traces[sign]`, and return the moments' error."""
    total = error = 0.0
    for a in range(2):
        for b in range(2):
            sign_0, sign_1 = boundary_signs(half, a, b, flux)
            z_0, z_1 = max(first[sign_0, a], 0.0), max(second[sign_1, b], 0.0)
            e_0, e_1 = first[sign_0, 2 + a], second[sign_1, 2 + b]
            weights[a, b] = z_0 * z_1
            total += z_0 * z_1
            error += z_0 * e_1 + e_0 * z_1 + e_0 * e_1
    if not error < total:  # true also of NaN
        return np.inf
    for a in range(2):
        for b in range(2):
            weights[a, b] /= total
    return 2 * error / total


@kernel
def combine_chains(
    traces: Floats, shots: Integers, half: int, fluxes: Integers, weights: Floats, errors: Floats
) -> None:
    """Fill `weights[shot, depth, twist, a, b]` and `errors[shot, depth]` for some shots."""
    for shot in shots:
        for depth in range(errors.shape[1]):
            first, second = traces[shot, 0, depth], traces[shot, 1, depth]
            worst = 0.0
            for twist in range(len(fluxes)):
                sectors = weights[shot, depth, twist]
                worst = max(worst, _fill_sectors(first, second, half, fluxes[twist], sectors))
            errors[shot, depth] = worst
