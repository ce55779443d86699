from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

import fluxcharge
from fluxcharge.analysis.decoders.numpy_twin import paper_moment
from fluxcharge.chains.gaussian import balls, weights as gaussian
from fluxcharge.chains.gaussian.balls import exact_weights
from fluxcharge.chains.gaussian.combining import combine_chains
from fluxcharge.chains.gaussian.weights import gaussian_weights
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.model.schedule import Betas
from fluxcharge.model.symmetry import A
from tests import oracle
from tests.support import DATA, born_batch, expected_moments, trajectories


@st.composite
def records(draw):
    size = draw(st.sampled_from([4, 6]))
    word = st.tuples(st.sampled_from("XK"), st.integers(0, size - 1), st.integers(0, 1))
    words = draw(st.lists(word, min_size=1, max_size=14))
    steps = " ".join(f"{kind}{site}" for kind, site, _ in words)
    return steps, [bit for *_, bit in words], size, draw(st.sampled_from([0.2, 1.0, 2.0]))


def _weights(steps, outcomes, size, beta):
    t = trajectories(steps, outcomes, size, beta)
    return gaussian_weights(t, np.array([t.measurements]))[0][0, 0]


@pytest.mark.parametrize(("name", "tolerance"), [("gaussian.jsonl", 1e-9), ("hard.jsonl", 1e-6)])
def test_moments_match_extended_precision_references(name, tolerance):
    decoded = fluxcharge.decode(fluxcharge.read_records(DATA / name))
    found = np.array([decoded.m_ordinary, decoded.m_twisted])
    assert np.abs(found - expected_moments(name)).max() < tolerance


@pytest.mark.parametrize("name", ["gaussian.jsonl", "hard.jsonl"])
def test_checking_only_signs_gives_the_labels_of_the_references(name):
    lines = fluxcharge.read_records(DATA / name)
    shots = [line.batch.select(np.array([line.row])).trajectories for line in lines]
    weights = [gaussian_weights(t, np.array([t.measurements]), signs_of=[A])[0] for t in shots]
    found = moments(np.concatenate(weights))[:, 0].T
    assert (labels(found) == labels(expected_moments(name))).all()


@given(records())
def test_sector_weights_match_dense_matrices(record):
    assert np.abs(_weights(*record) - oracle.sector_weights(*record)).max() < 1e-9


@given(records())
def test_the_numpy_twin_matches_dense_matrices(record):
    steps, outcomes, size, _ = record
    schedule = fluxcharge.Schedule.parse(steps, size=size)
    found = [paper_moment(schedule, outcomes, beta=0.8, twisted=t) for t in (False, True)]
    assert found == pytest.approx(moments(oracle.sector_weights(*record[:3], 0.8)), abs=1e-9)


@given(records(), st.integers(1, 2))
def test_twisted_weights_do_not_depend_on_the_seam_position(record, shift):
    steps, outcomes, size, beta = record
    seam = 2 * shift % size
    moved = [bit ^ (word == f"K{seam}") for word, bit in zip(steps.split(), outcomes, strict=True)]
    assert np.abs(_weights(steps, moved, size, beta)[0] - _weights(*record)[1]).max() < 1e-9


@given(records())
def test_every_prefix_is_decoded_as_a_record_of_its_own(record):
    steps, outcomes, size, beta = record
    found = gaussian_weights(trajectories(*record), np.arange(1, len(outcomes) + 1))[0][0]
    for depth, weights in enumerate(found, 1):
        head = " ".join(steps.split()[:depth])
        assert np.abs(weights - _weights(head, outcomes[:depth], size, beta)).max() < 1e-9


@pytest.mark.parametrize(
    ("size", "sweeps", "p_x", "beta"),
    [(8, 40, 0.02, 2), (12, 30, 0.1, 2), (8, 12, 0.25, 5), (16, 24, 0.25, 2), (6, 9, 0.5, 40)],
)
def test_noisy_records_match_ball_arithmetic(size, sweeps, p_x, beta):
    t = born_batch(size=size, sweeps=sweeps, p_x=p_x, beta=beta, circuits=20, shots=3).trajectories
    errors = np.random.default_rng(0).random(t.outcomes.shape) < 0.03
    t, depths = replace(t, outcomes=t.outcomes ^ errors), np.array([size, size * sweeps])
    found, precision = gaussian_weights(t, depths)
    rows = zip(t.steps[t.circuit_of_shot], t.outcomes, strict=True)
    exact = np.array([exact_weights(size, Betas.of(beta), *row, depths) for row in rows])
    assert precision.any()
    assert np.abs(found - exact).max() < 1e-8
    for weights in (found, gaussian_weights(t, depths, signs_of=[A])[0]):
        assert (labels(moments(weights)) == labels(moments(exact))).all()


