"""Random Paulis around every two-qubit gate and reading, which leave the ideal circuit as it is.

They merge into the one-qubit gates beside them. Averaged over circuits, each error becomes a Pauli
error and each reading symmetric, as the denoiser assumes.
"""

import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import count

from fluxcharge.model.gates import Op
from fluxcharge.support.arrays import Bits


class Twirl:
    """One circuit's twirl. After `around`, `flipped` has the bits that it inverts."""

    def __init__(self, frames: Bits, size: int) -> None:
        self._size, self._draws = size, _stream(frames.tobytes())
        self.flipped: list[int] = []

    def around(self, ops: Iterable[Op]) -> Iterator[Op]:
        """Yield basic operations, with the Paulis among them."""
        for op in ops:
            if op.name in ("cz", "rzz"):
                before, after = _pair(op.name, op.qubits, next(self._draws) & 15)
                yield from (*before, op, *after)
            elif op.name == "measure" and next(self._draws) & 1:
                self.flipped.append(op.bit)
                flip = Op("x", op.qubits)
                # A reading that draws an input is random already, so the state is what is flipped.
                yield from (op, flip) if op.bit < self._size else (flip, op)
            else:
                yield op


def _stream(seed: bytes) -> Iterator[int]:
    """Yield random bytes that no release of any library can change."""
    for block in count():
        yield from hashlib.shake_128(seed + str(block).encode()).digest(1024)


@cache
def _pair(name: str, qubits: tuple[int, ...], draw: int) -> tuple[list[Op], list[Op]]:
    """Return Paulis before a gate, and those after it that undo them. A Pauli is x + 2 z."""
    a, b = draw & 3, draw >> 2
    if name == "rzz":  # the others would need a negative angle, which devices refuse
        b = b & 2 | a & 1
    after = (a, b) if name == "rzz" else (a ^ 2 * (b & 1), b ^ 2 * (a & 1))
    first, second = (
        [Op(" xzy"[pauli], (qubit,)) for qubit, pauli in zip(qubits, side, strict=True) if pauli]
        for side in ((a, b), after)
    )
    return first, second
