from dataclasses import replace

import numpy as np
import pytest

import fluxcharge
from fluxcharge.chains import products
from fluxcharge.chains.gaussian.weights import gaussian_weights
from fluxcharge.chains.products import interacting_weights
from tests import oracle
from tests.support import DATA, born_batch, expected_moments


def test_the_exact_decoder_matches_dense_references():
    decoded = fluxcharge.decode(DATA / "interacting.jsonl", decoder="exact")
    found = np.array([decoded.m_ordinary, decoded.m_twisted])
    assert np.abs(found - expected_moments("interacting.jsonl")).max() < 1e-9


@pytest.mark.parametrize("agreement", [products.AGREEMENT, -1], ids=["kernel", "integers"])
def test_all_four_sectors_match_dense_matrices_at_each_depth(monkeypatch, agreement):
    monkeypatch.setattr(products, "AGREEMENT", agreement)
    t = born_batch(size=6, sweeps=3, coupling=0.5, rate=1, circuits=3).trajectories
    for shot, found in enumerate(interacting_weights(t, np.array([1, 7, 18]))):
        words = str(t.schedule(shot)).split()
        for depth, weights in zip((1, 7, 18), found, strict=True):
            dense = oracle.sector_weights(
                " ".join(words[: 2 * depth]), t.outcomes[shot], 6, 2.0, 0.5
            )
            assert np.abs(weights - dense).max() < 1e-11


def test_records_that_defeat_double_precision_are_right():
    """These references leave the interactions out."""
    errors = []
    for batch in fluxcharge.read_records(DATA / "hard.jsonl").batches:
        t = replace(batch.trajectories, coupling=0.0)
        if t.size <= 12:
            depths = np.array([t.measurements])
            errors.append(
                np.abs(interacting_weights(t, depths) - gaussian_weights(t, depths)[0]).max()
            )
    assert errors
    assert max(errors) < 1e-8


@pytest.mark.parametrize(
    ("size", "sweeps", "beta", "flips"), [(4, 150, 40, 0.5), (6, 60, 5, 0.1), (20, 4, 2, 0.02)]
)
def test_nothing_overflows_on_long_strong_or_large_records(size, sweeps, beta, flips):
    t = born_batch(
        size=size, sweeps=sweeps, beta=beta, coupling=0, p_x=0.1, circuits=2
    ).trajectories
    t = replace(
        t, outcomes=t.outcomes ^ (np.random.default_rng(0).random(t.outcomes.shape) < flips)
    )
    depths = np.array([size * sweeps])
    assert np.abs(interacting_weights(t, depths) - gaussian_weights(t, depths)[0]).max() < 1e-8


def test_a_strong_run_does_not_spend_minutes_on_the_exact_decoder_unasked(monkeypatch):
    monkeypatch.setattr(products, "_in_integers", lambda *_: pytest.fail("long integers"))
    run = fluxcharge.run(backend="native", size=12, sweeps=4, beta=50, p_x=0.1, circuits=10, seed=1)
    assert run.result.points[0].ideal is not None


def test_above_its_limit_it_refuses():
    with pytest.raises(fluxcharge.InputError, match="stops at size 20"):
        fluxcharge.decode(
            fluxcharge.Records([born_batch(size=22, sweeps=1, circuits=1)]), decoder="exact"
        )