@pytest.mark.parametrize("flips", [0, 0.03, 0.5])
@pytest.mark.parametrize("beta", [14.5, 20, 30, 50])
def test_strong_measurements_are_decoded_rightly_without_ball_arithmetic(monkeypatch, beta, flips):
    """Ball arithmetic takes fifty times as long. At beta = 14.5 some moments are nearly ties."""
    t = born_batch(size=10, sweeps=10, p_x=0.45, beta=beta, coupling=0, circuits=12).trajectories
    errors = np.random.default_rng(0).random(t.outcomes.shape) < flips
    t, depths = replace(t, outcomes=t.outcomes ^ errors), np.array([10, 40, 100])
    rows = zip(t.steps, t.outcomes, strict=True)
    exact = np.array([exact_weights(10, Betas.of(beta), *row, depths) for row in rows])
    monkeypatch.setattr(balls, "exact_weights", lambda *_: pytest.fail("ball arithmetic"))
    found, signs = (gaussian_weights(t, depths, signs_of=of)[0] for of in ([], [A]))
    assert np.abs(found - exact).max() < 1e-8
    for weights in (found, signs):
        assert (labels(moments(weights)) == labels(moments(exact))).all()


@pytest.mark.parametrize("beta", [17, 20, 30, 50])
def test_the_estimate_of_rounding_holds_on_records_full_of_contradictions(beta):
    """A strong outcome that overturns a weaker one magnifies the rounding of tanh(beta)."""
    t = born_batch(size=4, sweeps=10, p_x=0.5, beta=beta, coupling=0, circuits=200).trajectories
    coins = np.random.default_rng(0).integers(2, size=t.outcomes.shape, dtype=np.uint8)
    depths = np.array([40])
    found = gaussian_weights(replace(t, outcomes=coins), depths)[0]
    exact = [
        exact_weights(4, Betas.of(beta), *row, depths) for row in zip(t.steps, coins, strict=True)
    ]
    assert np.abs(found - exact).max() < 1e-8


def test_ball_arithmetic_takes_over_when_long_numbers_are_too_short(monkeypatch):
    t = born_batch(size=6, sweeps=12, p_x=0.5, beta=50, coupling=0, circuits=4).trajectories
    t = replace(t, outcomes=np.random.default_rng(0).integers(2, size=(4, 72), dtype=np.uint8))
    wanted = gaussian_weights(t, np.array([72]))[0]
    monkeypatch.setattr(gaussian, "digit_counts", lambda _: [6])
    found, precision = gaussian_weights(t, np.array([72]))
    assert (precision == 3).all()
    assert np.abs(found - wanted).max() < 1e-8


def test_ball_arithmetic_ends_on_a_singular_covariance():
    t = trajectories("X2 X4 X6 X3", [0, 1, 1, 0], 8)
    found = exact_weights(8, Betas.of(2.0), t.steps[0], t.outcomes[0], np.array([4]))
    assert (
        np.abs(found[0] - oracle.sector_weights("X2 X4 X6 X3", [0, 1, 1, 0], 8, 2.0)).max() < 1e-12
    )


@pytest.mark.parametrize("size", [14, 16, 26])
def test_a_shot_decodes_alike_alone_and_among_others(size):
    batch = born_batch(
        size=size, sweeps=size, coupling=0, circuits=3, shots=8, noise={"dephasing": 0.002}
    )
    t, depths = batch.trajectories, np.array([size, size**2])
    apart = replace(t, steps=t.steps[t.circuit_of_shot], shots=np.ones(24, int))
    for together, alone in zip(
        gaussian_weights(t, depths), gaussian_weights(apart, depths), strict=True
    ):
        assert (together == alone).all()


def test_threads_do_not_change_the_weights(monkeypatch):
    t = born_batch(circuits=300, shots=7).trajectories
    alone = gaussian_weights(t, np.array([64]))[0]
    monkeypatch.setenv("FLUXCHARGE_THREADS", "3")
    assert (gaussian_weights(t, np.array([64]))[0] == alone).all()


def test_either_charge_and_any_depth_can_be_decoded():
    batch = born_batch(size=4, sweeps=3, coupling=0, circuits=1)
    (record,) = fluxcharge.Records([batch])
    decoded = fluxcharge.decode([record], readout="B", depth=9)
    head = " ".join(str(record.schedule).split()[:9])
    effect = oracle.effect(head, record.outcomes[0], 4, 2.0)
    wanted = np.trace(oracle.symmetry(4, 1) @ effect).real / np.trace(effect).real
    assert abs(wanted) > 0.1
    assert decoded.m_ordinary[0] == pytest.approx(wanted, abs=1e-10)
    assert decoded.charge[0] == (-1) ** int(record.inputs[0, 1::2].sum())


def test_a_moment_at_the_edge_of_a_tie_does_not_take_ever_more_digits():
    """With X on every site of A, the moment is tanh(beta)^(L / 2). Here that is 1.001e-12."""
    t = trajectories("X0 X2 X4 X6", [0] * 4, 8, float(np.arctanh(1.001e-12**0.25)))
    weights, precision = gaussian_weights(t, np.array([4]), signs_of=[A])
    assert moments(weights)[0, 0, 0] == pytest.approx(1.001e-12, rel=1e-3)
    assert precision[0] <= 1


