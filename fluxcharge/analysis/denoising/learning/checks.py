"""Parity checks: sets of recorded bits whose parity projective measurements would fix.

They are the detectors of an error-correcting code. K_2 measured twice, with no X_1 or X_3 between,
is one. None involves the twist, so a fit to them cannot learn W.

Weak measurements and interactions leave a check's mean below 1 even with no noise. That mean is
found exactly, by carrying the check's operator back to the start in the Heisenberg picture:

    a measurement of P that is in the check      Q -> tanh(beta) Q P, or 0 if they anticommute
    one that is not                              Q -> Q, or sech(beta) Q if they anticommute
    an interaction P that anticommutes with Q    Q -> cos(2 coupling) Q + i sin(2 coupling) P Q
"""

import math

import numpy as np

from fluxcharge.model.schedule import PAD, J, K, X
from fluxcharge.support.arrays import Bits, Complexes, Floats, Integers
from fluxcharge.support.jit import count_bits, helper, kernel, wide

LARGEST_SIZE = 64  # a Pauli string is held in two words
CHARGES = 3  # the first checks: the charge of A, of B, and their product
_MOST_TERMS, _NEGLIGIBLE = 256, 1e-4


@kernel
def find_checks(size: int, measured: Integers) -> Bits:
    """Return `checks[check, column]` for the inputs, the measurements and the final readout.

    Projective measurements leave the X operators in clusters, of which only the product is known,
    and likewise the K. Measuring one joins the clusters of the two operators that it anticommutes
    with, and takes it out of its own. If it was alone there, its outcome was fixed.
    """
    last = size + len(measured)
    columns = last + size
    checks, n = np.zeros((CHARGES + 3 * columns, columns), np.uint8), CHARGES
    cluster = np.empty((2, size), np.int64)  # by kind and site
    known = np.zeros((columns + 2, columns), np.uint8)  # the bits that give a cluster's product
    for site in range(size):
        cluster[X, site], cluster[K, site] = site, columns + site % 2
        known[site, site] = known[columns + site % 2, site] = 1
        for charge in (site % 2, 2):
            checks[charge, site] = checks[charge, last + site] = 1
    ends = np.full(columns, -1)  # the check that each bit completed
    for bit in range(size, columns):
        code = measured[bit - size] if bit < last else 4 * (bit - last) + X
        site, kind = code >> 2, code & 3
        left, right = cluster[1 - kind, (site - 1) % size], cluster[1 - kind, (site + 1) % size]
        if left != right:
            known[left] ^= known[right]
            for other in range(size):
                if cluster[1 - kind, other] == right:
                    cluster[1 - kind, other] = left
        own = cluster[kind, site]
        known[own, bit] = known[bit, bit] = 1
        cluster[kind, site] = bit
        if not (cluster[kind] == own).any():
            checks[n], ends[bit] = known[own], n
            n += 1
            # A wrong reading drops out of the product of two checks that share it. That is what
            # tells readout errors from errors on the data.
            for earlier in range(bit):
                if known[own, earlier] and ends[earlier] >= 0 and n < len(checks) - columns:
                    checks[n] = known[own] ^ checks[ends[earlier]]
                    n += 1
    return checks[:n]


@helper
def _string(code: int, size: int) -> tuple[int, int]:
    """Return a step's Pauli string, as the sites of its X and of its Z."""
    site, kind = code >> 2, code & 3
    if kind == J:
        return 1 << site | 1 << (site + 2) % size, 0
    return 1 << site, (1 << (site - 1) % size | 1 << (site + 1) % size) if kind == K else 0


@kernel
def noiseless_means(
    checks: Bits, codes: Integers, size: int, beta: float, coupling: float, inputs: Bits
) -> Floats:
    """Return the mean of each check's parity, +1 or -1, with no noise.

    `inputs` is the input that every shot shares, or is empty if each has its own. A check that is
    too costly to follow gets 0, which leaves it out of a fit.
    """
    means = np.zeros(len(checks))
    x, z = np.empty(2 * _MOST_TERMS, np.int64), np.empty(2 * _MOST_TERMS, np.int64)
    weights = np.empty(2 * _MOST_TERMS, np.complex128)
    for index, check in enumerate(checks):
        on_inputs = on_finals = given = 0
        for site in range(size):
            on_inputs |= wide(check[site]) << site
            on_finals |= wide(check[len(check) - size + site]) << site
            given |= wide(inputs[site]) << site if len(inputs) else 0
        x[0], z[0], weights[0] = on_finals, 0, 1
        for term in range(_carry_back(check, codes, size, beta, coupling, x, z, weights)):
            if not z[term] and (len(inputs) or x[term] == on_inputs):
                odd = count_bits((x[term] ^ on_inputs) & given) & 1
                means[index] += weights[term].real * (1 - 2 * odd)
    return means


@helper
def _carry_back(
    check: Bits,
    codes: Integers,
    size: int,
    beta: float,
    coupling: float,
    x: Integers,
    z: Integers,
    weights: Complexes,
) -> int:
    """Evolve the sum of weight X^x Z^z back to the start, in place. Return its number of terms."""
    tanh, sech = math.tanh(beta), 1 / math.cosh(beta)
    cos, sin = math.cos(2 * coupling), math.sin(2 * coupling)
    bit, count = len(check) - size, 1
    for code in codes[::-1]:
        if code & 3 == PAD:
            continue
        step_x, step_z = _string(wide(code), size)
        bit -= code & 3 != J
        for term in range(count):
            clash = count_bits(x[term] & step_z ^ z[term] & step_x) & 1
            if code & 3 == J:
                if clash:
                    x[count], z[count] = x[term] ^ step_x, z[term]
                    weights[count] = 1j * sin * weights[term]
                    weights[term] *= cos
                    count += 1
            elif check[bit]:
                weights[term] *= 0 if clash else tanh * (1 - 2 * (count_bits(z[term] & step_x) & 1))
                x[term] ^= step_x
                z[term] ^= step_z
            elif clash:
                weights[term] *= sech
        kept = 0
        for term in range(count):
            if abs(weights[term].real) + abs(weights[term].imag) > _NEGLIGIBLE:
                x[kept], z[kept], weights[kept] = x[term], z[term], weights[term]
                kept += 1
        if (count := kept) > _MOST_TERMS:
            return 0
    return count
