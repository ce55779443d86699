"""Sector weights in the Gaussian limit, in as much precision as each record needs."""

from collections.abc import Sequence
from decimal import Decimal, localcontext
from functools import lru_cache

import numpy as np

from fluxcharge.chains.gaussian.combining import combine_chains
from fluxcharge.chains.gaussian.kernel import make_room, trace_chains
from fluxcharge.chains.gaussian.long_numbers import digit_counts, long_weights
from fluxcharge.chains.sectors import TIE
from fluxcharge.model.records import Trajectories
from fluxcharge.model.schedule import Betas
from fluxcharge.model.symmetry import (
    AB,
    NONTRIVIAL,
    USUAL_PAIR,
    Element,
)
from fluxcharge.support.arrays import Floats, Integers, Mask
from fluxcharge.support.jit import kernel
from fluxcharge.support.machine import for_slices

TOLERANCE = 1e-8  # on the estimated error of a moment, which overstates the true one
ROUNDING = {1: 2.0**-52, 2: 2.0**-101}  # by the number of doubles in a number
_CLEAN_TIE = 1e-14  # what rounding the weights to doubles can leave of a moment of 0
_SETTLED = 1e-18  # a smaller error is lost in that rounding, so more digits would change nothing
# A sign stands if the moment is this many times its estimated error. The probes can cancel by
# chance: at beta = 8 they fall 4 times short on a few in a million records of coin flips.
_SIGN_MARGIN = 100
_SOUND_CHAIN = 1e-3  # with a smaller relative error, a chain is seldom why a sign is in doubt
_TRACES_AT_ONCE = 1 << 14  # shots times depths, which take 2 MB


