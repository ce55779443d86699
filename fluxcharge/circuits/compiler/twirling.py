"""Pauli twirling: random Paulis around every two-qubit gate and reading.

They leave the ideal circuit as it is, and merge into the one-qubit gates beside them. Averaged
over circuits, each error becomes a Pauli error and each reading symmetric, as the denoiser assumes.
"""

import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import count

from fluxcharge.model.gates import Op

# The Pauli X^x Z^z, up to a phase, by (x, z).
_NAMES = {(1, 0): "x", (0, 1): "z", (1, 1): "y"}


def twirl(ops: Iterable[Op], seed: bytes, size: int) -> tuple[list[Op], list[int]]:
    """Return basic gates with random Paulis among them, and the bits that those invert.

    The first `size` bits are the inputs of the ring.
    """
    draws = _random_bytes(seed)
    twirled: list[Op] = []
    inverted = []
    for op in ops:
        if op.name in ("cz", "rzz"):
            before, after = _paulis_around(op.name, op.qubits, next(draws) % 16)
            twirled += (*before, op, *after)
        elif op.name == "measure" and next(draws) % 2:
            inverted.append(op.bit)
            flip = Op("x", op.qubits)
            if op.bit < size:  # a drawn input is random already, so the state is what is flipped
                twirled += (op, flip)
            else:
                twirled += (flip, op)
        else:
            twirled.append(op)
    return twirled, inverted


def _random_bytes(seed: bytes) -> Iterator[int]:
    """Yield random bytes that no release of any library can change."""
    for block in count():
        yield from hashlib.shake_128(seed + str(block).encode()).digest(1024)


@cache
def _paulis_around(name: str, qubits: tuple[int, ...], draw: int) -> tuple[list[Op], list[Op]]:
    """Return the Paulis that a draw of four bits puts before a gate, and those that undo them."""
    a, b = qubits
    x_a, z_a, x_b, z_b = (draw >> place & 1 for place in range(4))
    if name == "rzz":
        # Only Paulis that commute with it: the rest would need a negative angle, which is refused.
        commuting = _pauli(a, x_a, z_a) + _pauli(b, x_a, z_b)
        return commuting, commuting
    # Through a CZ, X on either qubit gains a Z on the other.
    before = _pauli(a, x_a, z_a) + _pauli(b, x_b, z_b)
    after = _pauli(a, x_a, z_a ^ x_b) + _pauli(b, x_b, z_b ^ x_a)
    return before, after


def _pauli(qubit: int, x: int, z: int) -> list[Op]:
    return [Op(_NAMES[x, z], (qubit,))] if x or z else []
