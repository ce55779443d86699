import numpy as np
import pytest

from fluxcharge.model.parameters import Draws, Parameters
from fluxcharge.model.schedule import J, X, measured_codes
from tests.support import task_of


def _sites(order):
    steps = Draws(3, Parameters(size=6, sweeps=4, order=order), range(50)).steps()
    return (measured_codes(steps) >> 2).reshape(50, 4, 6)


def test_sequential_order_walks_the_ring():
    assert (_sites("sequential") == np.arange(6)).all()


def test_shuffled_order_is_a_fresh_permutation_each_sweep():
    sites = _sites("shuffled")
    assert (np.sort(sites) == np.arange(6)).all()
    assert (sites[:, 0] != sites[:, 1]).any(axis=1).mean() > 0.9


def test_random_order_draws_sites_independently():
    sites = _sites("random").ravel()
    assert abs((sites[1:] == sites[:-1]).mean() - 1 / 6) < 4 * np.sqrt(5 / 36 / len(sites))


@pytest.mark.parametrize(("kind", "probability"), [(X, 0.3), (J, 0.2)])
def test_steps_come_at_their_probabilities(kind, probability):
    steps = Draws(1, Parameters(p_x=0.3, rate=0.2), range(500)).steps()
    trials = 500 * 64
    error = np.sqrt(probability * (1 - probability) / trials)
    assert abs(((steps & 3) == kind).sum() / trials - probability) < 4 * error


def test_an_interaction_is_on_the_site_of_the_next_measurement():
    steps = task_of(rate=1.0, circuits=1).schedules()[0].steps
    assert [(step.kind, step.site) for step in steps[::2]] == [("J", s.site) for s in steps[1::2]]


def test_a_circuit_depends_only_on_the_seed_and_its_place():
    whole, part = Draws(5, Parameters(), range(20)), Draws(5, Parameters(), range(13, 17))
    assert (whole.steps()[13:17] == part.steps()).all()
    assert (whole.inputs()[13:17] == part.inputs()).all()
    assert whole.seeds().tolist()[13:17] == part.seeds().tolist()


def test_seeds_and_points_share_no_shot_seeds():
    draws = [Draws(seed, Parameters(p_x=p), range(100)) for seed in (0, 1) for p in (0.25, 0.75)]
    seeds = np.sort([seed for draw in draws for seed in draw.seeds().tolist()])
    assert np.diff(seeds).min() > 10**9
