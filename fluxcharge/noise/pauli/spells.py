"""Spells of leakage: a qubit leaves its two levels, and stays out for a while.

Meanwhile its readings are worthless, and its gates do not work. Averaged over twirls, that is a
random Pauli on the qubit before and after each gate, which leaves a random phase on the partner. So
a spell flips each mask in that stretch of the qubit's life with the chance 1/2. We call these masks
its *strikes*. A *scrambling* spell also flips each partner at random.

A spell begins at a reading or a reset of an ancilla, or at a two-qubit gate of any other qubit, and
its length is exponential. Each qubit has a rate for a few mean lengths, whose mixture stands for
any other.
"""

import math
from typing import NamedTuple

import numpy as np

from fluxcharge.noise.pauli.masks import fault_masks
from fluxcharge.noise.pauli.program import (
    ABSENT,
    ONLY_X,
    ONLY_Z,
    Opcode,
    Program,
    Row,
    Rows,
    Source,
    group_number,
)
from fluxcharge.support.arrays import Bits, Floats, Integers, Words
from fluxcharge.support.jit import count_bits, helper, kernel, uniform, wide

LIFETIMES = np.array([0.2, 0.8, 6.0])  # in lengths of the circuit
# Stored programs have no durations. Beside a reading, these are those of a superconducting chip.
_ONE_QUBIT_TIME, _TWO_QUBIT_TIME = 0.015, 0.04


class Strikes(NamedTuple):
    """The strikes of one circuit, qubit after qubit and in time order, and where spells begin.

    Attributes:
        times: In lengths of the circuit.
        on_partner: Whether only a scrambling spell has the strike.
        ends: The strike at which those of each qubit end.
        start_qubit: For each place where a spell can begin, the index of its qubit in `ends`.
        start_strike: The first strike after that place, whose time is `start_time`.
    """

    masks: Words
    times: Floats
    on_partner: Bits
    ends: Integers
    start_qubit: Integers
    start_strike: Integers
    start_time: Floats


class Spells(NamedTuple):
    """The spells of one circuit. A *kind* is a group: one source, one qubit and one lifetime.

    Attributes:
        qubit: The index of each kind's qubit in `strikes.ends`.
        rate: Its starting rate at each place where it can begin, and `starts` counts those places.
    """

    strikes: Strikes
    groups: Integers
    qubit: Integers
    lifetime: Floats
    scrambles: Bits
    rate: Floats
    starts: Integers

    def design(self, checks: int) -> Floats:
        """Return `[kind, check]`: the rate of a plain fault that lowers a check's mean as much."""
        reaching = _reaching(self.strikes, self.qubit, self.lifetime, self.scrambles, checks)
        return reaching * (self.rate / 2)[:, None]


def spells_of(circuit: Program, previous: Integers, of_bit: Words) -> Spells:
    """Return the spells of one circuit. The arguments are those of `fault_masks`."""
    owner, places, sources = _qubits_that_leak(circuit.rows)
    is_ancilla = sources == Source.LEAKAGE
    probed, owners, times, on_partner, starts = _with_probes(circuit.rows, owner, is_ancilla)
    masks, _, rows = fault_masks(Program.of_rows(probed), previous, of_bit)

    keys = owners[rows] * len(probed) + rows
    order = np.argsort(keys, kind="stable")
    keys, rows = keys[order], rows[order]
    start_rows, start_qubit = starts.T
    strikes = Strikes(
        masks=masks[order],
        times=times[rows],
        on_partner=on_partner[rows],
        ends=np.searchsorted(keys, (1 + np.arange(len(places))) * len(probed)),
        start_qubit=np.ascontiguousarray(start_qubit),
        start_strike=np.searchsorted(keys, start_qubit * len(probed) + start_rows),
        start_time=times[start_rows],
    )

    counts = np.bincount(start_qubit, minlength=len(places))
    plain, twice = np.flatnonzero(counts), np.flatnonzero(is_ancilla * counts)
    qubit = np.repeat(np.concatenate((plain, twice)), len(LIFETIMES))
    scrambles = np.arange(len(qubit)) >= len(plain) * len(LIFETIMES)
    source = np.where(scrambles, Source.SCRAMBLING_LEAKAGE, sources[qubit])
    length = np.arange(len(qubit)) % len(LIFETIMES)
    return Spells(
        strikes=strikes,
        groups=group_number(source, places[qubit], length),
        qubit=qubit,
        lifetime=LIFETIMES[length],
        scrambles=scrambles.view(np.uint8),
        rate=_LEAST_RATES[source],
        starts=counts[qubit],
    )


_LEAST_RATES = np.zeros(max(Source) + 1)
_LEAST_RATES[list(Source)] = [source.traits.least_rate for source in Source]


def _qubits_that_leak(rows: Rows) -> tuple[Integers, Integers, Integers]:
    """Return the physical qubit behind each qubit of a program, and the place and source of each.

    They differ in the ring model, where each run of readings has an ancilla of its own.
    """
    count = 1 + int(max(rows["qubit"].max(), rows["other"].max()))
    places, sources = np.arange(count), np.full(count, Source.GATE_LEAKAGE)
    readings = rows[rows["opcode"] == Opcode.MISREAD]
    for reading, source in (
        (Source.READOUT, Source.LEAKAGE),
        (Source.FINAL_READOUT, Source.GATE_LEAKAGE),
        (Source.SITE_READOUT, Source.SITE_LEAKAGE),
    ):
        own = readings[readings["source"] == reading]
        places[own["qubit"]], sources[own["qubit"]] = own["place"], source
    _, firsts, owner = np.unique(
        group_number(sources, places), return_index=True, return_inverse=True
    )
    return owner, places[firsts], sources[firsts]


