"""Where the Pauli faults of some circuits can happen, as plain data that a run stores.

A row is (op, a, b, c, source, first, second). The ops are the Clifford skeleton of a circuit, in
time order, with its faults among them. A qubit's Pauli is numbered x + 2 z.

    CLIFFORD  on qubit a, which turns X into Pauli b and Z into Pauli c
    CZ        on a and b
    ROTATION  the turn of ancilla a that sets the strength: an RZ, or an RZZ with b
    MEASURE   qubit a into raw bit c
    RESET     qubit a
    FAULT     on a and b: each Pauli pair (on a) + 4 (on b) whose bit is set in c, equally often
    MISREAD   of raw bit c
    OUTCOME   (ring model) outcome c is read, of the operator on site a: X if b is 0, else K
    COUPLE    (ring model) that operator meets the ancilla, which is qubit L

`source` is an index into `SOURCES`. It and the qubits `first` and `second` (or -1) name the group
of faults that share one learned rate. Stored runs hold these numbers, so they never change.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fluxcharge.support.arrays import Integers

CLIFFORD, CZ, ROTATION, MEASURE, RESET, FAULT, MISREAD, OUTCOME, COUPLE = range(9)
ONLY_X, ONLY_Z, ONLY_Y = 1 << 1, 1 << 2, 1 << 3
ANY_PAULI, ANY_PAIR = 0b1110, 0xFFFE
_PLACE_BITS = 20


class Source(NamedTuple):
    """A kind of fault.

    Attributes:
        paulis: How many different errors it has.
        idle: Whether its rate is told for each measurement of the circuit, and not for each row.
        on_site: Whether its place is a site of the ring, and not a physical qubit.
    """

    kind: str
    paulis: int = 1
    idle: bool = False
    on_site: bool = False


SOURCES = (
    Source("dephasing", idle=True),
    Source("bit_flip", idle=True),
    Source("gate", paulis=3),
    Source("gate", paulis=15),
    Source("readout"),
    Source("readout"),
    Source("reset"),
    Source("dephasing", idle=True, on_site=True),
    Source("bit_flip", idle=True, on_site=True),
    Source("preparation", on_site=True),
    Source("readout", on_site=True),
    *[Source("gate", on_site=True)] * 4,
)
DEPHASING, BIT_FLIP, GATE_1Q, GATE_2Q, READOUT, FINAL_READOUT, FAILED_RESET = range(7)
SITE_DEPHASING, SITE_BIT_FLIP, PREPARATION, SITE_READOUT = range(7, 11)
SITE_GATE = 11  # and the next three: X, Z, Y, and any of them with a wrong outcome


@dataclass(frozen=True, eq=False)
class FaultList:
    """The rows of several circuits.

    Attributes:
        rates: For each row, the mean number of faults that a fit starts from, and the number that
            the vendor reports. A fault of rate r happens with chance (1 - exp(-2 r)) / 2.
        ends: The row at which each circuit ends.
    """

    rows: Integers
    rates: NDArray[np.float32]
    ends: Integers

    @classmethod
    def stack(cls, parts: Sequence["FaultList"]) -> Self:
        """Join the lists of several groups of circuits."""
        lengths = np.concatenate([np.diff(part.ends, prepend=0) for part in parts])
        rows, rates = zip(*((part.rows, part.rates) for part in parts), strict=True)
        return cls(np.concatenate(rows), np.concatenate(rates), np.cumsum(lengths))

    def circuit(self, index: int) -> "FaultList":
        """Return the list of one circuit."""
        own = slice(self.ends[index - 1] if index else 0, self.ends[index])
        return FaultList(self.rows[own], self.rates[own], np.array([own.stop - own.start]))

    def select(self, circuits: Integers) -> "FaultList":
        """Return the lists of some circuits."""
        return FaultList.stack([self.circuit(index) for index in circuits.tolist()])

    def groups(self) -> Integers:
        """Return a number for each row's group. It is negative where the row is no fault."""
        return group_number(*self.rows[:, 4:].astype(np.int64).T)


def group_number(source: Any, first: Any, second: Any = -1) -> Any:
    """Pack a source and its one or two places into a number. It takes arrays too."""
    return source << 2 * _PLACE_BITS | (first + 1) << _PLACE_BITS | (second + 1)


def read_group(group: int) -> tuple[int, tuple[int, ...]]:
    """Return the source and the place of a group."""
    source, rest = divmod(group, 1 << 2 * _PLACE_BITS)
    return source, tuple(place - 1 for place in divmod(rest, 1 << _PLACE_BITS) if place)
