"""Quantum channels as stacks of Kraus matrices, `kraus[index, out, in]`.

In a matrix on several qubits, the first qubit is the most significant.
"""

import math
from functools import reduce
from itertools import product

import numpy as np

from fluxcharge.support.arrays import Complexes, Floats

PAULIS = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], complex),
}
_ONE = np.diag([0, 1]).astype(complex)


def pauli_matrix(letters: str) -> Complexes:
    """Return the matrix of a Pauli string."""
    return np.asarray(reduce(np.kron, [PAULIS[letter] for letter in letters]), complex)


def pauli_channel(errors: dict[str, float]) -> Complexes:
    """Return the channel that applies each Pauli string with its probability."""
    identity = {"I" * len(next(iter(errors))): max(1 - sum(errors.values()), 0.0)}
    return np.array([math.sqrt(p) * pauli_matrix(s) for s, p in (identity | errors).items() if p])


def depolarizing(probability: float, qubits: int) -> Complexes:
    """Return the channel that applies one of all Pauli errors, with this total probability."""
    strings = ["".join(letters) for letters in product("IXYZ", repeat=qubits)][1:]
    return pauli_channel(dict.fromkeys(strings, probability / len(strings)))


def superoperator(kraus: Complexes) -> Complexes:
    """Return the matrix that acts on a density matrix flattened by rows."""
    size = kraus.shape[-1] ** 2
    return np.einsum("kab,kcd->acbd", kraus, kraus.conj()).reshape(-1, size)


def kraus_of(superoperator: Complexes) -> Complexes:
    """Return the fewest Kraus matrices of a superoperator, the most likely first."""
    d = math.isqrt(len(superoperator))
    choi = superoperator.reshape(d, d, d, d).transpose(0, 2, 1, 3).reshape(d * d, d * d)
    weights, vectors = np.linalg.eigh(choi)
    kept = weights > 1e-14
    return (vectors[:, kept] * np.sqrt(weights[kept])).T[::-1].reshape(-1, d, d)


def relaxation(seconds: float, t1: float, t2: float) -> Complexes:
    """Return the superoperator of a qubit left alone.

    >>> excited = np.array([0, 0, 0, 1])
    >>> (relaxation(1.0, t1=1 / math.log(2), t2=1.0) @ excited).real.round(6).tolist()
    [0.5, 0.0, 0.0, 0.5]
    """
    stays, coherent = math.exp(-seconds / t1), math.exp(-seconds / t2)
    matrix = np.diag(np.array([1, coherent, coherent, stays], complex))
    matrix[0, 3] = 1 - stays
    return matrix


def gate_matrix(name: str, angle: float = 0.0) -> Complexes:
    """Return the matrix of one of the protocol's gates, by its Qiskit name."""
    letters = name[1:].upper()
    if name[0] == "r":
        return math.cos(angle / 2) * np.eye(2 ** len(letters)) - 1j * math.sin(
            angle / 2
        ) * pauli_matrix(letters)
    if name[0] == "c":
        return np.kron(np.diag([1, 0]), PAULIS["I"]) + np.kron(np.diag([0, 1]), PAULIS[letters])
    fixed = {
        "h": (PAULIS["X"] + PAULIS["Z"]) / math.sqrt(2),
        "s": np.diag([1, 1j]),
        "x": PAULIS["X"],
    }
    return fixed[name]


def confusion_matrix(p10: float, p01: float) -> Floats:
    """Return A[measured, prepared], as mthree has it."""
    return np.array([[1 - p10, p01], [p10, 1 - p01]])


def damping(probability: float) -> Complexes:
    """Return the decay from |1> to |0>."""
    stays, decays = math.sqrt(1 - probability), math.sqrt(probability)
    return np.array([np.diag([1, stays]), [[0, decays], [0, 0]]])


def crosstalk(probability: float) -> Complexes:
    """Return the flip of a second qubit if the first is in |1>."""
    stays = np.kron(np.diag([1, math.sqrt(1 - probability)]), PAULIS["I"])
    return np.array([stays, math.sqrt(probability) * np.kron(_ONE, PAULIS["X"])])


def leak(probability: float) -> Complexes:
    """Return the event that leaves a first qubit fully mixed, and a second in |1>."""
    leaked = [np.kron(pauli, _ONE @ PAULIS[turn]) for pauli in PAULIS.values() for turn in "IX"]
    stays = math.sqrt(1 - probability) * np.eye(4)
    return np.array([stays, *(math.sqrt(probability / 4) * kraus for kraus in leaked)])
