from dataclasses import replace

import numpy as np
import pytest

import fluxcharge
from fluxcharge.analysis.decoders.labeller import Labeller
from fluxcharge.analysis.denoising.cancellation import (
    NOISE_LEFT,
    cubes_of_each_order,
    inverse_series,
)
from fluxcharge.analysis.denoising.chunks import CircuitShots
from fluxcharge.analysis.denoising.effort import Effort
from fluxcharge.analysis.denoising.extrapolation import added_noise
from fluxcharge.analysis.denoising.learning.evidence import LEVELS
from fluxcharge.analysis.denoising.resampling import resample_circuit
from fluxcharge.backends.simulators.native_device import predicted_bits
from fluxcharge.circuits.layout.choice import placed_compiler
from fluxcharge.model.symmetry import charge
from fluxcharge.noise.pauli.masks import fault_masks, own_bits
from tests import oracle
from tests.denoising_tools import shot_levels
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
@pytest.mark.study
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
    few = bits[:500]
    seen = np.bincount(as_numbers(few), minlength=len(noisy)) / len(few)
    t = replace(t, shots=np.array([500]), outcomes=t.outcomes[:500])
    circuits = [
        CircuitShots(t, few, few[0, :0], previous, batch.faults, seed) for seed in range(30)
    ]
    spells = circuits[0].harmful_spells().groups
    groups = np.unique(np.concatenate((batch.faults.groups(), spells, [LEVELS])))
    scales = np.where(np.isin(groups, [*spells, LEVELS]), 0.0, 1.0)

    def assert_resampled(effort, added):
        values = np.array(
            [resample_circuit(c, groups, scales, Labeller(GAUSSIAN), effort)[0] for c in circuits]
        )
        for amount, found in zip(added, values.swapaxes(0, 1), strict=True):
            exact = _after_faults(seen, kept.masks, amount * kept.rates) @ products
            allowed = 4.5 * found.std(axis=0) / 30**0.5 + 1e-3
            assert (abs(found.mean(axis=0) - exact) <= allowed).all()

    assert_resampled(Effort(exact=True, decodes=20_000, slope=1.0), NOISE_LEFT - 1)
    # With noise added, it is the exact mean of those shots too, whatever the guess at the slope.
    assert_resampled(Effort(exact=False, decodes=3000, slope=1.0), added_noise(1.0))


@pytest.mark.parametrize("variance", [0, 0.1, 0.3])
@pytest.mark.parametrize("flipped", [0.1, 0.5, 1.0])
def test_the_series_leaves_each_share_of_the_noise_on_a_parity(flipped, variance):
    """If a share f of the faults flip a parity, Delta multiplies it by -2 f."""
    faults = 0.6

    def kept(amount):
        return np.exp(-2 * flipped * faults * amount * shot_levels(variance)).mean()

    series = inverse_series(faults, variance)
    found = kept(1) * series @ (-2 * flipped) ** np.arange(series.shape[1])
    np.testing.assert_allclose(found, [kept(left) for left in NOISE_LEFT], atol=2e-4)


def test_the_series_ends_where_the_binomial_one_does():
    """With v = 1 / 2 and lambda = 3, the inverse is (1 - 1.5 Delta)^2."""
    np.testing.assert_allclose(inverse_series(3, 0.5)[-1, :5], [1, -3, 2.25, 0, 0])


@pytest.mark.parametrize(("faults", "variance"), [(0.01, 0), (1, 0), (3, 0.1), (0.6, 0.5)])
def test_the_cubes_use_up_the_decodes_and_leave_out_no_order_that_matters(faults, variance):
    cubes = cubes_of_each_order(faults, variance, decodes=1000)
    orders = np.arange(len(cubes))
    assert cubes @ (2**orders - 1) == pytest.approx(1000)
    terms = inverse_series(faults, variance)[-1] * (-2.0) ** orders
    assert terms[orders <= orders[cubes > 0].max()].sum() == pytest.approx(terms.sum(), rel=1e-3)