@pytest.mark.parametrize("size", [4, 10, 12, 26])
@pytest.mark.parametrize("p_x", [0, 0.25, 0.5, 0.75, 1])
def test_shallow_records_whose_chains_are_cut_match_ball_arithmetic(size, p_x):
    ring = {"size": size, "sweeps": 4, "order": "shuffled", "beta": 0.9, "coupling": 0}
    t = born_batch(**ring, p_x=p_x, circuits=8, shots=1).trajectories
    depths = np.array([2 * size, 4 * size])
    rows = zip(t.steps, t.outcomes, strict=True)
    exact = np.array([exact_weights(size, Betas.of(0.9), *row, depths) for row in rows])
    assert np.abs(gaussian_weights(t, depths)[0] - exact).max() < 1e-12
    only_of_a = gaussian_weights(t, depths, signs_of=[A])[0]
    assert np.abs(moments(only_of_a) - moments(exact)).max() < 1e-12


@pytest.mark.parametrize(
    ("steps", "outcomes"),
    [
        (
            "K2 K1 K0 K1 K0 X0 K3 K3 X1 K3 X3 X2 X0 X2 X0 X3 K3 K0 X2 X3 "
            "K0 X3 X3 X0 K1 K1 K2 X1 X2 X2 X2 X3 X0 X1 X2 K2 X0 K3 K1 K2",
            "0001011110000111111001110101000000010101",
        ),
        (
            "K2 K3 K2 X2 X0 X3 K2 X1 X1 K2 X1 K0 K1 K2 K0 X3 X1 K0 K0 K0 "
            "K0 X0 K3 X1 X2 X3 K3 X0 K1 K1 X0 X0 K0 K3 K3 X3 X3 X1 K0 X0",
            "1111110110000011101101000000111001011010",
        ),
    ],
)
def test_a_label_is_right_where_the_estimate_of_rounding_falls_short(steps, outcomes):
    """In double precision these twisted moments come out near +4e-4, and they are near -7e-7."""
    t, depth = trajectories(steps, [int(bit) for bit in outcomes], 4, 8.0), np.array([40])
    exact = moments(exact_weights(4, t.betas, t.steps[0], t.outcomes[0], depth))
    found = moments(gaussian_weights(t, depth, signs_of=[A])[0][0])
    assert labels(found).tolist() == labels(exact).tolist() == [[1, -1]]


def _noisy_records(flips, **settings):
    t = born_batch(coupling=0, **settings).trajectories
    errors = np.random.default_rng(0).random(t.outcomes.shape) < flips
    return replace(t, outcomes=t.outcomes ^ errors)


@pytest.mark.parametrize(("size", "sweeps", "beta"), [(6, 12, 8), (14, 20, 4), (22, 6, 6)])
def test_the_estimate_of_rounding_covers_the_error_in_double_double(size, sweeps, beta):
    t = _noisy_records(0.1, size=size, sweeps=sweeps, beta=beta, circuits=4, shots=9)
    depth, shots = np.array([t.measurements]), np.arange(36)
    traces = np.empty((36, 2, 1, 2, 4))
    weights, errors = np.empty((36, 1, 2, 2, 2)), np.empty((36, 1))
    gaussian._trace(t, slice(None), np.ones((36, 2), bool), depth, (), 2, traces)
    combine_chains(traces, shots, size // 2, np.array([0, 2]), weights, errors)
    rows = zip(t.steps[t.circuit_of_shot], t.outcomes, strict=True)
    exact = np.array([exact_weights(size, t.betas, *row, depth) for row in rows])
    missed = np.abs(weights - exact).max(axis=(2, 3, 4))
    assert (missed < errors + 1e-14).all()
    assert (errors < 1e-14).mean() > 0.3


def test_for_a_label_only_the_chain_in_doubt_is_redone(monkeypatch):
    ring = {"size": 24, "sweeps": 40, "beta": 2.5, "noise": {"dephasing": 0.001}}
    t = _noisy_records(0.01, **ring, circuits=6, shots=50)
    depth, trace, chains_redone = np.array([t.measurements]), gaussian._trace, []
    wanted = labels(moments(gaussian_weights(t, depth)[0]))

    def counted(t, rows, chains, depths, signs_of, words, traces):
        chains_redone.append(chains.sum() if words == 2 else 0)
        trace(t, rows, chains, depths, signs_of, words, traces)

    monkeypatch.setattr(gaussian, "_trace", counted)
    weights, precision = gaussian_weights(t, depth, signs_of=[A])
    assert (labels(moments(weights)) == wanted).all()
    assert 10 < (precision > 0).sum() <= sum(chains_redone) < 1.5 * (precision > 0).sum()


@pytest.mark.parametrize("sweeps", [4, 30])
def test_the_weights_do_not_depend_on_how_many_shots_are_taken_at_once(monkeypatch, sweeps):
    t = _noisy_records(0.05, size=12, sweeps=sweeps, beta=3, circuits=5, shots=19)
    depths = np.array([12, 12 * sweeps])
    whole = gaussian_weights(t, depths, signs_of=[A])
    monkeypatch.setattr(gaussian, "_TRACES_AT_ONCE", 2 * 7)
    in_parts = gaussian_weights(t, depths, signs_of=[A])
    assert (in_parts[0] == whole[0]).all()
    assert (in_parts[1] == whole[1]).all()
