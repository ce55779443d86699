"""What parity checks say of a circuit's faults, in the form that the fit takes.

Nothing here or in the fit knows of the ring: any Pauli program with known parities will do.

Faults come in groups that share one unknown, such as the readout errors of one qubit. A group's
*scale* is the factor between its true rate and the rate that the fit starts from. One more unknown,
the variance of a shot's level of noise, is kept as if it were the last group.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from fluxcharge.noise.pauli.masks import fault_masks, own_bits, packed
from fluxcharge.noise.pauli.program import ABSENT, Opcode, Program, Source, group_number, read_group
from fluxcharge.noise.pauli.spells import spells_of
from fluxcharge.support.arrays import Bits, Floats, Integers, Words
from fluxcharge.support.jit import count_bits, helper, kernel, wide

LEVELS = group_number(Source.SHOT_LEVELS, 0)


class Shape(IntEnum):
    """The kinds of check."""

    SHORT = 0  # a detector, or the product of two
    CHARGE = 1  # a conserved charge, from the input to the final readout
    LOCAL = 2  # the product of the detectors in a patch of space and time
    SCATTERED = 3  # the product of a few from anywhere
    SPANNING = 4  # one that is as like W as can be. It tests the model, and is never fitted


class CircuitChecks(NamedTuple):
    """One circuit, with `bits[check, record bit]` and the other facts of each check.

    Attributes:
        previous: Its row of `Wiring.previous`.
        noiseless: A check's mean with no faults, and `seen` is its mean over the `shots`.
        decoded_bits: How many of the first bits a decoder uses.
        added_errors: For each raw bit, the readout error that was added to make it symmetric.
    """

    program: Program
    previous: Integers
    bits: Bits
    shapes: Integers
    noiseless: Floats
    seen: Floats
    shots: int
    decoded_bits: int
    added_errors: Floats


def level_variance(scales: Floats) -> float:
    """Return v, the variance of a shot's level of noise."""
    return Source.SHOT_LEVELS.traits.least_rate * float(scales[-1])


@dataclass(frozen=True, eq=False)
class Checks:
    """The parity checks of consecutive circuits. Each array has an entry for each check.

    A fault of rate r multiplies the mean of each check that it flips by exp(-2 r). So a check has a
    total rate l = level * design @ scales. Each shot multiplies all rates by a factor of its own,
    which has a gamma distribution with mean 1 and variance v. On average over that,

        mean = noiseless * (1 + 2 l v)^(-1 / v),    which tends to noiseless * exp(-2 l).

    Attributes:
        groups: The number of the group in each column of `design`, in increasing order.
        design: `[check, group]`, the summed starting rate of the group's faults that flip it.
        noiseless: Its mean with no faults, and `seen` is its mean over the shots.
        shots: How often it was seen.
        circuit: The place of its circuit among those of the point.
        level: The factor by which drift raises all rates in its circuit.
    """

    groups: Integers
    design: sparse.csr_array
    noiseless: Floats
    seen: Floats
    shots: Floats
    circuit: Integers
    shape: Integers
    level: Floats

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
            shape=np.concatenate([part.shape for part in parts]),
            level=np.concatenate([part.level for part in parts]),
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
            shape=self.shape[rows],
            level=self.level[rows],
        )

    @property
    def fitted_shots(self) -> Floats:
        """The weight of each check in the fit."""
        return np.where(self.shape == Shape.SPANNING, 0.0, self.shots)

    def predicted(self, scales: Floats) -> "Prediction":
        """Return the mean of each check. It stays short of 1, so that a likelihood is finite."""
        rates, v = self.level * (self.design @ scales), level_variance(scales)
        spread = 2 * rates * v
        loss = np.log1p(spread) / v
        means = (1 - 1e-6) * self.noiseless.clip(-1, 1) * np.exp(-loss)
        by_rate = -2 * means / (1 + spread)
        by_log_v = means * loss + by_rate * rates
        return Prediction(means, loss, self.level * by_rate, by_log_v / scales[-1])


class Prediction(NamedTuple):
    """The means of some checks, and their derivatives.

    Attributes:
        loss: -log of the share of the noiseless mean that is kept.
        by_rate: By `design @ scales`, and `by_variance` by the last scale, which sets v.
    """

    means: Floats
    loss: Floats
    by_rate: Floats
    by_variance: Floats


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


def evidence_of(circuits: Iterable[CircuitChecks], first: int, qubits: Integers) -> Evidence:
    """Return the evidence of consecutive circuits, from number `first`. `Totals` has `qubits`."""
    parts = [_of_circuit(each, number, qubits) for number, each in enumerate(circuits, first)]
    totals = sum((part.totals for part in parts[1:]), parts[0].totals)
    return Evidence(Checks.join([part.checks for part in parts], totals.groups), totals)


def _of_circuit(circuit: CircuitChecks, number: int, qubits: Integers) -> Evidence:
    program, count, rows = circuit.program, len(circuit.bits), circuit.program.rows
    checks_of_bit = packed(circuit.bits.T)
    faults = fault_masks(program, circuit.previous, checks_of_bit)
    spells = spells_of(program, circuit.previous, checks_of_bit)

    group_of_row = program.groups()
    listed = np.flatnonzero(rows["source"] != ABSENT)
    groups = np.unique(np.concatenate((group_of_row[listed], spells.groups, [LEVELS])))
    column_of_row, of_spells = (np.searchsorted(groups, g) for g in (group_of_row, spells.groups))
    design = _design(faults.masks, faults.rates, column_of_row[faults.rows], count, len(groups))
    design[of_spells] = spells.design(count)
    checks = Checks(
        groups=groups,
        design=sparse.csr_array(design.T),
        noiseless=circuit.noiseless,
        seen=circuit.seen,
        shots=np.full(count, float(circuit.shots)),
        circuit=np.full(count, number),
        shape=circuit.shapes,
        level=np.ones(count),
    )

    def by_group(some: Integers, values: Floats | None, of_each_spell: Floats | float) -> Floats:
        sums = np.bincount(column_of_row[some], values, len(groups)).astype(float)
        sums[of_spells] = of_each_spell
        return sums

    decoded = own_bits(circuit.bits.shape[1], circuit.decoded_bits)
    harmful = fault_masks(program, circuit.previous, decoded)
    readings = np.flatnonzero(rows["opcode"] == Opcode.MISREAD)
    spell_rates = spells.rate * spells.starts
    totals = Totals(
        groups=groups,
        starting=by_group(listed, rows["rate"][listed].astype(float), spell_rates),
        reported=by_group(listed, rows["reported"][listed].astype(float), 0),
        places=by_group(listed, None, spells.starts.astype(float)),
        harmful=by_group(harmful.rows, harmful.rates, spell_rates),
        # Of the charges of A and B and their product, a fault flips two or none.
        charge_flipping=design[:, circuit.shapes == Shape.CHARGE].sum(axis=1) / 2,
        added=by_group(readings, circuit.added_errors[rows["number"][readings]], 0),
        qubits=qubits,
        circuits=1,
    )
    return Evidence(checks, totals)


def measured_means(bits: Bits, checks: Bits) -> Floats:
    """Return the mean parity, +1 or -1, of each of `checks[check, column]` over the shots."""
    return _measured_means(bits, packed(checks.T), len(checks))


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
    return design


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
