"""The Gaussian weights of one record in ball arithmetic, for records that defeat the kernels.

With G = P Q^-1, a measurement is a hyperbolic rotation of row m of P with row n of Q, and
w (1 + parity det G) is det Q + parity det P. Nothing is divided, and each number carries a
rigorous radius, so the precision is raised until the answer is certain.
"""

import threading
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx

from fluxcharge.chains.gaussian.long_numbers import net_steps
from fluxcharge.model.schedule import Betas, K, X
from fluxcharge.model.symmetry import (
    USUAL_PAIR,
    A,
    B,
    Element,
)
from fluxcharge.support.arrays import Bits, Floats, Integers

_RADIUS = 1e-16
_PRECISION_LOCK = threading.Lock()  # flint keeps one precision for the whole process


def exact_weights(
    size: int,
    betas: Betas,
    codes: Integers,
    outcomes: Bits,
    depths: Integers,
    fluxes: Sequence[Element] = USUAL_PAIR.fluxes,
) -> Floats:
    """Return one shot's sector weights, of shape (depths, fluxes, 2, 2)."""
    steps, ends = net_steps(size, codes, outcomes, depths)
    stretches = [stretch.tolist() for stretch in np.split(steps, ends[:-1])]
    bits = 256 + int(6 * max(betas) * depths[-1] / size)
    while True:
        with _PRECISION_LOCK, ctx.workprec(bits):
            balls = _weights(size // 2, betas, stretches, fluxes)
            if all(ball.rad() < _RADIUS for ball in balls):
                weights = np.array([max(float(ball), 0.0) for ball in balls])
                return weights.reshape(-1, len(fluxes), 2, 2)
        bits *= 2


def _weights(
    half: int, betas: Betas, stretches: list[list[list[int]]], fluxes: Sequence[Element]
) -> list[Any]:
    z = {
        (chain, flipped): _traces(half, betas, stretches, chain, flipped)
        for chain, flipped in product((0, 1), repeat=2)
    }
    balls = []
    for depth, flux in product(range(len(stretches)), fluxes):
        sectors = []
        for a, b in product((0, 1), repeat=2):
            flipped = (half + 1 + a + b) % 2
            first, second = z[0, flipped ^ bool(flux & A)], z[1, flipped ^ bool(flux & B)]
            sectors.append(first[depth][a] * second[depth][b])
        total = sum(sectors)
        balls += [sector / total for sector in sectors]
    return balls


def _traces(
    half: int, betas: Betas, stretches: list[list[list[int]]], chain: int, flipped: int
) -> list[tuple[Any, Any]]:
    """Return one chain's trace at each parity, after each stretch of steps."""
    p: list[Any] = [arb_mat(1, half) for _ in range(half)]
    q: list[Any] = [arb_mat([row]) for row in _generic_basis(half)]
    rotations: dict[tuple[int, int], Any] = {}
    traces = []
    for stretch in stretches:
        for own, m, n, net in stretch:
            if own == chain and net:
                k = -net if flipped and m < n else net
                kind = X if m == n else K
                if (kind, k) not in rotations:
                    rotations[kind, k] = (arb(betas[kind]) * k).sinh_cosh()
                sinh, cosh = rotations[kind, k]
                p[m], q[n] = p[m] * cosh + q[n] * sinh, q[n] * cosh + p[m] * sinh
        det_p, det_q = (arb_mat([row.entries() for row in rows]).det() for rows in (p, q))
        traces.append((det_q + det_p, det_q - det_p))
    return traces


def _generic_basis(half: int) -> list[list[int]]:
    """Return a start for Q with a positive determinant, which cancels from the weights.

    Elimination cannot bound the determinant of a singular P whose leading columns are dependent,
    at any precision. In a generic basis they are not.
    """
    entries = np.random.default_rng(0).integers(2**40, size=(half, half))
    return (entries + half * 2**40 * np.eye(half, dtype=np.int64)).tolist()
