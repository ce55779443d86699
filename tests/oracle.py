"""Dense 2^L matrices in the Z basis. They share no code with the package."""

import itertools
from functools import cache, reduce

import numpy as np
from scipy.linalg import expm
from scipy.stats import chi2

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


@cache
def pauli(letters):
    """Site 0 is the leftmost letter and the most significant bit."""
    return reduce(np.kron, [PAULI[letter] for letter in letters]).astype(complex)


def on_sites(size, **where):
    letters = ["I"] * size
    for letter, sites in where.items():
        for site in sites:
            letters[site % size] = letter
    return pauli("".join(letters))


def operator(word, size):
    kind, i = word[0], int(word[1:])
    if kind == "K":
        return on_sites(size, X=[i], Z=[i - 1, i + 1])
    return on_sites(size, X=[i, i + 2] if kind == "J" else [i])


def weak(matrix, beta, bit):
    return expm(beta * (1 - 2 * int(bit)) * matrix / 2) / np.sqrt(2 * np.cosh(beta))


@cache
def step_matrix(word, size, beta, coupling, bit=0):
    if word[0] == "J":
        return expm(-1j * coupling * operator(word, size))
    return weak(operator(word, size), beta, bit)


def kraus(steps, outcomes, size, beta, coupling=0.0, seam=None):
    """The Kraus product of a record, with the outcomes of K_seam flipped."""
    product, bits = np.eye(2**size), iter(outcomes)
    for word in steps.split():
        bit = 0 if word[0] == "J" else int(next(bits)) ^ (word == f"K{seam}")
        product = step_matrix(word, size, beta, coupling, bit) @ product
    return product


def effect(*record, **options):
    product = kraus(*record, **options)
    return product.conj().T @ product


def symmetry(size, sublattice=0):
    return on_sites(size, X=range(sublattice, size, 2))


@cache
def projector(size, a, b):
    one = np.eye(2**size)
    return (one + (-1) ** a * symmetry(size, 0)) @ (one + (-1) ** b * symmetry(size, 1)) / 4


def sector_weights(steps, outcomes, size, beta, coupling=0.0, seam=0):
    """Normalised traces, indexed [twist, a, b]."""
    weights = np.empty((2, 2, 2))
    for twist, place in enumerate((None, seam)):
        matrix = effect(steps, outcomes, size, beta, coupling, seam=place)
        for a, b in np.ndindex(2, 2):
            weights[twist, a, b] = np.trace(projector(size, a, b) @ matrix).real
    return weights / weights.sum(axis=(1, 2), keepdims=True)


def x_state(bits):
    return reduce(np.kron, [np.array([1, 1 - 2 * int(bit)]) / np.sqrt(2) for bit in bits])


def strings(length):
    return list(itertools.product((0, 1), repeat=length))


def count_measurements(steps):
    return sum(word[0] != "J" for word in steps.split())


def born(steps, inputs, beta, coupling):
    """Probabilities of (outcomes, final X readout), with the first bit most significant."""
    size = len(inputs)
    basis, start = np.array([x_state(bits) for bits in strings(size)]), x_state(inputs)
    records = strings(count_measurements(steps))
    states = [kraus(steps, record, size, beta, coupling) @ start for record in records]
    return (np.abs(np.array(states) @ basis.T) ** 2).ravel()


def histogram(bits):
    width = bits.shape[1]
    return np.bincount(bits @ (1 << np.arange(width)[::-1]), minlength=2**width)


def fit(counts, probabilities):
    """The p-value of Pearson's test, with rare cells pooled. An impossible count gives 0."""
    if counts[probabilities < 1e-14].any():
        return 0.0
    expected = probabilities * counts.sum()
    rare = expected < 10
    seen = np.append(counts[~rare], counts[rare].sum())
    expected = np.append(expected[~rare], expected[rare].sum())
    seen, expected = seen[expected > 1e-9], expected[expected > 1e-9]
    return chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen) - 1)
