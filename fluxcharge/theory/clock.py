"""A monitored Z_N x Z_N clock cluster ring, simulated and decoded with dense matrices.

Class p has K_i = Z_{i-1}^(-s p) X_i Z_{i+1}^(s p), with s = +1 on A and -1 on B. A weak measurement
of P has N outcomes, with M_r proportional to exp(beta Re(omega^-r P) / 2).
"""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from fluxcharge.errors import InputError
from fluxcharge.model.schedule import Betas
from fluxcharge.theory.cohomology import ComplexResponse, estimate_response
from fluxcharge.theory.mps import weyl_operators

_MOST_STATES = 1300


def _filters(operator: Any, order: int, beta: float) -> list[Any]:
    """Return M_r for each r, as a polynomial in an operator whose N-th power is 1."""
    amplitudes = np.exp(beta * (np.cos(2 * np.pi * np.arange(order) / order) - 1) / 2)
    amplitudes /= np.linalg.norm(amplitudes)
    powers = [sparse.linalg.matrix_power(operator, k) for k in range(order)]
    series = (np.fft.fft(np.roll(amplitudes, r)) / order for r in range(order))
    return [sum(c * power for c, power in zip(terms, powers, strict=True)) for terms in series]


def clock_response(
    order: int,
    number: int,
    *,
    size: int = 4,
    sweeps: int = 8,
    p_x: float = 0.1,
    beta: float = 2.0,
    beta_x: float | None = None,
    records: int = 200,
    seed: int = 0,
) -> ComplexResponse:
    """Sample records of the ring of class `number`, and return the mean of chi^* D_twisted.

    It tends to exp(2 pi i number / order). Only the untwisted ring is ever sampled.

    Args:
        order: N, the dimension of a site.
        number: The class of the ring, from 0 to N - 1.
        size: The number of sites L.
        sweeps: The depth T.
        p_x: The probability of measuring X and not K.
        beta: The strength of a measurement.
        beta_x: That of a measurement of X, if it is not `beta`.
        records: How many to sample, each from a schedule of its own.
        seed: Fixes the records.

    Returns:
        The response, with its 95% radius.

    Example:
        >>> found = clock_response(3, 1, sweeps=4, p_x=0, records=10)
        >>> fluxcharge.theory.nearest_root(found.value, 3)
        1
    """
    if order < 2 or size < 4 or size % 2 or order**size > _MOST_STATES:
        raise InputError(
            f"Give an order from 2, and an even size from 4, with order^size at most "
            f"{_MOST_STATES}."
        )
    betas = Betas.of(beta, beta_x)
    if min(sweeps, records) < 1 or not 0 <= p_x <= 1 or not all(0 < b <= 10 for b in betas):
        raise InputError(
            "sweeps and records must be at least 1, p_x in [0, 1], and beta and beta_x in (0, 10]."
        )
    z, x = weyl_operators(order)  # in the basis of X, it is Z that shifts

    def on_ring(factors: Mapping[int, Any]) -> Any:
        sites = [sparse.csr_array(factors.get(site, np.eye(order))) for site in range(size)]
        return reduce(lambda a, b: sparse.csr_array(sparse.kron(a, b)), sites)

    def cluster(i: int) -> Any:
        right = np.linalg.matrix_power(z, (-1) ** i * number % order)
        return on_ring({(i - 1) % size: right.conj().T, i: x, (i + 1) % size: right})

    ordinary = [_filters(cluster(i), order, betas.of_k) for i in range(size)]
    ordinary += [_filters(on_ring({i: x}), order, betas.of_x) for i in range(size)]
    # The flux acts with U_B on one side of the seam alone, and only K_0 reaches across it.
    gauge = on_ring({size - 1: x})
    twisted = [_filters(gauge @ cluster(0) @ gauge.conj().T, order, beta), *ordinary[1:]]
    charges = np.indices([order] * size)[0::2].sum(axis=0).ravel() % order

    rng = np.random.default_rng(seed)
    input_charges = np.empty(records, int)
    decoded_charges = np.empty(records, int)
    for record in range(records):
        start = rng.integers(order**size)
        sites = rng.integers(size, size=size * sweeps)
        measures_x = rng.random(size * sweeps) < p_x
        steps = np.where(measures_x, size + sites, sites)  # places in `ordinary`
        twisted_product = np.eye(order**size, dtype=complex)
        state = twisted_product[start]
        for step in steps:
            branches = [each @ state for each in ordinary[step]]
            chances = np.linalg.norm(branches, axis=1) ** 2
            outcome = rng.choice(order, p=chances / chances.sum())
            state = branches[outcome] / np.sqrt(chances[outcome])
            twisted_product = twisted[step][outcome] @ twisted_product
            twisted_product /= np.abs(twisted_product).max()
        traces = np.bincount(charges, (np.abs(twisted_product) ** 2).sum(axis=0))
        input_charges[record] = charges[start]
        # The sector with the largest trace, and the first of them if there is a tie.
        decoded_charges[record] = np.argmax(traces > traces.max() * (1 - 1e-9))
    return estimate_response(
        weights=np.exp(2j * np.pi * -input_charges / order),
        labels=np.exp(2j * np.pi * decoded_charges / order),
    )
