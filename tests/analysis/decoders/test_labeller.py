from dataclasses import replace

import numpy as np
import pytest

import fluxcharge
from fluxcharge.analysis.decoders.beam import BeamDecoder
from fluxcharge.analysis.decoders.interface import CheckedDecoder
from fluxcharge.analysis.decoders.labeller import Labeller, weights_under
from fluxcharge.analysis.decoders.noise_aware import NoiseAwareDecoder
from fluxcharge.analysis.decoders.noiseless import ExactDecoder, GaussianDecoder
from fluxcharge.analysis.decoders.numpy_twin import paper_moment
from fluxcharge.chains.gaussian.balls import exact_weights
from fluxcharge.chains.gaussian.long_numbers import long_weights
from fluxcharge.chains.sampler import sample_records
from fluxcharge.chains.sectors import moments
from fluxcharge.model.gates import Recipe
from fluxcharge.model.symmetry import ALL_PAIRS, NO_FLUX, NONTRIVIAL, Element
from fluxcharge.noise.settings.noise_file import Strengths
from tests import oracle
from tests.support import born_batch, trajectories


def _records(coupling, beta_x, size=6, sweeps=4):
    ring = {"size": size, "sweeps": sweeps, "p_x": 0.4, "beta": 1.2, "rate": 0.5}
    t = born_batch(**ring, coupling=coupling, circuits=4, shots=2).trajectories
    return replace(t, beta_x=beta_x), np.array([t.measurements])


def _dense(t, readout, flux):
    rows = zip(t.circuit_of_shot, t.outcomes, strict=True)
    model = t.size, tuple(t.betas), t.coupling, readout.name, flux.name if flux else ""
    return [oracle.moment(str(t.schedule(row)), bits, *model) for row, bits in rows]


@pytest.mark.parametrize("beta_x", [None, 0.4])
@pytest.mark.parametrize(("decoder", "coupling"), [(GaussianDecoder(), 0), (ExactDecoder(), 0.4)])
def test_every_charge_under_every_flux_matches_dense_matrices(decoder, coupling, beta_x):
    t, depth = _records(coupling, beta_x)
    weights = decoder.weights_under(t, depth, list(Element))[:, 0]
    for readout in NONTRIVIAL:
        for flux in Element:
            found = moments(weights, readout)[:, flux]
            assert found == pytest.approx(_dense(t, readout, flux), abs=1e-9)


@pytest.mark.parametrize("pair", ALL_PAIRS)
def test_a_labeller_that_leaves_chains_out_gets_its_own_moments_right(pair):
    for p_x in (0.1, 0.9):
        ring = {"size": 10, "sweeps": 4, "order": "shuffled", "beta": 1, "coupling": 0}
        t = born_batch(**ring, p_x=p_x, circuits=30).trajectories
        depth = np.array([t.measurements])
        whole = moments(GaussianDecoder().weights_under(t, depth, pair.fluxes), pair.readout)
        assert np.abs(whole).max() > 0.3
        assert Labeller(GaussianDecoder(), pair).moments(t, depth) == pytest.approx(whole)


def test_long_numbers_and_balls_know_every_flux_and_both_strengths():
    t, depth = _records(0, 0.4, size=8, sweeps=6)
    wanted = GaussianDecoder().weights_under(t, depth, list(Element))[0]
    record = t.size, t.betas, t.steps[0], t.outcomes[0], depth
    assert long_weights(*record, np.arange(4), 10)[0] == pytest.approx(wanted, abs=1e-12)
    assert exact_weights(*record, list(Element)) == pytest.approx(wanted, abs=1e-12)
    twin = paper_moment(t.schedule(0), t.outcomes[0], beta=1.2, beta_x=0.4, twisted=True)
    assert twin == pytest.approx(moments(wanted)[0, Element.B])


def test_a_decoder_that_knows_only_the_flux_of_b_is_given_the_others_as_flipped_records():
    t, depth = _records(0, 0.4)
    wanted = GaussianDecoder().weights_under(t, depth, list(Element))
    batch = born_batch(size=6, sweeps=4, circuits=4)
    faint = Strengths(dephasing=1e-13)
    beam = BeamDecoder(wiring=batch.wired, recipe=Recipe(beta=1.2, coupling=0), noise_file=faint)
    for decoder in (CheckedDecoder(GaussianDecoder()), beam):
        assert weights_under(decoder, t, depth, list(Element)) == pytest.approx(wanted, abs=1e-8)


def test_an_asymmetric_confusion_flips_with_the_outcomes_of_either_seam():
    t, depth = trajectories("K0 K1 K2 K3", [0, 1, 1, 0], 4), np.array([4])
    confusion = np.tile((0.02, 0.2), (1, 4, 1))
    flipped = confusion.copy()
    flipped[0, :2] = (0.2, 0.02)
    found = NoiseAwareDecoder(Strengths(), confusion).weights_under(t, depth, [Element.AB])
    by_hand = NoiseAwareDecoder(Strengths(), flipped)
    assert found == pytest.approx(by_hand.weights_under(t.twisted("AB"), depth, [NO_FLUX]))


@pytest.mark.parametrize("coupling", [0, 0.5])
def test_the_sampler_gives_the_born_probabilities_with_two_strengths(coupling):
    steps, inputs, shots = "K0 X1 J1 K3 X0 K1", [0, 1, 1, 0], 20_000
    outcomes, finals = sample_records(
        beta=1.5,
        beta_x=0.4,
        coupling=coupling,
        steps=trajectories(steps, [0] * 5, 4).steps,
        inputs=np.tile(np.array(inputs, np.uint8), (shots, 1)),
        seeds=np.array([7]),
    )
    counts = oracle.histogram(np.hstack((outcomes, finals)))
    assert oracle.fit(counts, oracle.born(steps, inputs, (0.4, 1.5), coupling)) > 1e-4
    assert oracle.fit(counts, oracle.born(steps, inputs, 1.5, coupling)) < 1e-4


def test_a_seam_or_a_flux_that_does_not_exist_is_refused():
    t = trajectories("K0 K1", [0, 1], 4)
    with pytest.raises(fluxcharge.InputError, match="even site from 0 to 2"):
        t.twisted(seam=1)
    with pytest.raises(fluxcharge.InputError, match='"A", "B" or "AB"'):
        t.twisted("C")
