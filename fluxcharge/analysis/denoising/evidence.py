"""What a point's parity checks say of its faults, in the form that the fit takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from fluxcharge.analysis.denoising.checks import CHARGES, find_checks, noiseless_means
from fluxcharge.analysis.denoising.chunks import Chunk, Circuit
from fluxcharge.model.fault_list import MISREAD
from fluxcharge.model.schedule import measured_codes
from fluxcharge.noise.masks import fault_masks, own_bits, packed
from fluxcharge.support.arrays import Bits, Floats, Integers, Words
from fluxcharge.support.jit import count_bits, helper, kernel, wide

_WEAKEST = 0.05  # a check with a smaller noiseless mean tells almost nothing
# The columns of `totals`. Each is summed over a group's faults in all circuits.
STARTING, REPORTED, PLACES, HARMFUL, LEAKING, ADDED = range(6)


@dataclass(frozen=True, eq=False)
class Evidence:
    """A check's mean is `noiseless * exp(-2 design @ scales)`, with a scale for each group.

    Attributes:
        groups: The number of each group of faults, in increasing order.
        totals: By group: the starting rate, the reported one, the number of places, the starting
            rate of the faults that change an input or an outcome and of those that flip a charge,
            and the readout error that was added for symmetry.
        circuit: The circuit that each check belongs to. `shots` is how often it was seen.
        is_charge: Whether a check is a conserved charge.
        qubits: The qubit of each site, or -1 if that is not the same in all circuits.
    """

    groups: Integers
    totals: Floats
    design: sparse.csr_array
    noiseless: Floats
    seen: Floats
    shots: Floats
    circuit: Integers
    is_charge: Bits
    qubits: Integers

    @property
    def circuits(self) -> int:
        """How many circuits it comes from."""
        return int(self.circuit[-1]) + 1

    @classmethod
    def join(cls, parts: Sequence["Evidence"]) -> Self:
        """Join the evidence of consecutive circuits."""
        groups = np.unique(np.concatenate([part.groups for part in parts]))
        totals, designs = np.zeros((len(groups), parts[0].totals.shape[1])), []
        for part in parts:
            places, own = np.searchsorted(groups, part.groups), part.design
            totals[places] += part.totals
            shape = own.shape[0], len(groups)
            designs.append(sparse.csr_array((own.data, places[own.indices], own.indptr), shape))
        names = ("noiseless", "seen", "shots", "circuit", "is_charge")
        joined = {name: np.concatenate([vars(part)[name] for part in parts]) for name in names}
        qubits = _agreed(np.array([part.qubits for part in parts]))
        return cls(groups, totals, sparse.vstack(designs, format="csr"), qubits=qubits, **joined)


def _agreed(rows: Integers) -> Integers:
    return np.where((rows == rows[0]).all(axis=0), rows[0], -1)


def gather(chunk: Chunk) -> Evidence:
    """Return the evidence of a chunk."""
    circuits, size = list(chunk.circuits()), chunk.batch.key.size
    of_rows = [circuit.faults.groups() for circuit in circuits]
    groups = np.unique(np.concatenate(of_rows))
    groups = groups[groups >= 0]
    totals, designs, columns = np.zeros((len(groups), 6)), [], []
    for row, circuit in enumerate(circuits):
        places = np.searchsorted(groups, of_rows[row])
        design, noiseless, seen = _of_circuit(circuit, places, len(groups))
        totals += _totals(circuit, places, design, chunk.added_errors[row].mean(axis=1))
        kept = np.flatnonzero(np.abs(noiseless) > _WEAKEST)
        designs.append(sparse.csr_array(design[kept]))
        about = np.full((2, len(kept)), [[len(circuit.bits)], [chunk.first + row]])
        columns.append((noiseless[kept], seen[kept], *about, kept < CHARGES))
    stacked, qubits = sparse.vstack(designs, format="csr"), chunk.batch.wired.qubits[:, -size:]
    noiseless, seen, shots, numbers, is_charge = map(np.concatenate, zip(*columns, strict=True))
    return Evidence(
        groups, totals, stacked, noiseless, seen, shots, numbers, is_charge, _agreed(qubits)
    )


def _of_circuit(circuit: Circuit, places: Integers, groups: int) -> tuple[Floats, Floats, Floats]:
    t = circuit.trajectories
    checks = find_checks(t.size, measured_codes(t.steps)[0])
    noiseless = noiseless_means(
        checks, t.steps[0], t.size, t.beta, t.coupling, circuit.shared_input
    )
    of_bit = packed(checks.T)
    masks, rates, rows = fault_masks(circuit.faults, circuit.previous, of_bit, t.size)
    design = _design(masks, rates, places[rows], len(checks), groups)
    return design, noiseless, _seen(circuit.bits, of_bit, len(checks))


def _totals(circuit: Circuit, places: Integers, design: Floats, added: Floats) -> Floats:
    faults, size, columns = circuit.faults, circuit.trajectories.size, circuit.bits.shape[1]
    totals, fault_rows = np.zeros((design.shape[1], 6)), np.flatnonzero(faults.rows[:, 4] >= 0)

    def by_group(rows: Integers, values: Floats | None = None) -> Floats:
        return np.bincount(places[rows], values, len(totals)).astype(float)

    for column in (STARTING, REPORTED):
        totals[:, column] = by_group(fault_rows, faults.rates[fault_rows, column].astype(float))
    totals[:, PLACES] = by_group(fault_rows)
    harmful = fault_masks(faults, circuit.previous, own_bits(columns, columns - size), size)
    totals[:, HARMFUL] = by_group(harmful.rows, harmful.rates)
    totals[:, LEAKING] = design[:CHARGES].sum(axis=0) / 2  # a fault flips two of them, or none
    readings = np.flatnonzero(faults.rows[:, 0] == MISREAD)
    totals[:, ADDED] = by_group(readings, added[faults.rows[readings, 3]])
    return totals


@helper
def _add_at_bits(target: Floats, words: Words, amount: float) -> None:
    for index, word in enumerate(words):
        while word:
            below = word - np.uint64(1)
            target[64 * index + wide(count_bits(below & ~word))] += amount
            word &= below


@kernel
def _design(masks: Words, rates: Floats, places: Integers, checks: int, groups: int) -> Floats:
    design = np.zeros((groups, checks))
    for fault in range(len(masks)):
        _add_at_bits(design[places[fault]], masks[fault], rates[fault])
    return design.T


@kernel
def _seen(bits: Bits, of_bit: Words, checks: int) -> Floats:
    odd, syndrome = np.zeros(checks), np.empty(of_bit.shape[1], np.uint64)
    for shot in bits:
        for word in range(len(syndrome)):
            total = np.uint64(0)
            for column in range(len(shot)):
                total ^= of_bit[column, word] * np.uint64(shot[column])
            syndrome[word] = total
        _add_at_bits(odd, syndrome, 1.0)
    return 1 - 2 * odd / len(bits)
