import numpy as np
import pytest

import fluxcharge
from fluxcharge import Records
from fluxcharge.backends.registry import find_backend
from fluxcharge.chains.beam.weights import beam_weights
from fluxcharge.chains.sectors import moments
from fluxcharge.noise.pauli.masks import packed
from tests import oracle
from tests.support import DATA, born_batch, expected_moments, task_of

AWARE = {"decoder": "noise-aware"}


def _gain(records, **options):
    """Return what the decoder adds to |W| in the topological phase, in standard errors."""
    plain, aware = fluxcharge.decode(records), fluxcharge.decode(records, **AWARE, **options)
    gains = plain.charge * (plain.label - aware.label)
    return gains.mean() / gains.std() * len(gains) ** 0.5


@pytest.mark.parametrize(
    "noise",
    [
        {"dephasing": 0.005, "bit_flip": 0.002, "readout_error": 0.005},
        {"sites": {"dephasing": {2: 0.02}, "bit_flip": [0.01, 0, 0, 0.005]}},
    ],
)
def test_a_wide_beam_is_the_exact_posterior_but_for_two_faults_at_once(noise):
    line = {"size": 4, "beta": 1.5, "steps": "X0 X2 K1 X0 X2 X0", "inputs": "0000"}
    records = [line | {"outcomes": np.array(oracle.strings(6))}]
    exact = fluxcharge.decode(records, **AWARE, noise=noise).weights
    beam = fluxcharge.decode(records, **AWARE, noise=noise, beam_width=4096).weights
    assert (
        np.abs(beam - exact).max() < 0.03 * np.abs(fluxcharge.decode(records).weights - exact).max()
    )


def test_without_resets_it_is_the_sum_over_every_set_of_wrong_readings():
    steps, error, outcomes = "K0 X1 K2 K0 X3", 0.1, np.array([1, 0, 1, 1, 0])
    line = {"size": 4, "beta": 2, "steps": steps, "inputs": "0000", "outcomes": outcomes}
    line["previous"] = [-1] * 5 + [4, 5, 6, 7] + [-1] * 4
    sectors = np.array([oracle.projector(4, a, b) for a, b in np.ndindex(2, 2)])
    total = np.zeros(4)
    for wrong in np.array(oracle.strings(5)):
        true = outcomes ^ wrong ^ np.append(0, wrong[:-1])
        kraus = oracle.kraus(steps, true, 4, 2.0, 0.0)
        chance = error ** wrong.sum() * (1 - error) ** (5 - wrong.sum())
        total += chance * np.einsum("ij,qji->q", kraus.conj().T @ kraus, sectors).real
    found = fluxcharge.decode([line], **AWARE, readout_error=error, beam_width=64).weights[0, 0]
    assert np.abs(found.ravel() - total / total.sum()).max() < 1e-6


@pytest.mark.parametrize("size", [12, 24])
def test_with_no_noise_it_gives_the_gaussian_labels(size):
    records = Records([born_batch(size=size, sweeps=4, circuits=20, shots=2)])
    plain = fluxcharge.decode(records).label
    for noise in ({"dephasing": 0}, {"dephasing": 1e-14}):
        assert (fluxcharge.decode(records, **AWARE, noise=noise, beam_width=8).label == plain).all()


@pytest.mark.study
def test_records_that_defeat_double_precision_get_their_right_moments():
    found = []
    for record in fluxcharge.read_records(DATA / "hard.jsonl"):
        t = record.batch.select(np.array([record.row])).trajectories
        faint = packed(np.eye(1, t.measurements + 2, dtype=np.uint8)), np.array([1e-300])
        found.append(moments(beam_weights(t, *faint, np.array([t.measurements]), 1))[:, 0])
    assert np.abs(np.concatenate(found).T - expected_moments("hard.jsonl")).max() < 1e-6


def test_it_wins_back_signal_under_a_noise_file_and_under_rates_that_it_learns():
    noise = {"dephasing": 0.002, "readout_error": 0.01}
    settings = {"size": 12, "sweeps": 6, "order": "shuffled", "circuits": 40, "shots": 60}
    records = Records([born_batch(**settings, noise=noise)])
    assert _gain(records, noise=noise, beam_width=8) > 4
    assert _gain(records, rates="learn", beam_width=8) > 4


def test_dozens_of_wrong_readings_do_not_put_it_below_the_gaussian_decoder():
    noise = {"readout_error": 0.1}
    records = Records([born_batch(size=16, sweeps=16, circuits=100, shots=8, noise=noise)])
    plain, aware = (fluxcharge.decode(records, **o) for o in ({}, AWARE | {"noise": noise}))
    assert (plain.charge * (plain.label - aware.label)).mean() > -0.02  # following them gave -0.13


def test_a_beam_that_does_worse_than_the_gaussian_decoder_says_so():
    records = Records([born_batch(size=10, sweeps=8, circuits=100, shots=4)])
    wrong = AWARE | {"noise": {"dephasing": 0.1}, "beam_width": 2}
    assert "lower W0 than the Gaussian" in " ".join(
        fluxcharge.analyze(records, **wrong).points[0].warnings
    )


def test_it_wins_back_signal_from_a_devices_own_faults():
    task = task_of(size=10, sweeps=6, order="shuffled", circuits=10, shots=400)
    batch = find_backend("native:kingston", task.experiment, {}).sample(task).batch(task.condition)
    assert _gain(Records([batch])) > 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beam_width": 8}, "is for --decoder noise-aware"),
        (AWARE | {"beam_width": 0}, "from 1 to 4096"),
        ({"rates": "learn"}, "are for --decoder noise-aware"),
        (AWARE | {"rates": "learn"}, "needs the final readout"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(options, message):
    with pytest.raises(fluxcharge.InputError, match=message):
        fluxcharge.analyze(DATA / "gaussian.jsonl", **options)
