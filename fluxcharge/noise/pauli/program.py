"""The instructions of a Pauli program, and the kinds of fault that it can hold.

The Pauli on a qubit is numbered x + 2 z, so I, X, Z and Y are 0, 1, 2 and 3. A Pauli on two qubits
is numbered (that on `qubit`) + 4 (that on `other`). A set of Paulis has a bit for each number.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fluxcharge.support.arrays import Integers

ABSENT = -1  # as a qubit, a source or a place
NEXT = -1  # as the number of a bit or an interaction: the one after the last

PAULI_X, PAULI_Z, PAULI_Y = 1, 2, 3
ONLY_X, ONLY_Z, ONLY_Y = 1 << PAULI_X, 1 << PAULI_Z, 1 << PAULI_Y
ANY_PAULI, ANY_PAIR = ONLY_X | ONLY_Z | ONLY_Y, 0xFFFE


class Opcode(IntEnum):
    """What an instruction does. Stored runs hold these numbers, so they never change."""

    CLIFFORD = 0  # on `qubit`: it turns X into `x_image`, and Z into `z_image`
    CZ = 1
    ROTATION = 2  # the turn of an ancilla that sets the strength: an RZ, or an RZZ with `other`
    MEASURE = 3  # `qubit` into the raw bit `number`
    RESET = 4
    FAULT = 5  # one of `paulis`, each equally often
    MISREAD = 6  # of the raw bit `number`
    INTERACTION = 7  # the RZ or RZZ of the interaction `number`
    DETUNING = 8  # the twirl of an RZ by `angle` times a normal number, drawn once for each shot


class Traits(NamedTuple):
    """How the faults of a source are learned and reported.

    Attributes:
        kind: Its name in results.
        least_rate: A fit cannot learn a rate that starts at 0, so this is its floor at each place.
            Waits have a floor for each second instead. Only the order of magnitude matters.
        paulis: How many different errors it has.
        idle: Whether its rate is told for each measurement of the circuit, and not for each place.
        on_site: Whether it is placed by the sites of the ring, and not by physical qubits.
        shares_places: Whether the other sources of its kind strike at the very same places.
        lasts: Whether it is a spell of leakage. Its second place then numbers its lifetime.
    """

    kind: str = ""
    least_rate: float = 0.0
    paulis: int = 1
    idle: bool = False
    on_site: bool = False
    shares_places: bool = False
    lasts: bool = False


_NO_TRAITS = Traits()
_AT_SITE_GATES = Traits("gate", 5e-4, on_site=True, shares_places=True)


class Source(IntEnum):
    """A kind of fault. Stored runs hold these numbers, so a new one takes a free number."""

    traits: Traits

    def __new__(cls, number: int, traits: Traits = _NO_TRAITS) -> Self:
        source = int.__new__(cls, number)
        source._value_, source.traits = number, traits
        return source

    # On physical qubits and couplers.
    DEPHASING = 0, Traits("dephasing", 2e-4, idle=True)
    BIT_FLIP = 1, Traits("bit_flip", 2e-4, idle=True)
    GATE_1Q = 2, Traits("gate", 2e-5, paulis=3)
    GATE_2Q = 3, Traits("gate", 5e-4, paulis=15)
    READOUT = 4, Traits("readout", 1e-3)
    FINAL_READOUT = 5, Traits("readout", 1e-3)
    FAILED_RESET = 6, Traits("reset", 1e-3)
    # On the sites of the ring model.
    SITE_DEPHASING = 7, Traits("dephasing", 5e-4, idle=True, on_site=True)
    SITE_BIT_FLIP = 8, Traits("bit_flip", 1e-4, idle=True, on_site=True)
    PREPARATION = 9, Traits("preparation", 5e-4, on_site=True)
    SITE_READOUT = 10, Traits("readout", 5e-3, on_site=True)
    SITE_GATE_X = 11, _AT_SITE_GATES
    SITE_GATE_Z = 12, _AT_SITE_GATES
    SITE_GATE_Y = 13, _AT_SITE_GATES
    SITE_GATE_AND_OUTCOME = 14, _AT_SITE_GATES
    # Spells have no instructions of their own: spells.py finds them from the gates.
    LEAKAGE = 15, Traits("leakage", 1e-4, shares_places=True, lasts=True)
    SCRAMBLING_LEAKAGE = 16, Traits("leakage", 2e-5, shares_places=True, lasts=True)
    GATE_LEAKAGE = 17, Traits("leakage", 5e-6, shares_places=True, lasts=True)
    SITE_LEAKAGE = 18, Traits("leakage", 5e-6, on_site=True, shares_places=True, lasts=True)
    # On physical qubits, and never reported: one starts in |1>, or gets there while it rests.
    FAILED_START = 19, Traits("preparation", 5e-4)
    EXCITATION = 20, Traits("excitation", 2e-4, idle=True)
    # No fault, but the variance of a shot's level of noise. It must stay the last.
    SHOT_LEVELS = 127, Traits("", 0.02)


class Instruction(NamedTuple):
    """One step of a program. `Opcode` says which fields each uses.

    A fault's frequency is given in two ways. Run forward, the faults of one channel exclude each
    other, and each has its `chance`. Run backward, all faults are independent, and each has a
    `rate` r: it strikes with the chance (1 - exp(-2 r)) / 2, so that rates add up.

    Attributes:
        same_channel: Whether a fault belongs to the channel of the instruction before it.
        source: With `place` and `second_place`, it names the group of faults that share one learned
            rate. A fault with no source is sampled, but neither stored nor learned.
        rate: The rate that a fit starts from, and `reported` is that which the vendor states.
            rates.json keeps a fault only if it has one, as a factor on it.
        seconds: How long it takes, where a simulator needs that. It is not stored.
    """

    opcode: Opcode
    qubit: int
    other: int = ABSENT
    number: int = NEXT
    x_image: int = 0
    z_image: int = 0
    paulis: int = 0
    same_channel: bool = False
    source: int = ABSENT
    place: int = ABSENT
    second_place: int = ABSENT
    rate: float = 0.0
    reported: float = 0.0
    chance: float = 0.0
    angle: float = 0.0
    seconds: float = 0.0


# An `Instruction` as a row of an array, which kernels can read.
_TYPES = {
    "opcode": "i1",
    "qubit": "i4",
    "other": "i4",
    "number": "i4",
    "x_image": "i1",
    "z_image": "i1",
    "paulis": "u2",
    "same_channel": "?",
    "source": "i1",
    "place": "i4",
    "second_place": "i4",
    "rate": "f4",
    "reported": "f4",
    "chance": "f8",
    "angle": "f8",
    "seconds": "f4",
}
ROW = np.dtype([(name, _TYPES[name]) for name in Instruction._fields])
Rows: TypeAlias = NDArray[Any]
Row: TypeAlias = Any  # one of them, whose fields a kernel reads as attributes


def as_rows(instructions: Iterable[Instruction]) -> Rows:
    """Return instructions as an array with the same field names."""
    return np.array(list(map(tuple, instructions)), ROW)


def joined_rows(parts: Iterable[Rows]) -> Rows:
    """Concatenate arrays of instructions. NumPy's own way copies them field by field."""
    return np.frombuffer(bytearray().join(part.tobytes() for part in parts), ROW)


