"""What a point's parity checks say of its faults, in the form that the fit takes.

Faults come in groups that share one unknown, such as the readout errors of one qubit. A group's
*scale* is the factor between its true rate and the rate that the fit starts from.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fluxcharge.analysis.denoising.chunks import Chunk, CircuitShots
from fluxcharge.analysis.denoising.learning.checks import CHARGES, find_checks, noiseless_means
from fluxcharge.model.schedule import measured_codes
from fluxcharge.noise.pauli.masks import fault_masks, packed
from fluxcharge.noise.pauli.program import ABSENT, Opcode, read_group
from fluxcharge.support.arrays import Bits, Floats, Integers, Words
from fluxcharge.support.jit import count_bits, helper, kernel, wide

_WEAKEST = 0.05  # a check with a smaller noiseless mean tells almost nothing


@dataclass(frozen=True, eq=False)
class Checks:
    """The parity checks of consecutive circuits. Each array has an entry for each check.

    A fault of rate r multiplies the mean of each check that it flips by exp(-2 r). So

        mean = noiseless * exp(-2 design @ scales).

    Attributes:
        groups: The number of the group in each column of `design`, in increasing order.
        design: `[check, group]`, the summed starting rate of the group's faults that flip it.
        noiseless: Its mean with no faults, and `seen` is its mean over the shots.
        shots: How often it was seen.
        circuit: The place of its circuit among those of the point.
        is_charge: Whether it is a conserved charge.
    """

    groups: Integers
    design: sparse.csr_array
    noiseless: Floats
    seen: Floats
    shots: Floats
    circuit: Integers
    is_charge: NDArray[np.bool_]

    @classmethod
    def join(cls, parts: Sequence["Checks"], groups: Integers) -> Self:
        """Join the checks of consecutive circuits. `groups` must hold the groups of all parts."""
        designs = []
        for part in parts:
            own = part.design
            columns = np.searchsorted(groups, part.groups)[own.indices]
            shape = (own.shape[0], len(groups))
            designs.append(sparse.csr_array((own.data, columns, own.indptr), shape))
        return cls(
            groups=groups,
            design=sparse.vstack(designs, format="csr"),
            noiseless=np.concatenate([part.noiseless for part in parts]),
            seen=np.concatenate([part.seen for part in parts]),
            shots=np.concatenate([part.shots for part in parts]),
            circuit=np.concatenate([part.circuit for part in parts]),
            is_charge=np.concatenate([part.is_charge for part in parts]),
        )

    @property
    def circuits(self) -> range:
        """The places of the circuits."""
        return range(int(self.circuit[0]), int(self.circuit[-1]) + 1)

    def of_circuits(self, start: int, stop: int) -> "Checks":
        """Return the checks of the circuits from `start` up to `stop`."""
        rows = slice(*np.searchsorted(self.circuit, [start, stop]).tolist())
        return replace(
            self,
            design=self.design[rows],
            noiseless=self.noiseless[rows],
            seen=self.seen[rows],
            shots=self.shots[rows],
            circuit=self.circuit[rows],
            is_charge=self.is_charge[rows],
        )

    def predicted(self, scales: Floats) -> Floats:
        """Return the mean of each check. It stays short of 1, so that a likelihood is finite."""
        return (1 - 1e-6) * self.noiseless.clip(-1, 1) * np.exp(-2 * (self.design @ scales))


@dataclass(frozen=True, eq=False)
class Totals:
    """Sums over the faults of each group, in all circuits. Each array has an entry a group.

    Attributes:
        starting: The rate that the fit starts from, and `reported` the vendor's.
        places: At how many places in the circuits the group can strike.
        harmful: The starting rate of those of its faults that change an input or an outcome.
        charge_flipping: The same of those that flip a charge.
        added: The readout error that was added to make the readings symmetric.
        qubits: The qubit of each site, or -1 if that is not the same in all circuits.
    """

    groups: Integers
    starting: Floats
    reported: Floats
    places: Floats
    harmful: Floats
    charge_flipping: Floats
    added: Floats
    qubits: Integers
    circuits: int

    def __add__(self, other: "Totals") -> "Totals":
        groups = np.union1d(self.groups, other.groups)

        def added_up(mine: Floats, theirs: Floats) -> Floats:
            return on_groups(mine, self.groups, groups) + on_groups(theirs, other.groups, groups)

        return Totals(
            groups=groups,
            starting=added_up(self.starting, other.starting),
            reported=added_up(self.reported, other.reported),
            places=added_up(self.places, other.places),
            harmful=added_up(self.harmful, other.harmful),
            charge_flipping=added_up(self.charge_flipping, other.charge_flipping),
            added=added_up(self.added, other.added),
            qubits=np.where(self.qubits == other.qubits, self.qubits, -1),
            circuits=self.circuits + other.circuits,
        )

    def faults_in_a_shot(self, scales: Floats) -> float:
        """Return lambda: the mean number of faults that change an input or an outcome."""
        return float(scales @ self.harmful) / self.circuits


class Evidence(NamedTuple):
    """All that the fit needs of a chunk."""

    checks: Checks
    totals: Totals


def sources_of(groups: Integers) -> Integers:
    """Return the source of each group, such as the readout."""
    return np.array([read_group(group)[0] for group in groups.tolist()])


def on_groups(values: Floats, own: Integers, groups: Integers, *, fill: float = 0.0) -> Floats:
    """Spread the last axis of `values`, which is by `own`, over a longer list of groups."""
    spread = np.full((*values.shape[:-1], len(groups)), fill)
    spread[..., np.searchsorted(groups, own)] = values
    return spread


def on_group_pairs(matrices: Floats, own: Integers, groups: Integers) -> Floats:
    """Do the same for the last two axes of symmetric matrices."""
    return on_groups(on_groups(matrices, own, groups).swapaxes(-1, -2), own, groups)


def gather(chunk: Chunk) -> Evidence:
    """Return the evidence of a chunk."""
    circuits = list(chunk.circuits())
    groups_of_rows = [circuit.faults.groups() for circuit in circuits]
    groups = np.unique(np.concatenate(groups_of_rows))
    groups = groups[groups >= 0]

    designs, noiseless, seen, kept_checks, sums = [], [], [], [], []
    for row, circuit in enumerate(circuits):
        column_of_row = np.searchsorted(groups, groups_of_rows[row])
        design, own_noiseless, own_seen = _checks_of(circuit, column_of_row, len(groups))
        sums.append(_sums_of(circuit, column_of_row, design, chunk.added_errors[row].mean(axis=1)))
        kept = np.flatnonzero(np.abs(own_noiseless) > _WEAKEST)
        designs.append(sparse.csr_array(design[kept]))
        noiseless.append(own_noiseless[kept])
        seen.append(own_seen[kept])
        kept_checks.append(kept)

    counts = [len(kept) for kept in kept_checks]
    checks = Checks(
        groups=groups,
        design=sparse.vstack(designs, format="csr"),
        noiseless=np.concatenate(noiseless),
        seen=np.concatenate(seen),
        shots=np.repeat(chunk.batch.trajectories.shots, counts).astype(float),
        circuit=np.repeat(chunk.first + np.arange(len(circuits)), counts),
        is_charge=np.concatenate(kept_checks) < CHARGES,
    )
    last_read = chunk.batch.wired.qubits[:, -chunk.batch.key.size :]
    qubits = np.where((last_read == last_read[0]).all(axis=0), last_read[0], -1)
    summed = {name: np.sum([each[name] for each in sums], axis=0) for name in sums[0]}
    return Evidence(checks, Totals(groups=groups, qubits=qubits, circuits=len(circuits), **summed))


def _checks_of(
    circuit: CircuitShots, column_of_row: Integers, groups: int
) -> tuple[Floats, Floats, Floats]:
    """Return a circuit's design, and the noiseless and the measured mean of each check."""
    t = circuit.trajectories
    checks = find_checks(t.size, measured_codes(t.steps)[0])
    noiseless = noiseless_means(
        checks, t.steps[0], t.size, t.beta, t.coupling, circuit.shared_input
    )
    checks_of_bit = packed(checks.T)
    masks, rates, rows = fault_masks(circuit.faults, circuit.previous, checks_of_bit)
    design = _design(masks, rates, column_of_row[rows], len(checks), groups)
    return design, noiseless, _measured_means(circuit.bits, checks_of_bit, len(checks))


