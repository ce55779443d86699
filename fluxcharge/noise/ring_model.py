"""The faults that a ring can have, for records whose compiled circuits are not known.

Each site has Z and X errors before each measurement, and any Pauli error after a measurement that
acts on it, which may also flip the outcome. The wiring adds readout and reset errors.
"""

from functools import lru_cache

import numpy as np

from fluxcharge.model import fault_list as f
from fluxcharge.model.gates import Gadget
from fluxcharge.model.schedule import K
from fluxcharge.model.wiring import NONE
from fluxcharge.noise.instruments import pauli_chances
from fluxcharge.noise.mechanisms import Strengths
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.support.jit import kernel, wide

# Where a fit starts. Its prior is so wide that only the order of magnitude matters.
_START = np.full(len(f.SOURCES), 5e-4, np.float32)
_START[[f.READOUT, f.SITE_READOUT]] = 5e-3
_START[[f.SITE_BIT_FLIP, f.BIT_FLIP]] = 1e-4


def ring_faults(size: int, measured: Integers, qubits: Integers, previous: Integers) -> f.FaultList:
    """Return the list of one circuit, from its measurements' codes and its row of the wiring."""
    rows = np.array(_rows(size, measured, qubits, previous), np.int32)
    rates = np.zeros((len(rows), 2), np.float32)
    rates[:, 0] = _START[rows[:, 4]] * (rows[:, 4] >= 0)
    return f.FaultList(rows, rates, np.array([len(rows)]))


def stated_rates(
    rows: Integers, size: int, noise: Strengths, misread: Floats, gadget: Gadget
) -> Floats:
    """Return the rate of each row under a noise file, whose channels are taken as Pauli errors.

    `misread` is the chance of a wrong reading of each raw bit.
    """
    source, place = rows[:, 4], rows[:, 5].clip(0, size - 1)
    pairs = noise.depolarizing_2q * (2 if gadget == "paper" else 1)
    wrong = 4 / 3 * noise.depolarizing_1q + noise.readout_crosstalk / 2 + 4 / 15 * pairs
    by_source = np.zeros(len(f.SOURCES) + 1)  # the last is for rows that are no fault
    by_source[f.SITE_GATE : f.SITE_GATE + 3] = 2 / 15 * pairs + noise.leakage / 16
    by_source[f.SITE_GATE + 3] = 6 / 15 * pairs + 3 * noise.leakage / 16
    by_source[f.PREPARATION], by_source[f.BIT_FLIP] = noise.depolarizing_1q, wrong
    by_source[f.FAILED_RESET] = noise.reset_error * (gadget != "paper")
    chances, idle = by_source[source], _idle_flips(noise, size)
    for column, kind in enumerate((f.SITE_BIT_FLIP, f.SITE_DEPHASING)):
        chances[source == kind] = idle[place[source == kind], column]
    read = np.flatnonzero(rows[:, 0] == f.MISREAD)
    chances[read] = misread[rows[read, 3]]
    after_reset = read[source[read - 2] == f.FAILED_RESET]
    chances[after_reset] += wrong + noise.reset_error * (gadget == "paper")
    return -np.log1p(-2 * chances.clip(0, 0.499)) / 2


@lru_cache(maxsize=16)
def _idle_flips(noise: Strengths, size: int) -> Floats:
    """Return, for each site, the chances of an X and of a Z before a measurement."""
    found = np.zeros((size, 2))
    found[:, 1] = 2 * np.sin(noise.zz_coupling / 2) ** 2
    for site in range(size):
        for kraus in noise.at(site).channels("idle"):
            _, x, y, z = pauli_chances(kraus)
            found[site] += x + y, z + y
    return found


@kernel
def _rows(size: int, measured: Integers, qubits: Integers, previous: Integers) -> Integers:
    rows = np.empty((len(measured) * (2 * size + 16) + 5 * size, 7), np.int64)
    ancilla, last, n = size, size + len(measured), 0
    for site in range(size):
        if qubits[site] != NONE:
            rows[n] = f.MISREAD, site, -1, site, f.READOUT, wide(qubits[site]), -1
            n += 1
        rows[n] = f.FAULT, site, -1, f.ONLY_Z, f.PREPARATION, site, -1
        n += 1
    for bit in range(size, last):
        site, kind = wide(measured[bit - size] >> 2), wide(measured[bit - size] & 3)
        for other in range(size):
            rows[n] = f.FAULT, other, -1, f.ONLY_Z, f.SITE_DEPHASING, other, -1
            rows[n + 1] = f.FAULT, other, -1, f.ONLY_X, f.SITE_BIT_FLIP, other, -1
            n += 2
        rows[n] = f.COUPLE, site, kind, bit, -1, -1, -1
        n += 1
        for shift in range(-1 if kind == K else 0, 2 if kind == K else 1):
            on = (site + shift) % size
            for pauli in range(1, 4):
                rows[n] = f.FAULT, on, -1, 1 << pauli, f.SITE_GATE + pauli - 1, on, -1
                n += 1
            rows[n] = f.FAULT, on, ancilla, f.ANY_PAULI << 4, f.SITE_GATE + 3, on, -1
            n += 1
        # Y on the ancilla stands for a wrong outcome together with the measured operator.
        qubit = wide(qubits[bit])
        if previous[bit] == NONE:
            rows[n] = f.FAULT, ancilla, -1, f.ONLY_Y, f.FAILED_RESET, qubit, -1
        else:
            rows[n] = f.FAULT, ancilla, -1, f.ONLY_X, f.BIT_FLIP, qubit, -1
        rows[n + 1] = f.OUTCOME, site, kind, bit, -1, -1, -1
        rows[n + 2] = f.MISREAD, ancilla, -1, bit, f.READOUT, qubit, -1
        n += 3
    for site in range(size):
        rows[n] = f.COUPLE, site, 0, last + site, -1, -1, -1
        rows[n + 1] = f.MISREAD, site, -1, last + site, f.SITE_READOUT, site, -1
        n += 2
    return rows[:n]