@dataclass(frozen=True, eq=False)
class Program:
    """Instructions in pieces. A piece is a whole circuit, or a part that many share.

    Those on any one qubit are in time order. Those on different qubits need not be.

    Attributes:
        ends: The row at which each piece ends.

    Example:
        >>> flip = Instruction(Opcode.FAULT, 0, paulis=ONLY_X, chance=0.1, rate=0.11)
        >>> Program.of([[flip, Instruction(Opcode.MEASURE, 0, number=0)]]).rows["opcode"].tolist()
        [5, 3]
    """

    rows: Rows
    ends: Integers

    @classmethod
    def of(cls, pieces: Iterable[Iterable[Instruction]]) -> "Program":
        """Build a program from the instructions of each piece."""
        return cls.stack([cls.of_rows(as_rows(piece)) for piece in pieces])

    @classmethod
    def of_rows(cls, rows: Rows) -> "Program":
        """Return the program of one piece."""
        return cls(rows, np.array([len(rows)]))

    @classmethod
    def stack(cls, parts: Sequence["Program"]) -> "Program":
        """Return the pieces of several programs, one after another."""
        lengths = np.concatenate([np.diff(part.ends, prepend=0) for part in parts])
        return cls(joined_rows(part.rows for part in parts), np.cumsum(lengths))

    def circuit(self, index: int) -> "Program":
        """Return one piece."""
        return Program.of_rows(self.rows[self.ends[index - 1] if index else 0 : self.ends[index]])

    def select(self, circuits: Integers) -> "Program":
        """Return some pieces."""
        return Program.stack([self.circuit(index) for index in circuits.tolist()])

    def listed(self) -> "Program":
        """Return what a run stores: the gates, and the faults that have a source.

        An interaction is left out too, since it lets a Pauli through unchanged.
        """
        gates = (Opcode.CLIFFORD, Opcode.CZ, Opcode.ROTATION, Opcode.MEASURE, Opcode.RESET)
        return self._only(np.isin(self.rows["opcode"], gates) | (self.rows["source"] != ABSENT))

    def without(self, *sources: Source) -> "Program":
        """Return the same program, less the faults of some sources."""
        return self._only(~np.isin(self.rows["source"], sources))

    def _only(self, kept: NDArray[np.bool_]) -> "Program":
        return Program(self.rows[kept], np.append(0, np.cumsum(kept))[self.ends])

    def with_rates(self, rates: NDArray[np.floating[Any]]) -> "Program":
        """Return the same program with another rate in each row."""
        rows = joined_rows([self.rows])
        rows["rate"] = rates
        return Program(rows, self.ends)

    def groups(self) -> Integers:
        """Return the number of each row's group. It is negative where the row has no source."""
        names = ("source", "place", "second_place")
        return group_number(*(self.rows[name].astype(np.int64) for name in names))


_PLACES = 1 << 20


def group_number(source: Any, place: Any, second_place: Any = ABSENT) -> Any:
    """Pack a source and its one or two places into a number that sorts. It takes arrays too."""
    return (source * _PLACES + place + 1) * _PLACES + second_place + 1


def read_group(group: int) -> tuple[Source, tuple[int, ...]]:
    """Return the source and the places of a group.

    >>> read_group(group_number(Source.GATE_2Q, 7, 8))
    (<Source.GATE_2Q: 3>, (7, 8))
    """
    source, places = divmod(group, _PLACES**2)
    return Source(source), tuple(place - 1 for place in divmod(places, _PLACES) if place)
