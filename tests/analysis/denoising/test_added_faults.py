"""Faults that are added to shots, against the closed form for a parity."""

import numpy as np
import pytest

from fluxcharge.analysis.denoising.added_faults import add_faults, fault_law
from fluxcharge.noise.pauli.masks import fault_masks, packed
from fluxcharge.noise.pauli.spells import spells_of
from tests.denoising_tools import device_batch, first_circuit
from tests.support import born_batch

SHOTS, PARITIES = 30_000, 40
# More than 64 bits, so that a mask takes two words.
RING = {"size": 8, "sweeps": 8, "order": "shuffled", "circuits": 1, "shots": 2}
BATCHES = {
    "resets": lambda: device_batch(**RING, reset_free=False),
    "no resets": lambda: device_batch(**RING, reset_free=True),
    "ring model": lambda: born_batch(**RING),
}


@pytest.mark.study
@pytest.mark.parametrize("only_spells", [False, True], ids=["plain faults", "spells"])
@pytest.mark.parametrize("name", BATCHES)
def test_added_faults_lower_each_parity_as_the_fit_expects(name, only_spells):
    circuit, rng = first_circuit(BATCHES[name]()), np.random.default_rng(0)
    size, outcomes = circuit.trajectories.size, circuit.trajectories.measurements
    # Each parity has a few outcomes, and every other one has the input charge too.
    of_outcomes = rng.random((PARITIES, outcomes)) < 0.08
    with_charge = np.arange(PARITIES) % 2
    parities = np.zeros((PARITIES, circuit.bits.shape[1]), np.uint8)
    parities[:, 0:size:2] = with_charge[:, None]
    parities[:, size:-size] = of_outcomes

    masks, rates, rows = fault_masks(circuit.faults, circuit.previous, packed(parities.T))
    spells = spells_of(circuit.faults, circuit.previous, packed(parities.T))
    groups = np.union1d(circuit.faults.groups(), spells.groups)
    scales = rng.exponential(size=len(groups)) * (np.isin(groups, spells.groups) == only_spells)
    scales *= 2 / fault_law(circuit, groups, scales).cumulative[-1]
    flips = masks >> np.arange(PARITIES, dtype=np.uint64) & np.uint64(1)
    of_rows = scales[np.searchsorted(groups, circuit.faults.groups()[rows])]
    of_spells = scales[np.searchsorted(groups, spells.groups)]
    expected = np.exp(-2 * ((of_rows * rates) @ flips + of_spells @ spells.design(PARITIES)))

    bits, chi = np.zeros((SHOTS, outcomes), np.uint8), np.ones(SHOTS, np.int8)
    add_faults(bits, chi, size, fault_law(circuit, groups, scales), rng.poisson(2, SHOTS), 1)
    odd = bits.astype(np.float32) @ of_outcomes.T.astype(np.float32) % 2
    found = ((1 - 2 * odd) * np.where(with_charge, chi[:, None], 1)).mean(axis=0)
    np.testing.assert_allclose(found, expected, atol=4.5 / SHOTS**0.5)
    assert np.ptp(expected) > 0.2
