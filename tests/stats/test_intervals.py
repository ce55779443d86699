from functools import cache

import numpy as np
import pytest
from scipy.stats import binom, binomtest

import fluxcharge
from fluxcharge.stats.intervals import bounded_interval
from fluxcharge.stats.tally import RatioTally, Tally
from tests.support import born_batch


@cache
def _circuit_responses(p_x):
    """The response of each of many circuits: a skewed population whose mean is known."""
    decoded = fluxcharge.decode(fluxcharge.Records([born_batch(p_x=p_x, circuits=1500, shots=60)]))
    return (decoded.charge * decoded.label).reshape(1500, 60).mean(axis=1)


@pytest.mark.study
@pytest.mark.parametrize("p_x", [0.25, 0.5, 0.75])
@pytest.mark.parametrize(("circuits", "shots"), [(400, 1), (100, 4), (10, 1000)])
def test_the_interval_covers_the_truth(p_x, circuits, shots):
    population, rng = _circuit_responses(p_x), np.random.default_rng(circuits)
    chances = (1 + rng.choice(population, (1000, circuits))) / 2
    means = 2 * rng.binomial(shots, chances) / shots - 1
    low, high = np.array([Tally.of(row).interval() for row in means]).T
    assert np.mean((low <= population.mean()) & (population.mean() <= high)) >= 0.93
    hoeffding = np.array([fluxcharge.hoeffding(row.mean(), circuits) for row in means])
    assert np.mean(high - low) < 0.85 * np.diff(hoeffding).mean()


@pytest.mark.parametrize("successes", [0, 3, 25, 50])
def test_one_shot_per_circuit_gives_clopper_pearson(successes):
    exact = binomtest(successes, 50).proportion_ci()
    assert fluxcharge.clopper_pearson(successes, 50) == pytest.approx(exact, abs=1e-9)
    tally = Tally.of(np.where(np.arange(50) < successes, 1.0, -1.0))
    assert tally.interval() == pytest.approx(2 * np.array(exact) - 1, abs=1e-9)


@pytest.mark.parametrize("counts", [[7, 2, 1, 0], [300, 20, 5, 2], [1, 1, 1, 1]])
def test_the_saddlepoint_matches_sampled_dirichlet_quantiles(counts):
    values, counts = np.array([-1.0, -0.5, 0.2, 0.9]), np.array(counts)
    values, counts = values[counts > 0], counts[counts > 0]
    weights = np.random.default_rng(0).dirichlet([*counts, 1], 400_000)
    low = np.quantile(weights @ [*values, -1], 0.025)
    high = np.quantile(weights @ [*values, 1], 0.975)
    found = bounded_interval(values, counts, (-1, 1))
    assert found == pytest.approx((low, high), abs=0.01 * (high - low))


def test_the_ratio_interval_covers_the_truth():
    rng = np.random.default_rng(3)
    control = np.where(rng.random((300, 300)) < 0.75, 1.0, -1.0)
    response = control * np.where(rng.random((300, 300)) < 0.1, 1.0, -1.0)
    ratios = [RatioTally.of(*pair).ratio() for pair in zip(response, control, strict=True)]
    assert np.mean([ratio.low <= -0.8 <= ratio.high for ratio in ratios]) >= 0.93


def test_the_shots_needed_give_the_precision():
    shots = fluxcharge.shots_needed(0.05, response=0.6)
    low, high = 2 * np.array(binom.interval(0.95, shots, 0.8)) / shots - 1
    assert (high - low) / 2 == pytest.approx(0.05, rel=0.05)
    assert fluxcharge.hoeffding(0, fluxcharge.shots_needed(0.05))[1] == pytest.approx(0.05, 1e-3)


def test_tallies_add_up_to_the_tally_of_the_whole():
    values = np.random.default_rng(4).integers(-4, 5, 100) / 4
    assert (Tally.of(values[:30]) + Tally.of(values[30:])).estimate() == Tally.of(values).estimate()
