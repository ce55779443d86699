"""Sector weights summed over the likeliest fault histories, with the Gaussian decoder's guard."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fluxcharge.chains import lanes
from fluxcharge.chains.beam.kernel import beam_shot, branches
from fluxcharge.chains.gaussian.covariance import HALF_WIDTH, MOST_PENDING
from fluxcharge.chains.gaussian.weights import (
    ROUNDING,
    gaussian_weights,
    strength_table,
    unsure_shots,
)
from fluxcharge.model.records import Trajectories
from fluxcharge.model.schedule import measured_codes
from fluxcharge.model.symmetry import (
    Element,
)
from fluxcharge.support.arrays import Floats, Integers, Words


def beam_weights(
    t: Trajectories,
    masks: Words,
    rates: Floats,
    depths: Integers,
    width: int,
    signs_of: Sequence[Element] = (),
) -> Floats:
    """Return the weights of one circuit's shots, under faults with these masks and rates.

    A doubtful shot is redone in double-double. If that is not enough either, its best history
    alone is decoded, in as much precision as that takes.
    """
    kept = _worth_following(masks, rates, t.measurements, width)
    masks, rates = masks[kept], rates[kept]
    if not len(masks):
        return gaussian_weights(t, depths, signs_of=signs_of)[0]
    half, measured = t.size // 2, measured_codes(t.steps)[0].astype(np.int64)
    faults = branches(masks, rates, t.measurements)
    strength = np.array([strength_table(beta, 1)[1] for beta in t.betas])
    sums = np.empty((len(t.outcomes), len(depths), 2, 5))
    best = np.empty((*sums.shape[:2], masks.shape[1]), np.uint64)
    shots: Integers = np.arange(len(sums))
    for words in (1, 2):
        g = lanes.allocate(2 * width * half * -(-half // HALF_WIDTH), words=words)
        extras = lanes.allocate(2 * width * (2 * half + 2)).reshape(2 * width, -1, lanes.WIDTH)
        scratch = lanes.allocate(half * half, words=words)
        pending = lanes.allocate(2 * half * MOST_PENDING, words=words)
        room = g.reshape(2 * width, -1, *g.shape[1:]), pending, scratch, extras
        for shot in shots.tolist():
            record = measured, t.outcomes[shot], *faults, depths
            beam_shot(*record, strength, ROUNDING[words], *room, sums[shot], best[shot])
        with np.errstate(all="ignore"):
            shares = sums / sums[..., :4].sum(axis=-1, keepdims=True)
        weights = np.ascontiguousarray(shares[..., :4]).reshape(-1, len(depths), 2, 2, 2)
        errors = np.nan_to_num(2 * shares[..., 4].max(axis=-1), nan=np.inf)
        if not len(shots := unsure_shots(weights, errors, shots, signs_of)):
            return weights
    for shot in shots.tolist():
        for column, history in enumerate(best[shot]):
            weights[shot, column] = _one_history(t, shot, history, depths[column : column + 1])
    return weights


def _worth_following(masks: Words, rates: Floats, count: int, width: int) -> Integers:
    """Leave out lone wrong outcomes, if a shot has more of them than the beam can hold.

    A crowded beam explains away every outcome that opposes its first guess, while a Gaussian state
    gets over a lone one by itself.
    """
    alone = np.bitwise_count(masks).sum(axis=1) == 1
    for bit in (count, count + 1):  # the charges of the input
        alone &= masks[:, bit >> 6] != np.uint64(1 << (bit & 63))
    return np.flatnonzero(~alone | (rates[alone].sum() <= 1 + math.log2(width)))


def _one_history(t: Trajectories, shot: int, history: Words, depth: Integers) -> Floats:
    flips, count = np.unpackbits(history.view(np.uint8), bitorder="little"), t.measurements
    mended = replace(t, shots=np.array([1]), outcomes=t.outcomes[[shot]] ^ flips[:count])
    weights = gaussian_weights(mended, depth)[0][0, 0]
    return np.roll(weights, flips[count : count + 2].tolist(), axis=(1, 2))
