"""The exact inverse of the noise, from the shots that were taken.

Let lambda be the mean number of faults in a shot, and Delta the change that one more random fault
makes to a function of the bits. With a Poisson number of faults, the noise acts on such a function
as exp(lambda Delta). If a shot's level has a gamma distribution with variance v, it is instead
(1 - v lambda Delta)^(-1 / v). The inverse is a series in Delta:

    W_noiseless = sum over k of c_k * mean of Delta^k (chi D),
    c_k = (-lambda)^k / k! * (1 - v) (1 - 2 v) ... (1 - (k - 1) v).

Delta^k is an alternating sum over the 2^k subsets of k random faults. We call those decodes a
*cube* of order k, and each subset a corner. The terms of a cube mostly cancel, so the cost grows as
exp(1.4 lambda). Weighting whole patterns of faults by their sign, as is usual in probabilistic
error cancellation, would cost exp(2 lambda). A cube's faces give the lower orders for free.
"""

import math

import numpy as np
from scipy.special import comb, factorial, pdtrc

from fluxcharge.analysis.decoders.labeller import Labeller
from fluxcharge.analysis.denoising.added_faults import FaultLaw, apply_mask, draw_faults, signs
from fluxcharge.model.records import Trajectories
from fluxcharge.support.arrays import Bits, Floats, Integers
from fluxcharge.support.jit import count_bits, kernel, wide

NOISE_LEFT = np.array([1, 0.75, 0.5, 0.25, 0])  # the steps by which the inverse is shown
HIGHEST_ORDER = 14
_CUT = 2e-4  # the most that a term which decays as fast as any can lose past the last order
_DECODES_AT_ONCE = 1 << 14
_ORDERS = np.arange(HIGHEST_ORDER + 1)
# [n, k]: how many faces of order k meet at one corner of a cube of order n.
_FACES: Floats = comb(_ORDERS[:, None], _ORDERS).astype(float)
# Faces share their faults, so their mean counts as only this many samples. Any weight is unbiased.
_WORTH = np.sqrt(_FACES)


