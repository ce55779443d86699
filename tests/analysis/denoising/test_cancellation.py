from dataclasses import replace

import numpy as np
import pytest

import fluxcharge
from fluxcharge.analysis.denoising.cancellation import SHARES, Effort, cancel_circuit
from fluxcharge.analysis.denoising.chunks import CircuitShots
from fluxcharge.backends.simulators.native_device import predicted_bits
from fluxcharge.circuits.layout.choice import placed_compiler
from fluxcharge.model.records import charge
from fluxcharge.noise.pauli.masks import fault_masks, own_bits
from tests import oracle
from tests.devices import device
from tests.exact_law import MODES, all_bits, as_numbers, law_of, record_law
from tests.support import task_of

GAUSSIAN = fluxcharge.GaussianDecoder()


def _after_faults(law, masks, rates):
    """Apply each fault in turn. A negative rate gives its inverse."""
    words = np.arange(len(law))
    for mask, rate in zip(masks[:, 0].tolist(), rates, strict=True):
        law = law + -np.expm1(-2 * rate) / 2 * (law[words ^ mask] - law)
    return law


def _noisy_case(name, settings):
    task = task_of(size=4, sweeps=1, p_x=0.2, order="shuffled", rate=0, circuits=1, **settings)
    task = replace(task, experiment=task.experiment.replace(shots=200_000))
    chip = replace(device(name), factor=lambda *_: 20, asymmetry={})
    compiler = placed_compiler(
        chip, task.experiment, placed_compiler(device(name), task.experiment).placements
    )
    compiled = compiler.compile(task)
    samples = compiler.samples(task, predicted_bits(chip, task, compiled), compiled)
    faults = samples.faults.with_rates(samples.faults.rows["reported"])  # the true ones
    return task, compiled[0], replace(samples, faults=faults).batch(task.condition)


def _products(batch):
    """chi D of every string of bits, with 0 for a tie."""
    bits, t = all_bits(12), batch.trajectories
    every = replace(t, shots=np.array([len(bits)]), outcomes=bits[:, 4:8].copy())
    weights = GAUSSIAN.weights(every, np.array([4]))[:, 0]
    return (
        np.sign((weights[:, :, 0] - weights[:, :, 1]).sum(axis=2).round(10))
        * charge(bits[:, :4])[:, None]
    )


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_cancelling_the_true_rates_gives_the_noiseless_mean(mode):
    task, compiled, batch = _noisy_case(*mode)
    previous, t = batch.wiring.previous[0], batch.trajectories
    clean = record_law(law_of(compiled.circuit()), batch.wiring)
    if task.experiment.inputs == "drawn":
        clean = clean[np.arange(len(clean)) ^ as_numbers(batch.inputs[0])]
    masks, rates, _ = fault_masks(batch.faults, previous, own_bits(12, 12))
    noisy, products = _after_faults(clean, masks, rates), _products(batch)
    bits = np.hstack((batch.inputs, t.outcomes, batch.finals))
    # The list describes the sampler, which follows Pauli frames forward in time.
    assert oracle.fit(np.bincount(as_numbers(bits), minlength=len(noisy)), noisy) > 1e-4
    assert abs(noisy @ products - clean @ products).max() > 0.1

    kept = fault_masks(batch.faults, previous, own_bits(12, 8))
    undone = _after_faults(noisy, kept.masks, -kept.rates) @ products
    np.testing.assert_allclose(undone, clean @ products, atol=1e-9)

    # The resampler's mean, on some of the shots, is that exact inverse of those shots.
    few, groups = bits[:500], np.unique(batch.faults.groups())
    seen = np.bincount(as_numbers(few), minlength=len(noisy)) / len(few)
    t = replace(t, shots=np.array([500]), outcomes=t.outcomes[:500])
    circuits = [
        CircuitShots(t, few, few[0, :0], previous, batch.faults, seed) for seed in range(30)
    ]
    ones, effort = np.ones(len(groups)), Effort(20_000, 1.0)
    values = np.array([cancel_circuit(c, groups, ones, GAUSSIAN, effort)[0] for c in circuits])
    for share, found in zip(SHARES, values.swapaxes(0, 1), strict=True):
        exact = _after_faults(seen, kept.masks, -share * kept.rates) @ products
        assert (abs(found.mean(axis=0) - exact) <= 4.5 * found.std(axis=0) / 30**0.5 + 1e-3).all()
