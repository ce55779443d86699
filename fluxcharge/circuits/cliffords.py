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
    """Return each gate by its action, in the order in which products of H and S reach it."""
    identity = np.eye(2, dtype=complex)
    known = {_action(identity): identity}
    queue = [identity]
    for matrix in queue:
        for name in "hs":
            product = STANDARD_GATES[name].to_matrix() @ matrix
            if _action(product) not in known:
                known[_action(product)] = product
                queue.append(product)
    return known


_KNOWN = _enumerate()
_NUMBERS = {action: number for number, action in enumerate(_KNOWN)}

MATRICES = list(_KNOWN.values())
# FOLLOWED_BY[name][c] is Clifford c and then the named gate.
FOLLOWED_BY = {
    name: [_NUMBERS[_action(STANDARD_GATES[name].to_matrix() @ matrix)] for matrix in MATRICES]
    for name in _NAMES
}
IDENTITY = 0
HADAMARD = FOLLOWED_BY["h"][IDENTITY]
SQRT_X = FOLLOWED_BY["sx"][IDENTITY]
X_PULSE = FOLLOWED_BY["x"][IDENTITY]

# PRODUCTS[a][b] is Clifford a and then b.
PRODUCTS = [[_NUMBERS[_action(b @ a)] for b in MATRICES] for a in MATRICES]
INVERSES = [row.index(IDENTITY) for row in PRODUCTS]


def _image(action: tuple[int, ...], axis: int) -> tuple[int, int]:
    """Return the bits (x, z) of the Pauli X^x Z^z to which a rotation takes the axis 0, 1 or 2."""
    x, y, z = action[3 * axis : 3 * axis + 3]
    return int(bool(x or y)), int(bool(z or y))


# IMAGES[c] holds the (x, z) bits of what X, and then Z, becomes under Clifford c.
IMAGES = [(_image(action, 0), _image(action, 2)) for action in _KNOWN]


def _pauli_images(clifford: int) -> tuple[int, int, int, int]:
    of_x, of_z = (x + 2 * z for x, z in IMAGES[clifford])
    return 0, of_x, of_z, of_x ^ of_z


# PAULI_IMAGES[c][p] is what Pauli p becomes under Clifford c. A Pauli is numbered x + 2 z.
PAULI_IMAGES = [_pauli_images(clifford) for clifford in range(len(MATRICES))]