def _sums_of(
    circuit: CircuitShots, column_of_row: Integers, design: Floats, added: Floats
) -> dict[str, Floats]:
    """Return one circuit's part of the arrays of `Totals`."""
    faults = circuit.faults

    def by_group(rows: Integers, values: Floats | None = None) -> Floats:
        return np.bincount(column_of_row[rows], values, design.shape[1]).astype(float)

    fault_rows = np.flatnonzero(faults.rows["source"] != ABSENT)
    readings = np.flatnonzero(faults.rows["opcode"] == Opcode.MISREAD)
    harmful = circuit.harmful_faults()
    return {
        "starting": by_group(fault_rows, faults.rows["rate"][fault_rows].astype(float)),
        "reported": by_group(fault_rows, faults.rows["reported"][fault_rows].astype(float)),
        "places": by_group(fault_rows),
        "harmful": by_group(harmful.rows, harmful.rates),
        # Of the charges of A and B and their product, a fault flips two or none.
        "charge_flipping": design[:CHARGES].sum(axis=0) / 2,
        "added": by_group(readings, added[faults.rows["number"][readings]]),
    }


@helper
def _add_at_bits(target: Floats, words: Words, amount: float) -> None:
    """Add `amount` to each entry of `target` whose bit is set."""
    for index, word in enumerate(words):
        while word:
            below = word - np.uint64(1)
            target[64 * index + wide(count_bits(below & ~word))] += amount
            word &= below


@kernel
def _design(masks: Words, rates: Floats, columns: Integers, checks: int, groups: int) -> Floats:
    design = np.zeros((groups, checks))
    for fault in range(len(masks)):
        _add_at_bits(design[columns[fault]], masks[fault], rates[fault])
    return design.T


@kernel
def _measured_means(bits: Bits, checks_of_bit: Words, checks: int) -> Floats:
    odd = np.zeros(checks)
    syndrome = np.empty(checks_of_bit.shape[1], np.uint64)
    for shot in bits:
        for word in range(len(syndrome)):
            total = np.uint64(0)
            for column in range(len(shot)):
                total ^= checks_of_bit[column, word] * np.uint64(shot[column])
            syndrome[word] = total
        _add_at_bits(odd, syndrome, 1.0)
    return 1 - 2 * odd / len(bits)
