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


def strength(word, beta):
    """`beta` is one strength, or the pair of those of X and of K."""
    return beta["XK".index(word[0])] if isinstance(beta, tuple) else beta


@cache
def step_matrix(word, size, beta, coupling, bit=0):
    if word[0] == "J":
        return expm(-1j * coupling * operator(word, size))
    return weak(operator(word, size), strength(word, beta), bit)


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


def moment(steps, outcomes, size, beta, coupling, readout, flux):
    """Tr[U E] / Tr E for the charge `readout`. A flux of B flips K0, and one of A flips K1."""
    seams = [word for letter, word in (("B", "K0"), ("A", "K1")) if letter in flux]
    measured = [word for word in steps.split() if word[0] != "J"]
    flipped = [int(bit) ^ (word in seams) for word, bit in zip(measured, outcomes, strict=True)]
    matrix = effect(steps, flipped, size, beta, coupling)
    charge = on_sites(size, X=[site for site in range(size) if "AB"[site % 2] in readout])
    return np.trace(charge @ matrix).real / np.trace(matrix).real


def x_state(bits):
    return reduce(np.kron, [np.array([1, 1 - 2 * int(bit)]) / np.sqrt(2) for bit in bits])


def strings(length):
    return list(itertools.product((0, 1), repeat=length))


def born(steps, inputs, beta, coupling):
    """Probabilities of (outcomes, final X readout), with the first bit most significant."""
    size = len(inputs)
    basis, start = np.array([x_state(bits) for bits in strings(size)]), x_state(inputs)
    states = start[None]
    for word in steps.split():
        bits = (0,) if word[0] == "J" else (0, 1)
        branches = [states @ step_matrix(word, size, beta, coupling, bit).T for bit in bits]
        states = np.stack(branches, axis=1).reshape(-1, 2**size)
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


def apply_letters(state, letters):
    """Apply {site: letter} to a state with an axis for each site."""
    for site, letter in letters.items():
        state = np.moveaxis(np.tensordot(PAULI[letter], state, (1, site)), 0, site)
    return state


def probability(steps, inputs, outcomes, finals, beta, coupling):
    """The Born probability of one shot, with no matrix of the ring, so for larger rings too."""
    size, bits = len(inputs), iter(outcomes)
    state = x_state(inputs).reshape([2] * size).astype(complex)
    for word in steps.split():
        i = int(word[1:])
        if word[0] == "J":
            image = apply_letters(state, {i: "X", (i + 2) % size: "X"})
            state = np.cos(coupling) * state - 1j * np.sin(coupling) * image
            continue
        sides = {(i - 1) % size: "Z", (i + 1) % size: "Z"} if word[0] == "K" else {}
        image = (1 - 2 * int(next(bits))) * apply_letters(state, sides | {i: "X"})
        own = strength(word, beta)
        state = (np.cosh(own / 2) * state + np.sinh(own / 2) * image) / np.sqrt(2 * np.cosh(own))
    return abs(x_state(finals) @ state.ravel()) ** 2


def sample_circuit(circuit, rng):
    """Run a noiseless Qiskit circuit once. Return its bits and their exact probability.

    A qubit has an axis only between its first gate and its next reading.
    """
    state, axes, values = np.ones((), complex), [], {}
    bits, chance = np.zeros(circuit.num_clbits, np.uint8), 1.0
    for step in circuit.data:
        if step.name == "delay":
            continue
        if step.name.startswith("reset"):
            assert step.qubits[0] not in axes
            values[step.qubits[0]] = 0
            continue
        for qubit in step.qubits:
            if qubit not in axes:
                state = np.multiply.outer(state, np.eye(2)[values.get(qubit, 0)])
                axes.append(qubit)
        places = [axes.index(qubit) for qubit in reversed(step.qubits)]
        if step.name.startswith("measure"):
            branches = np.moveaxis(state, places[0], 0)
            weights = [np.vdot(branch, branch).real for branch in branches]
            bit = values[axes.pop(places[0])] = int(rng.random() < weights[1])
            state, chance = branches[bit] / np.sqrt(weights[bit]), chance * weights[bit]
            bits[circuit.find_bit(step.clbits[0]).index] = bit
        else:
            n = len(places)
            matrix = step.operation.to_matrix().reshape([2] * 2 * n)
            state = np.tensordot(matrix, state, (range(n, 2 * n), places))
            state = np.moveaxis(state, range(n), places)
    return bits, chance
