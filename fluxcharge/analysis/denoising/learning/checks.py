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
from itertools import starmap

import numpy as np

from fluxcharge.analysis.denoising.chunks import Chunk, CircuitShots
from fluxcharge.analysis.denoising.learning.evidence import (
    CircuitChecks,
    Evidence,
    Shape,
    evidence_of,
    measured_means,
)
from fluxcharge.model.schedule import PAD, Betas, J, K, X, kind_of, measured_codes, site_of
from fluxcharge.support.arrays import Bits, Complexes, Floats, Integers
from fluxcharge.support.jit import count_bits, helper, kernel, wide

LARGEST_SIZE = 64  # a Pauli string is held in two words
CHARGES = 3  # the first checks: the charge of A, of B, and their product
_MOST_TERMS, _NEGLIGIBLE = 256, 1e-4
_WEAKEST = 0.05  # a check with a smaller noiseless mean tells almost nothing
_EACH_SHAPE = 8  # long checks of a circuit


def find_checks(size: int, measured: Integers) -> Bits:
    """Return `checks[check, column]` for the inputs, the measurements and the final readout."""
    return _detectors(size, measured)[0]


def with_long_checks(size: int, measured: Integers, seed: int) -> tuple[Bits, Integers]:
    """Return those checks and some random products of them, with the `Shape` of each.

    Faults that come together cancel in a long check, as they do in W. So these show what single
    detectors cannot.
    """
    checks, completed = _detectors(size, measured)
    bits = np.flatnonzero(completed >= 0)
    codes = np.concatenate((measured, 4 * np.arange(size) + X))[bits - size]
    sites, chains = site_of(codes), (site_of(codes) + (kind_of(codes) == K)) % 2
    when = np.linspace(0, 1, len(bits))

    rng = np.random.default_rng(seed)
    site, width, early, late, count, until = rng.random((6, _EACH_SHAPE, 1))
    near = (sites - (site * size).astype(int)) % size <= 4 * width
    local = near & (when >= early / 2) & (when <= 0.5 + late / 2)
    scattered = rng.random((_EACH_SHAPE, len(bits))) * len(bits) < 3 + 6 * count
    spanning = (chains == np.arange(_EACH_SHAPE)[:, None] % 2) & (when <= 0.2 + 0.7 * until)

    factors = np.vstack((local, scattered, spanning)).astype(np.float32)
    products = (factors @ checks[completed[bits]].astype(np.float32) % 2).astype(np.uint8)
    shapes = np.repeat([Shape.LOCAL, Shape.SCATTERED, Shape.SPANNING], _EACH_SHAPE)
    short = np.where(np.arange(len(checks)) < CHARGES, Shape.CHARGE, Shape.SHORT)
    useful = products.any(axis=1)
    return np.vstack((checks, products[useful])), np.concatenate((short, shapes[useful]))


def ring_checks(circuit: CircuitShots, added_errors: Floats) -> CircuitChecks:
    """Return what the fit needs of one circuit of the protocol."""
    t = circuit.trajectories
    bits, shapes = with_long_checks(t.size, measured_codes(t.steps)[0], circuit.seed)
    means = noiseless_means(bits, t.steps[0], t.size, t.betas, t.coupling, circuit.shared_input)
    useful = np.abs(means) > _WEAKEST
    return CircuitChecks(
        program=circuit.faults,
        previous=circuit.previous,
        bits=bits[useful],
        shapes=shapes[useful],
        noiseless=means[useful],
        seen=measured_means(circuit.bits, bits[useful]),
        shots=len(circuit.bits),
        decoded_bits=t.size + t.measurements,
        added_errors=added_errors,
    )


def gather(chunk: Chunk) -> Evidence:
    """Return the evidence of a chunk."""
    pairs = zip(chunk.circuits(), chunk.added_errors.mean(axis=2), strict=True)
    last_read = chunk.batch.wired.qubits[:, -chunk.batch.key.size :]
    qubits = np.where((last_read == last_read[0]).all(axis=0), last_read[0], -1)
    return evidence_of(starmap(ring_checks, pairs), chunk.first, qubits)


@kernel
def _detectors(size: int, measured: Integers) -> tuple[Bits, Integers]:
    """Return the checks, and for each bit the one that it completed, or -1.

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
    return checks[:n], ends


@helper
def _string(code: int, size: int) -> tuple[int, int]:
    """Return a step's Pauli string, as the sites of its X and of its Z."""
    site, kind = code >> 2, code & 3
    if kind == J:
        return 1 << site | 1 << (site + 2) % size, 0
    return 1 << site, (1 << (site - 1) % size | 1 << (site + 1) % size) if kind == K else 0


@kernel
def noiseless_means(
    checks: Bits, codes: Integers, size: int, betas: Betas, coupling: float, inputs: Bits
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
        for term in range(_carry_back(check, codes, size, betas, coupling, x, z, weights)):
            if not z[term] and (len(inputs) or x[term] == on_inputs):
                odd = count_bits((x[term] ^ on_inputs) & given) & 1
                means[index] += weights[term].real * (1 - 2 * odd)
    return means


@helper
def _carry_back(
    check: Bits,
    codes: Integers,
    size: int,
    betas: Betas,
    coupling: float,
    x: Integers,
    z: Integers,
    weights: Complexes,
) -> int:
    """Evolve the sum of weight X^x Z^z back to the start, in place. Return its number of terms."""
    tanhs = math.tanh(betas.of_x), math.tanh(betas.of_k)
    sechs = 1 / math.cosh(betas.of_x), 1 / math.cosh(betas.of_k)
    cos, sin = math.cos(2 * coupling), math.sin(2 * coupling)
    bit, count = len(check) - size, 1
    for code in codes[::-1]:
        if code & 3 == PAD:
            continue
        step_x, step_z = _string(wide(code), size)
        bit -= code & 3 != J
        tanh, sech = tanhs[code & 1], sechs[code & 1]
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