def differences(
    t: Trajectories,
    chi: Integers,
    plain: Integers,
    law: FaultLaw,
    labeller: Labeller,
    cubes: Floats,
    groups: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Return one circuit's `means[k, twist]` of Delta^k, and its `effects[group, twist]`.

    An effect is the derivative of the mean of chi D by the log of a group's rate. `plain` is each
    shot's chi D, and `cubes` the expected number of each order.
    """
    # The numbers of cubes are rounded at random, and their sums divided by the expected numbers.
    counts = (cubes + rng.random(len(cubes))).astype(np.int64)
    orders = np.repeat(_ORDERS.astype(np.int8), counts)
    sums, effects = np.zeros((len(_ORDERS), 2)), np.zeros((groups, 2))
    first_shot, done = int(rng.integers(len(plain))), 0
    while done < len(orders):
        some = _leading(orders[done : done + _DECODES_AT_ONCE])
        shots = (first_shot + done + np.arange(len(some))) % len(plain)  # they take turns
        seed = int(rng.integers(2**62))
        outcomes, chis, picks = _corners(t.outcomes, chi, t.size, law, some, shots, seed)
        products = signs(labeller, t, outcomes) * chis[:, None]
        _add_differences(products, plain[shots], some, law.columns[picks], sums, effects)
        done += len(some)

    means = sums / np.maximum(cubes @ _WORTH, 1e-300)[:, None]
    means[0] = plain.mean(axis=0)
    return means, effects * (law.cumulative[-1] / (cubes @ _ORDERS))


def inverse_series(mean_faults: float, level_variance: float) -> Floats:
    """Return `[step, k]`, the coefficients that leave each share of `NOISE_LEFT` in the shots."""
    steps, v = _ORDERS[1:], level_variance
    undo = np.cumprod(np.append(1, -mean_faults * (1 - (steps - 1) * v) / steps))
    rows = []
    for left in NOISE_LEFT:
        redo = np.cumprod(np.append(1, left * mean_faults * (1 + (steps - 1) * v) / steps))
        rows.append(np.convolve(undo, redo)[: len(_ORDERS)])
    return np.array(rows)


def single_faults(decodes: float) -> Floats:
    """Return cubes of order 1 alone, which are enough for the effects."""
    return np.where(_ORDERS == 1, decodes, 0.0)


def _leading(orders: Integers) -> Integers:
    """Return the first few cubes, which are decoded together."""
    corners = np.cumsum(2 ** orders.astype(np.int64))
    return orders[: 1 + np.searchsorted(corners, _DECODES_AT_ONCE)]


def cubes_of_each_order(mean_faults: float, level_variance: float, decodes: float) -> Floats:
    """Share the decodes out so that the variance of the series is least.

    Differences of all orders have about the same spread. So by Neyman's allocation, order k gets
    cubes in proportion to its coefficient over the root of its cost, |c_k| / sqrt(2^k).
    """
    sizes = np.abs(inverse_series(mean_faults, level_variance)[-1])
    # The partial inverses need some of an order whose own coefficient happens to vanish.
    sizes = np.maximum(sizes, 0.1 * mean_faults**_ORDERS / factorial(_ORDERS))
    wanted = sizes / math.sqrt(2) ** _ORDERS
    wanted[0] = 0
    matters = pdtrc(_ORDERS[2:] - 1, 2 * mean_faults) > _CUT
    wanted[2:] *= matters
    return decodes * wanted / (wanted @ (2.0**_ORDERS - 1))


@kernel
def _corners(
    outcomes: Bits,
    chi: Integers,
    size: int,
    law: FaultLaw,
    orders: Integers,
    shots: Integers,
    seed: int,
) -> tuple[Bits, Integers, Integers]:
    """Return the outcomes and chi at each corner but the first of each cube, and the faults.

    Each new fault doubles a cube: it is applied to the shot, and to every corner so far.
    """
    width, rows = outcomes.shape[1], 0
    for order in orders:
        rows += (1 << wide(order)) - 1
    corners, chis = np.empty((rows, width), np.uint8), np.empty(rows, np.int8)
    picks = np.empty(orders.astype(np.int64).sum(), np.int64)
    mask, flips = np.empty(law.masks.shape[1], np.uint64), np.empty(width, np.uint8)
    row = drawn = at = 0
    for cube, order in enumerate(orders):
        first = row
        for _ in range(order):
            mask[:] = 0
            flips[:] = 0
            picks[drawn], at = draw_faults(mask, law, 1, seed, at)
            drawn += 1
            sign = apply_mask(mask, size, law.charged, flips)
            for earlier in range(first - 1, row):
                source = outcomes[shots[cube]] if earlier < first else corners[earlier]
                target = corners[row]
                for t in range(width):
                    target[t] = source[t] ^ flips[t]
                chis[row] = sign * (chi[shots[cube]] if earlier < first else chis[earlier])
                row += 1
    return corners, chis, picks


@kernel
def _add_differences(
    products: Integers,
    plain: Integers,
    orders: Integers,
    groups: Integers,
    sums: Floats,
    effects: Floats,
) -> None:
    """Add each cube's mean difference of each order to `sums`, and its edges to `effects`.

    Bit i of a corner's number says whether it has fault i. Differences are taken along one axis
    after another, which leaves at each corner the mixed difference of all its faults.
    """
    cube = np.empty(1 << wide(orders.max()), np.int64)
    for twist in range(2):
        row = drawn = 0
        for index, order in enumerate(orders):
            corners, varies = 1 << wide(order), False
            cube[0] = plain[index, twist]
            for corner in range(1, corners):
                cube[corner] = products[row + corner - 1, twist]
                varies |= cube[corner] != cube[0]
            if varies:
                for axis in range(order):
                    for corner in range(corners):
                        cube[corner] -= cube[corner ^ 1 << axis] * (corner >> axis & 1)
                for corner in range(1, corners):
                    k = count_bits(corner)
                    sums[k, twist] += cube[corner] * _WORTH[order, k] / _FACES[order, k]
                for axis in range(order):
                    effects[groups[drawn + axis], twist] += cube[1 << axis]
            row += corners - 1
            drawn += order
