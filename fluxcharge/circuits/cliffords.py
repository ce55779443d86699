"""The 24 one-qubit Clifford gates, numbered from the identity, 0."""

import numpy as np

from fluxcharge.circuits.builder import STANDARD_GATES
from fluxcharge.support.arrays import Complexes

_NAMES = ("h", "s", "sdg", "sx", "sxdg", "x", "y", "z")
_PAULIS = np.array([STANDARD_GATES[name].to_matrix() for name in "xyz"])


def _action(matrix: Complexes) -> tuple[int, ...]:
    """Return the rotation of the Bloch sphere, which identifies the gate up to a phase."""
    turned = matrix @ _PAULIS @ matrix.conj().T
    return tuple(np.einsum("pij,qji->pq", turned, _PAULIS).real.round().astype(int).ravel() // 2)


def _enumerate() -> dict[tuple[int, ...], Complexes]:
    found = [np.eye(2, dtype=complex)]
    known = {_action(found[0]): found[0]}
    for matrix in found:
        for name in "hs":
            product = STANDARD_GATES[name].to_matrix() @ matrix
            if known.setdefault(_action(product), product) is product:
                found.append(product)
    return known


_KNOWN = _enumerate()
_NUMBERS = {action: number for number, action in enumerate(_KNOWN)}

MATRICES = list(_KNOWN.values())
# FOLLOWED_BY[name][c] is Clifford c and then the named gate.
FOLLOWED_BY = {
    name: [_NUMBERS[_action(STANDARD_GATES[name].to_matrix() @ matrix)] for matrix in MATRICES]
    for name in _NAMES
}
# IMAGES[c] holds the (x, z) bits of what X, and then Z, becomes under Clifford c.
IMAGES = [
    tuple((abs(x) | abs(y), abs(z) | abs(y)) for x, y, z in (action[:3], action[6:]))
    for action in _KNOWN
]
# PRODUCTS[a][b] is Clifford a and then b.
PRODUCTS = [[_NUMBERS[_action(b @ a)] for b in MATRICES] for a in MATRICES]
INVERSES = [row.index(0) for row in PRODUCTS]
# TURNS[c][p] is what Pauli p becomes under Clifford c. A Pauli is numbered x + 2 z.
TURNS = [(0, a + 2 * b, c + 2 * d, (a ^ c) + 2 * (b ^ d)) for (a, b), (c, d) in IMAGES]
