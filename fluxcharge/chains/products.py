"""The Kraus product of each chain with its interactions, in as much precision as it needs."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fluxcharge.chains import lanes
from fluxcharge.chains.filters import ChainSteps, Filters
from fluxcharge.chains.product_kernel import SHAKES, propagate
from fluxcharge.errors import InputError
from fluxcharge.model.records import Trajectories
from fluxcharge.model.schedule import J, K
from fluxcharge.model.symmetry import (
    USUAL_PAIR,
    A,
    B,
    Element,
)
from fluxcharge.support.arrays import Complexes, Floats, Integers
from fluxcharge.support.machine import for_slices

LARGEST_DENSE = 20
AGREEMENT = 1e-10  # between the logarithms of a norm and of its shaken twin's
_SHAKE = {1: 2.0**-50, 2: 2.0**-100}  # by the number of doubles in a number
_SIGNS = np.array([[1.0] * 8, [1, 1, -1, -1] * 2, [1, -1] * 4])


def sector_lanes(fluxes: Sequence[Element]) -> tuple[Integers, Integers]:
    """Return each chain's lane, 2 parity + bond, by twist and sector (a, b).

    A flux of A turns the bond product of chain 0, and one of B that of chain 1.
    """
    twists = np.array(fluxes)[:, None, None]
    a, b = np.indices((2, 2))
    return 2 * a + (b ^ (twists & A > 0)), 2 * b + (a ^ (twists & B > 0))


SECTORS = sector_lanes(USUAL_PAIR.fluxes)


class Product(NamedTuple):
    """One chain's product, with filters of norm 1, in each of its four sectors.

    Attributes:
        log_traces: `[depth, lane]`, the logarithm of the trace of the effect.
        matrices: `[lane]`, the product at the last depth, scaled so that this trace is 1.
    """

    log_traces: Floats
    matrices: Complexes


@cache
def _shakes(words: int) -> Floats:
    return np.random.default_rng(0).normal(size=(SHAKES, 8)) * _SHAKE[words] * (np.arange(8) >= 4)


def apply_steps(
    steps: ChainSteps, stops: Integers, vectors: Complexes, words: int
) -> tuple[Complexes, Floats]:
    """Return unit `images[lane, vector]` and `log_norms[vector, stop, lane]`, twins included."""
    images = np.empty((8, *vectors.shape), complex)
    log_norms = np.empty((len(vectors), len(stops), 8))
    state = lanes.allocate(2 * vectors.shape[1], words=words)
    propagate(*steps, stops, vectors, _SIGNS, _shakes(words), state, images, log_norms)
    return images, log_norms


def chain_product(filters: Filters, chain: int, depths: Integers) -> Product:
    """Return a chain's product: in double, in double-double, or else in long integers."""
    steps, stops = filters.chain(chain, depths)
    basis = np.eye(2 ** (filters.size // 2 - 1), dtype=complex)
    for words in (1, 2):
        images, log_norms = apply_steps(steps, stops, basis, words)
        log_traces = np.logaddexp.reduce(2 * log_norms)
        if np.abs(log_traces[:, :4] - log_traces[:, 4:]).max() < AGREEMENT:
            shares = np.exp(log_norms[:, -1, :4] - log_traces[-1, :4] / 2)
            return Product(log_traces[:, :4], images[:4].mT * shares.T[:, None])
    found = [_in_integers(steps, stops, len(basis), lane) for lane in range(4)]
    return Product(np.transpose([logs for logs, _ in found]), np.array([m for _, m in found]))


def _in_integers(
    steps: ChainSteps, stops: Integers, size: int, lane: int
) -> tuple[Floats, Complexes]:
    """Multiply in fixed point, with enough bits for the worst that the filters can shrink."""
    bits = 100 + int(np.abs(steps.strengths[steps.kinds != J]).sum() / math.log(2))
    rows, done, logs = np.arange(size), 0, []
    state: Any = np.array([np.eye(size, dtype=int), np.zeros((size, size), int)], object) << bits
    for stop in stops.tolist():
        for kind, mask, which, strength in zip(
            *(each[done:stop].tolist() for each in steps), strict=True
        ):
            sign = int(_SIGNS[which, lane])
            diagonal = (sign * (1 - 2 * (np.bitwise_count(rows & mask) & 1).astype(int)))[:, None]
            if kind == J:
                cos, sin = (int(f(strength) * 2**200) for f in (math.cos, math.sin))
                state = (state * cos + np.array([state[1], -state[0]]) * diagonal * sin) >> 200
            else:
                image = state[:, rows ^ mask] * sign if kind == K else state * diagonal
                image, decay = (
                    -image if strength < 0 else image,
                    int(math.exp(-abs(strength)) * 2**200),
                )
                state = (((state + image) << 200) + (state - image) * decay) >> 201
        done, shift = stop, max(int(np.abs(state).max()).bit_length() - 60, 0)
        real, imaginary = (state >> shift).astype(float)
        matrix = real + 1j * imaginary
        logs.append(2 * (math.log(np.linalg.norm(matrix)) + (shift - bits) * math.log(2)))
    return np.array(logs), matrix / np.linalg.norm(matrix)


def ring_logs(
    first: Floats, second: Floats, fluxes: Sequence[Element] = USUAL_PAIR.fluxes
) -> Floats:
    """Turn each chain's logarithms `[..., lane]` into the ring's `[..., twist, a, b]`."""
    of_first, of_second = sector_lanes(fluxes)
    return first[..., of_first] + second[..., of_second]


def normalised(logs: Floats) -> Floats:
    """Return sector weights from their logarithms."""
    weights = np.exp(logs - logs.max(axis=(-1, -2), keepdims=True))
    return weights / weights.sum(axis=(-1, -2), keepdims=True)


def check_dense(size: int, what: str) -> None:
    """Refuse a ring whose chains are too large for dense matrices."""
    if size > LARGEST_DENSE:
        raise InputError(
            f"{what} costs 2^L a step, and stops at size {LARGEST_DENSE}. For size {size}, use "
            "the gaussian decoder alone."
        )


def shot_filters(t: Trajectories, shot: int) -> Filters:
    """Return the filters of a row of `t.outcomes`."""
    return Filters.of(
        t.size, t.betas, t.coupling, t.steps[t.circuit_of_shot[shot]], t.outcomes[shot]
    )


def interacting_weights(
    t: Trajectories, depths: Integers, fluxes: Sequence[Element] = USUAL_PAIR.fluxes
) -> Floats:
    """Return the sector weights of every shot at every depth, interactions included."""
    check_dense(t.size, "The exact decoder")
    weights = np.empty((len(t.outcomes), len(depths), len(fluxes), 2, 2))

    def run(part: slice) -> None:
        for shot in range(len(weights))[part]:
            filters = shot_filters(t, shot)
            first, second = (chain_product(filters, chain, depths).log_traces for chain in (0, 1))
            weights[shot] = normalised(ring_logs(first, second, fluxes))

    # Below size 12 the time goes to Python, and threads would only wait for each other.
    for_slices(run, len(weights), work_each=(t.size >= 12) * t.measurements * 2.0**t.size)
    return weights