@helper
def is_two_qubit_gate(row: Row) -> bool:
    """Tell whether an instruction is a gate between two qubits."""
    return bool(row.other != ABSENT and row.opcode != Opcode.FAULT)


@kernel
def _with_probes(
    rows: Rows, owner: Integers, is_ancilla: Bits
) -> tuple[Rows, Integers, Floats, Bits, Integers]:
    """Replace a program's faults by one for each strike, so that a backward pass finds them.

    Return the new rows, and for each the qubit that leaks, the time and whether it is on a partner.
    Last come the (row, qubit) at which spells can begin. Each gate runs as soon as it can.
    """
    most = 1
    for row in rows:
        if row.opcode != Opcode.FAULT:
            most += 7 if is_two_qubit_gate(row) else 3
    probed = np.zeros(most, rows.dtype)
    owners, times = np.zeros(most, np.int64), np.zeros(most)
    on_partner, starts = np.zeros(most, np.uint8), np.empty((most, 2), np.int64)
    clocks = np.zeros(len(is_ancilla))
    n = begun = 0

    def probe(n: int, qubit: int, paulis: int, leaker: int) -> int:
        probed[n].opcode, probed[n].paulis = Opcode.FAULT, paulis
        probed[n].qubit, probed[n].other = qubit, ABSENT
        owners[n], times[n], on_partner[n] = owner[leaker], clocks[owner[leaker]], qubit != leaker
        return n + 1

    for row in rows:
        if row.opcode == Opcode.FAULT:
            continue
        a, b = wide(row.qubit), wide(row.other)
        if is_two_qubit_gate(row):
            clocks[owner[a]] = clocks[owner[b]] = max(clocks[owner[a]], clocks[owner[b]])
            n = probe(probe(n, a, ONLY_X, a), b, ONLY_X, b)  # a Z passes the gate unchanged
            probed[n] = row
            n += 1
            for qubit, partner in ((a, b), (b, a)):
                if is_ancilla[owner[qubit]]:
                    n = probe(n, partner, ONLY_X, qubit)
                else:
                    starts[begun] = n, owner[qubit]
                    begun += 1
                n = probe(n, qubit, ONLY_X | ONLY_Z, qubit)
                clocks[owner[qubit]] += _TWO_QUBIT_TIME
        elif row.opcode in (Opcode.MEASURE, Opcode.RESET):
            probed[n] = row
            n += 1
            if row.opcode == Opcode.MEASURE:
                probed[n] = row
                probed[n].opcode = Opcode.MISREAD
                owners[n], times[n] = owner[a], clocks[owner[a]]
                n += 1
            clocks[owner[a]] += 1
            if is_ancilla[owner[a]]:
                starts[begun] = n, owner[a]
                begun += 1
            n = probe(n, a, ONLY_X, a)
        elif row.opcode != Opcode.MISREAD:
            probed[n] = row
            n += 1
            clocks[owner[a]] += _ONE_QUBIT_TIME
    return probed[:n], owners[:n], times[:n] / clocks.max(), on_partner[:n], starts[:begun]


@kernel
def _reaching(
    strikes: Strikes, qubits: Integers, lifetimes: Floats, scrambles: Bits, checks: int
) -> Floats:
    """Return `[kind, check]`: over its starts, the summed chance that a spell reaches the check.

    A spell begun at s lasts to the first strike on the check, at t, with the chance
    exp(-(t - s) / lifetime). `begun` sums exp(s / lifetime) over the starts so far, and `counted`
    is its value when each check was last struck.
    """
    reaching, counted = np.zeros((len(qubits), checks)), np.empty(checks)
    for kind, qubit in enumerate(qubits):
        starts = np.flatnonzero(strikes.start_qubit == qubit)
        counted[:] = 0
        begun, passed = 0.0, 0
        for strike in range(strikes.start_strike[starts[0]], strikes.ends[qubit]):
            while passed < len(starts) and strikes.start_strike[starts[passed]] <= strike:
                begun += math.exp(strikes.start_time[starts[passed]] / lifetimes[kind])
                passed += 1
            if strikes.on_partner[strike] and not scrambles[kind]:
                continue
            survives = math.exp(-strikes.times[strike] / lifetimes[kind])
            for index in range(strikes.masks.shape[1]):
                word = strikes.masks[strike, index]
                while word:
                    below = word - np.uint64(1)
                    check = 64 * index + wide(count_bits(below & ~word))
                    reaching[kind, check] += (begun - counted[check]) * survives
                    counted[check] = begun
                    word &= below
    return reaching


@helper
def add_spell(
    flips: Words, strikes: Strikes, start: int, lifetime: float, scrambles: bool, seed: int, at: int
) -> int:
    """Draw a spell from a start, and add its mask to `flips`. Return the next random position."""
    end = strikes.start_time[start] - lifetime * math.log(1 - uniform(seed, at))
    for strike in range(strikes.start_strike[start], strikes.ends[strikes.start_qubit[start]]):
        if strikes.times[strike] > end:
            break
        at += 1
        if (scrambles or not strikes.on_partner[strike]) and uniform(seed, at) < 0.5:
            for word in range(len(flips)):
                flips[word] ^= strikes.masks[strike, word]
    return at + 1
