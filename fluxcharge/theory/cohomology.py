"""Responses of a finite Abelian group G = Z_N1 x ... x Z_Nr, and the class that they give.

A class in H^2(G, U(1)) is a number k for each pair i < j of generators, with the response
B(e_i, e_j) = exp(2 pi i k / gcd(N_i, N_j)).
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fluxcharge.errors import InputError
from fluxcharge.stats.tally import Tally

Pair: TypeAlias = tuple[int, int]


@dataclass(frozen=True)
class ComplexResponse:
    """A response that is a complex number, as for a group other than Z2 x Z2.

    Attributes:
        value: The mean over shots.
        radius: The truth is within this distance of `value`, at the confidence asked for.

    Example:
        >>> nearest_root(ComplexResponse(-0.9, radius=0.1), 2)
        1
    """

    value: complex
    radius: float = 0.0


def estimate_response(
    weights: ArrayLike, labels: ArrayLike, *, largest_weight: float = 1.0, confidence: float = 0.95
) -> ComplexResponse:
    """Return the mean of w D over independent shots.

    The real and the imaginary part each get an interval that misses half as often as is allowed
    (Bonferroni). The radius reaches the farthest corner of that rectangle.

    Args:
        weights: w of each shot. For an eigenstate input it is the conjugate of its character. Any
            other ensemble must pass `check_ensemble`.
        labels: D of each shot, the character that the twisted decoder gave.
        largest_weight: The most that |w| can be.
        confidence: The chance that the truth is within the radius.

    Returns:
        The mean, and its radius.

    Example:
        >>> estimate_response([1, -1] * 50, [-1, 1] * 50).value
        (-1+0j)
    """
    w = np.asarray(weights, complex)
    d = np.asarray(labels, complex)
    if w.ndim != 1 or w.shape != d.shape or not len(w) or not np.allclose(np.abs(d), 1):
        raise InputError("Give a weight and a label for each shot. A label has modulus 1.")
    if not np.abs(w).max() <= largest_weight * (1 + 1e-9):
        raise InputError(f"A weight has modulus {np.abs(w).max():g}. Raise largest_weight.")
    samples = w * d
    limits = (-largest_weight, largest_weight)
    reaches = []
    for part in (samples.real, samples.imag):
        low, high = Tally.of(part, limits).interval((1 + confidence) / 2)
        reaches.append(max(high - part.mean(), part.mean() - low))
    return ComplexResponse(complex(samples.mean()), math.hypot(*reaches))


def check_ensemble(
    probabilities: ArrayLike, weights: ArrayLike, states: ArrayLike, symmetry: ArrayLike
) -> None:
    """Refuse an ensemble of density matrices unless the sum of p w rho is U^dagger / d.

    Args:
        probabilities: p, the chance of each input.
        weights: w, the weight that each input carries in the response.
        states: rho, the density matrix of each input.
        symmetry: U, the matrix of the symmetry whose charge is read.

    Example:
        >>> states = [np.diag([1, 0]), np.diag([0, 1])]
        >>> check_ensemble([0.5, 0.5], [1, -1], states, np.diag([1, -1]))
    """
    u = np.asarray(symmetry)
    p = np.asarray(probabilities)
    weighted_sum = np.tensordot(p * np.asarray(weights), np.asarray(states), 1)
    miss = np.abs(len(u) * weighted_sum - u.conj().T).max()
    if not miss < 1e-9 or p.min() < 0 or abs(p.sum() - 1) > 1e-9:
        raise InputError(
            f"This ensemble would give another response: d times the sum of p w rho misses "
            f"U^dagger by {miss:.2g}, and p adds up to {p.sum():g}. Change its weights."
        )


def generator_pairs(orders: Sequence[int]) -> dict[Pair, int]:
    """Return the pairs of generators that must be measured, each with the order of its response.

    Args:
        orders: The order N of each cyclic factor of the group.

    Returns:
        By pair of generators, the greatest common divisor of their orders, where it is above 1.

    Example:
        >>> generator_pairs([2, 3, 6])
        {(0, 2): 2, (1, 2): 3}
    """
    if not orders or any(order != int(order) or order < 1 for order in orders):
        raise InputError(f"orders is {orders}. Give each cyclic factor's order, such as [2, 2].")
    pairs = {(i, j): math.gcd(orders[i], orders[j]) for i, j in combinations(range(len(orders)), 2)}
    return {pair: order for pair, order in pairs.items() if order > 1}


def nearest_root(response: ComplexResponse | complex, order: int) -> int:
    """Return k of the root exp(2 pi i k / order), if the response is within sin(pi / order) of it.

    Args:
        response: The measured response. Its radius counts towards the distance.
        order: How many roots there are to choose from.

    Returns:
        k, from 0 to order - 1. An ambiguous response is refused.

    Example:
        >>> nearest_root(-0.4 - 0.7j, 3)
        2
    """
    found = response if isinstance(response, ComplexResponse) else ComplexResponse(response)
    if order < 2 or not cmath.isfinite(found.value):
        raise InputError("A root needs an order of at least 2, and a finite response.")
    k = round(cmath.phase(found.value) * order / math.tau) % order
    distance = abs(found.value - cmath.exp(1j * math.tau * k / order)) + found.radius
    if not distance < math.sin(math.pi / order) - 1e-12:
        raise InputError(
            f"The response {found.value:.3f} is ambiguous: with its error it may be {distance:.3f} "
            f"from the nearest root, and only less than {math.sin(math.pi / order):.3f} fixes one. "
            "Take more shots, or monitor for longer."
        )
    return k


def cohomology_class(
    orders: Sequence[int], responses: Mapping[Pair, ComplexResponse | complex]
) -> dict[Pair, int]:
    """Return the class, from the response of each of `generator_pairs(orders)`.

    Args:
        orders: The order N of each cyclic factor of the group.
        responses: The measured response of each pair.

    Returns:
        The number k of each pair. All are 0 in the trivial phase.

    Example:
        >>> cohomology_class([2, 2], {(0, 1): -0.9})
        {(0, 1): 1}
    """
    pairs = generator_pairs(orders)
    if missing := [pair for pair in pairs if pair not in responses]:
        raise InputError(f"The responses of the generator pairs {missing} are missing.")
    return {pair: nearest_root(responses[pair], order) for pair, order in pairs.items()}
