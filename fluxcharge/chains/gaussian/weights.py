"""Sector weights in the Gaussian limit, in as much precision as each record needs."""

from collections.abc import Sequence
from decimal import Decimal, localcontext
from functools import lru_cache

import numpy as np

from fluxcharge.chains import lanes
from fluxcharge.chains.gaussian.kernel import decode_shots
from fluxcharge.chains.gaussian.long_numbers import digit_counts, long_weights
from fluxcharge.chains.sectors import TIE
from fluxcharge.model.records import Trajectories
from fluxcharge.model.symmetry import (
    AB,
    NONTRIVIAL,
    USUAL_PAIR,
    Element,
)
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.support.jit import kernel
from fluxcharge.support.machine import for_slices

TOLERANCE = 1e-8  # on the estimated error of a moment, which overstates the true one
ROUNDING = {1: 2.0**-52, 2: 2.0**-101}  # by the number of doubles in a number
_CLEAN_TIE = 1e-14  # what rounding the weights to doubles can leave of a moment of 0
_SETTLED = 1e-18  # a smaller error is lost in that rounding, so more digits would change nothing
_SIGN_MARGIN = 4  # a sign stands if the moment is this many times its estimated error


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
    shots: Integers = np.arange(len(weights))
    wanted = int(np.bitwise_or.reduce(signs_of or [AB]))
    for words in (1, 2):
        _run_kernel(t, shots, depths, twists, wanted, words, weights, errors)
        shots = unsure_shots(weights, errors, shots, signs_of)
        if not len(shots):
            return weights, precision
        precision[shots] = words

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
    return _unsure_shots(weights, errors, shots, charges, bool(signs_of))


@kernel
def _unsure_shots(
    weights: Floats, errors: Floats, shots: Integers, charges: Integers, signs_only: bool
) -> Integers:
    unsure = np.zeros(len(shots), np.bool_)
    for index, shot in enumerate(shots):
        for depth in range(errors.shape[1]):
            error = errors[shot, depth]
            for twist in range(weights.shape[2]):
                for of in charges:
                    # A moment is 2 p - 1, where p is the weight of the two sectors with charge +1.
                    partner = weights[shot, depth, twist, of >> 1, of & 1]
                    size = abs(2 * (weights[shot, depth, twist, 0, 0] + partner) - 1)
                    if error <= TOLERANCE:
                        near_edge = abs(size - TIE) < error + _CLEAN_TIE
                        unsure[index] |= near_edge and size > _CLEAN_TIE and error > _SETTLED
                    else:
                        unsure[index] |= not (signs_only and size > _SIGN_MARGIN * error)
    return shots[unsure]


def _run_kernel(
    t: Trajectories,
    shots: Integers,
    depths: Integers,
    fluxes: Integers,
    wanted: int,
    words: int,
    weights: Floats,
    errors: Floats,
) -> None:
    half = t.size // 2
    strengths = np.array([strength_table(beta, int(depths[-1])) for beta in t.betas])
    circuit_of_shot = t.circuit_of_shot

    def run(part: slice) -> None:
        g, scratch = (lanes.allocate(half * (half + 1), words=words) for _ in range(2))
        probes = lanes.allocate(2 * half)
        record = (t.steps, t.outcomes, circuit_of_shot, shots[part], depths, strengths)
        decode_shots(*record, fluxes, wanted, ROUNDING[words], g, scratch, probes, weights, errors)

    for_slices(run, len(shots), work_each=2 * words**3 * depths[-1] * (half + 3) ** 2)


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