def gaussian_weights(
    trajectories: Trajectories,
    depths: Integers,
    fluxes: Sequence[Element] = USUAL_PAIR.fluxes,
    signs_of: Sequence[Element] = (),
) -> tuple[Floats, Integers]:
    """Return the sector weights of every shot at every depth, and the precision each shot took.

    Interactions are left out. The precision is 0 for double, 1 for double-double, 2 for long
    fixed-point numbers, and 3 for ball arithmetic. If `signs_of` lists some charges, only the signs
    of their moments are certain, which is much less work.
    """
    t, twists = trajectories, np.array(fluxes, np.int64)
    weights = np.zeros((len(t.outcomes), len(depths), len(twists), 2, 2))
    errors = np.empty(weights.shape[:2])
    precision = np.zeros(len(weights), np.int8)

    def run(part: slice) -> None:
        step = max(_TRACES_AT_ONCE // len(depths), 1)
        for start in range(part.start, part.stop, step):
            rows = slice(start, min(start + step, part.stop))
            precision[rows] = _in_lanes(t, rows, depths, twists, signs_of, weights, errors)

    for_slices(run, len(weights), work_each=depths[-1] * (t.size // 2 + 3) ** 2)
    shots: Integers = np.flatnonzero(precision == 2)
    if not len(shots):
        return weights, precision

    for digits in digit_counts(max(t.betas)):
        _run_long(t, shots, depths, twists, digits, weights, errors)
        shots = unsure_shots(weights, errors, shots, signs_of)
        if not len(shots):
            return weights, precision

    from fluxcharge.chains.gaussian.balls import exact_weights

    precision[shots] = 3
    for shot in shots:
        codes = t.steps[t.circuit_of_shot[shot]]
        weights[shot] = exact_weights(t.size, t.betas, codes, t.outcomes[shot], depths, fluxes)
    return weights, precision


def unsure_shots(
    weights: Floats, errors: Floats, shots: Integers, signs_of: Sequence[Element]
) -> Integers:
    """Return the shots with an inexact moment, or with a label that rounding may have chosen."""
    charges = np.array(signs_of or NONTRIVIAL, np.int64)
    unsure = np.zeros(len(shots), bool)
    _mark_unsure(weights, errors, shots, charges, bool(signs_of), unsure)
    return shots[unsure]


@kernel
def _mark_unsure(
    weights: Floats,
    errors: Floats,
    shots: Integers,
    charges: Integers,
    signs_only: bool,
    unsure: Mask,
) -> None:
    for index, shot in enumerate(shots):
        for depth in range(errors.shape[1]):
            error = errors[shot, depth]
            for twist in range(weights.shape[2]):
                for of in charges:
                    # A moment is 2 p - 1, where p is the weight of the two sectors with charge +1.
                    partner = weights[shot, depth, twist, of >> 1, of & 1]
                    size = abs(2 * (weights[shot, depth, twist, 0, 0] + partner) - 1)
                    if error <= TOLERANCE:
                        near_edge = abs(size - TIE) < _SIGN_MARGIN * error + _CLEAN_TIE
                        unsure[index] |= near_edge and size > _CLEAN_TIE and error > _SETTLED
                    else:
                        unsure[index] |= not (signs_only and size > _SIGN_MARGIN * error)


def _in_lanes(
    t: Trajectories,
    rows: slice,
    depths: Integers,
    fluxes: Integers,
    signs_of: Sequence[Element],
    weights: Floats,
    errors: Floats,
) -> Integers:
    """Decode some shots in double, and again in double-double where that leaves doubt.

    Return the precision of each, which is 2 if it is still in doubt.
    """
    weights, errors = weights[rows], errors[rows]
    traces = np.empty((len(weights), 2, len(depths), 2, 4))
    precision = np.zeros(len(weights), np.int8)

    def decode(shots: Integers, chains: Mask, words: int) -> Integers:
        """Trace `chains[shot, chain]` afresh, and return the shots that are then unsure."""
        _trace(t, rows, chains, depths, signs_of, words, traces)
        combine_chains(traces, shots, t.size // 2, fluxes, weights, errors)
        return unsure_shots(weights, errors, shots, signs_of)

    shots = decode(np.arange(len(weights)), np.ones((len(weights), 2), bool), 1)
    precision[shots] = 1
    redone = np.zeros((len(weights), 2), bool)
    if len(shots) and signs_of:  # one chain is usually to blame, and a sign needs no more
        redone[shots] = _chains_to_blame(traces[shots])
        shots = decode(shots, redone, 2)
    if len(shots):
        others = np.zeros_like(redone)
        others[shots] = ~redone[shots]
        shots = decode(shots, others, 2)
    precision[shots] = 2
    return precision


def _chains_to_blame(traces: Floats) -> Mask:
    """Mark each shot's chain with the larger relative error, and the other if that is large too."""
    with np.errstate(all="ignore"):
        shares = traces[..., 2:].sum(axis=(3, 4)) / traces[..., :2].sum(axis=(3, 4))
    doubts = np.nan_to_num(shares, nan=np.inf).max(axis=2)
    blamed: Mask = doubts >= np.minimum(doubts.max(axis=1, keepdims=True), _SOUND_CHAIN)
    return blamed


def _trace(
    t: Trajectories,
    rows: slice,
    chains: Mask,
    depths: Integers,
    signs_of: Sequence[Element],
    words: int,
    traces: Floats,
) -> None:
    record = t.steps, t.outcomes[rows], t.circuit_of_shot[rows], chains, depths
    strengths = _signed_strengths(t.betas, int(depths[-1]), words)
    wanted = int(np.bitwise_or.reduce(signs_of or [AB]))
    room = make_room(t.size // 2, depths, words)
    trace_chains(*record, strengths, wanted, ROUNDING[words], *room, traces)


def _run_long(
    t: Trajectories,
    shots: Integers,
    depths: Integers,
    fluxes: Integers,
    digits: int,
    weights: Floats,
    errors: Floats,
) -> None:
    circuit_of_shot = t.circuit_of_shot

    def run(part: slice) -> None:
        for shot in shots[part]:
            record = t.steps[circuit_of_shot[shot]], t.outcomes[shot], depths
            weights[shot], errors[shot] = long_weights(t.size, t.betas, *record, fluxes, digits)

    for_slices(run, len(shots), work_each=depths[-1] * (digits * t.size) ** 2 / 4)


@lru_cache(maxsize=16)
def _signed_strengths(betas: Betas, most: int, words: int) -> Floats:
    """Return tanh(k beta) and sech(k beta) for k from -most to most, for X and then for K."""
    k = np.arange(-most, most + 1)
    table = np.concatenate([strength_table(beta, most)[np.abs(k)] for beta in betas])
    table[:, 0] *= np.tile(np.sign(k), 2)[:, None]
    return table[..., 0].copy() if words == 1 else table


@lru_cache(maxsize=16)
def strength_table(beta: float, most: int) -> Floats:
    """Tabulate tanh(k beta) and sech(k beta) for k up to `most`, each as high and low doubles."""
    table = np.zeros((most + 1, 2, 2))
    table[:, 0, 0] = 1
    with localcontext(prec=60):
        for k in range(min(most, int(100 / beta)) + 1):  # sech(100) is below every rounding error
            decay = (-k * Decimal(beta)).exp()
            for column, numerator in enumerate((1 - decay**2, 2 * decay)):
                value = numerator / (1 + decay**2)
                table[k, column] = float(value), float(value - Decimal(float(value)))
    return table
