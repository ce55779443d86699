"""Signed resampling: an unbiased inverse of every bit's confusion matrix, at any length.

A bit with weight a = P(wrong) / (1 - P10 - P01) has the inverse 1 + a (keep - flip). The product
over bits is a signed sum over sets of flips, from which sets are drawn at random. Its expansion in
powers of a may be cut at some order; 0 stands for no cut.
"""

import numpy as np

from fluxcharge.support.arrays import Bits, Floats, Integers
from fluxcharge.support.jit import kernel, uniform


def flip_chances(a: Floats, order: int) -> Floats:
    """Return the chance with which each bit is flipped. A cut series needs only small sets."""
    chances = a / (1 + 2 * a)
    if order:
        chances /= np.maximum(2 * chances.sum(axis=-1, keepdims=True) / order, 1)
    return chances


def series(terms: Floats, order: int) -> Floats:
    """Return the product of (1 + term) over the last axis, up to some order in the terms."""
    if not order:
        return np.exp(np.minimum(np.log1p(terms).sum(axis=-1), 700))
    sums = np.zeros((order + 1, *terms.shape[:-1]))
    sums[0] = 1
    for term in np.moveaxis(terms, -1, 0):
        sums[1:] += term * sums[:-1]
    return sums.sum(axis=0)


@kernel
def flip_weight(a: Floats, chances: Floats, flips: Bits, order: int) -> float:
    """Return a set's coefficient in the inverse, over its chance of being drawn."""
    ratio, nothing, count = 1.0, 1.0, 0
    sums = np.zeros(order + 1)
    sums[0] = 1.0
    for i in range(len(a)):
        nothing *= 1 - chances[i]
        if flips[i]:
            ratio *= -a[i] / chances[i]
            count += 1
        elif order:
            ratio /= 1 - chances[i]
            for power in range(order, 0, -1):
                sums[power] += a[i] * sums[power - 1]
        else:
            ratio *= (1 + a[i]) / (1 - chances[i])
    return ratio * (1 - nothing) * (sums[: max(order - count + 1, 0)].sum() if order else 1.0)


@kernel
def draw_flips(
    a: Floats, chances: Floats, seeds: Integers, counts: Integers, order: int
) -> tuple[Bits, Floats]:
    """Return `counts[shot]` sets for each shot, and their weights.

    The empty set is never drawn: with the unflipped label subtracted, it would add nothing.
    """
    width = a.shape[1]
    flips, weights = np.zeros((counts.sum(), width), np.uint8), np.zeros(counts.sum())
    row = 0
    for shot in range(len(a)):
        own = chances[shot]
        something = 1 - np.prod(1 - own)
        for turn in range(counts[shot]):
            origin = turn * (width + 1)
            # The first flip is stratified over a shot's sets.
            left = something * (turn + uniform(seeds[shot], origin + width)) / counts[shot]
            none_yet, begun = 1.0, False
            for i in range(width):
                if begun:
                    flips[row, i] = uniform(seeds[shot], origin + i) < own[i]
                else:
                    left -= none_yet * own[i]
                    none_yet *= 1 - own[i]
                    flips[row, i] = begun = left < 0
            if begun:
                weights[row] = flip_weight(a[shot], own, flips[row], order)
            row += 1
    return flips, weights
