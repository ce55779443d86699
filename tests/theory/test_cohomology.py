from itertools import product

import numpy as np
import pytest

import fluxcharge
from fluxcharge import InputError, theory
from tests import oracle
from tests.support import born_batch


@pytest.mark.parametrize(("p_x", "number"), [(0.25, 1), (0.75, 0)])
def test_a_qubit_run_gives_its_class(p_x, number):
    records = fluxcharge.Records([born_batch(p_x=p_x, circuits=200)])
    decoded = fluxcharge.decode(records)
    response = theory.estimate_response(decoded.charge, decoded.label)
    assert theory.cohomology_class([2, 2], {(0, 1): response}) == {(0, 1): number}
    assert fluxcharge.analyze(records).points[0].cohomology_class == number


@pytest.mark.parametrize("number", [0, 1, 2])
def test_sampled_clock_records_tell_the_three_classes_apart(number):
    response = theory.clock_response(3, number, records=100, seed=number)
    assert theory.cohomology_class([3, 3], {(0, 1): response}) == {(0, 1): number}


def test_a_clock_ring_that_mostly_measures_x_is_trivial():
    assert theory.nearest_root(theory.clock_response(3, 1, p_x=0.9, records=100), 3) == 0


@pytest.mark.parametrize(
    ("orders", "numbers"),
    [*(([2, 4, 6], numbers) for numbers in product((0, 1), repeat=3)), ([4, 3, 12], (3, 2))],
)
def test_mps_responses_give_back_the_class(orders, numbers):
    wanted = dict(zip(theory.generator_pairs(orders), numbers, strict=True))
    state = theory.SymmetricMps.of_class(orders, wanted)
    assert (
        theory.cohomology_class(orders, {pair: state.response(*pair) for pair in wanted}) == wanted
    )


def test_the_flux_state_written_out_has_the_charge_of_the_transfer_matrix():
    state = theory.SymmetricMps.of_class([3, 3], {(0, 1): 2})
    a, u = state.tensor, state.physical[0]
    flux = np.einsum("iab,jbc,kcd,da->ijk", a, a, a, state.virtual[1])
    turned = np.einsum("il,jm,kn,lmn->ijk", u, u, u, flux, optimize=True)
    root = np.exp(4j * np.pi / 3)
    assert turned == pytest.approx(root * flux)
    assert (state.response(0, 1, sites=3), state.response(1, 0)) == pytest.approx((root, 1 / root))
    assert state.response(0, 1, decoration=1 / root) == pytest.approx(1)


def test_a_weighted_ensemble_gives_the_same_response():
    """Inputs of charge +1 are drawn three times as often, and weighted down."""
    inputs, records, steps = oracle.strings(4), oracle.strings(3), "K0 X1 K2"
    chi = np.array([(-1) ** (bits[0] + bits[2]) for bits in inputs])
    chances = (2 + chi) / 32
    states = [np.outer(oracle.x_state(bits), oracle.x_state(bits)) for bits in inputs]
    theory.check_ensemble(chances, chi / (16 * chances), states, oracle.symmetry(4))
    with pytest.raises(InputError, match="another response"):
        theory.check_ensemble(chances, chi, states, oracle.symmetry(4))
    born = np.array([oracle.born(steps, bits, 2.0, 0).reshape(8, 16).sum(1) for bits in inputs])
    label = np.array([-((-1) ** (bits[0] + bits[2])) for bits in records])
    n, s = np.divmod(
        np.random.default_rng(0).choice(128, 4000, p=(chances[:, None] * born).ravel()), 8
    )
    found = theory.estimate_response(
        (chi / (16 * chances))[n], label[s], largest_weight=2, confidence=0.999
    )
    assert abs(found.value - chi @ born @ label / 16) < found.radius < 0.07


@pytest.mark.parametrize(
    ("response", "order"),
    [(0, 2), (0.1, 3), (np.exp(1j * np.pi / 4), 4), (theory.ComplexResponse(0.5, 0.4), 3)],
)
def test_an_ambiguous_response_is_refused(response, order):
    with pytest.raises(InputError, match="ambiguous"):
        theory.nearest_root(response, order)
