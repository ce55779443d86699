"""Every part of a run counts, and noise that changes is followed."""

import math

import numpy as np
import pytest

import fluxcharge
from fluxcharge import HiddenNoise, Records
from fluxcharge.analysis.denoising.learning import periods
from tests.denoising_tools import device_batch, learned
from tests.support import born_batch

RING = {"size": 4, "sweeps": 4, "order": "shuffled", "coupling": 0}
QUIET, LOUD = {"dephasing": 0.002}, {"dephasing": 0.016}


def _stretches(*parts, shots=40):
    return [
        born_batch(**RING, noise=noise, circuits=circuits, shots=shots, seed=seed)
        for seed, (noise, circuits) in enumerate(parts)
    ]


@pytest.fixture
def small_windows(monkeypatch):
    """A few hundred circuits are then a long run."""
    monkeypatch.setattr(periods, "_CHECKS_IN_A_WINDOW", 1000)


@pytest.mark.study
@pytest.mark.usefixtures("small_windows")
@pytest.mark.parametrize(
    "parts",
    [
        [(QUIET, 40), (LOUD, 260)],
        [(LOUD, 150), (QUIET, 150)],
        [(QUIET, 260), (LOUD, 40)],
        [(QUIET, 130), (LOUD, 50), (QUIET, 120)],
    ],
    ids=["early", "midway", "late", "burst"],
)
def test_a_change_is_found_where_it_is_and_the_value_holds(parts):
    (point,) = fluxcharge.analyze(Records(_stretches(*parts)), denoise=True).points
    found, ideal = point.denoised, point.ideal.response
    assert abs(found.value - ideal.value) < 0.04 < abs(point.response.value - ideal.value) / 2
    starts = np.array([period.first for period in point.denoising.periods])
    for change in np.cumsum([circuits for _, circuits in parts])[:-1]:
        assert np.abs(starts - change).min() <= 10
    assert [w for w in point.warnings if "not trust" in w] == []
    assert "The noise changed during the run" in point.warnings[0]


def test_a_change_in_one_kind_of_noise_is_found_though_the_total_stays():
    misread = {"readout_error": 0.03}
    noise = learned(_stretches(({"dephasing": 0.008}, 60), (misread, 60)))
    assert [abs(period.circuits.start - 60) <= 3 for period in noise.periods] == [False, True]


@pytest.mark.parametrize(("circuits", "shots", "window"), [(2000, 1, 20_000), (400, 40, 3000)])
@pytest.mark.study
def test_steady_noise_stays_one_period(circuits, shots, window, monkeypatch):
    monkeypatch.setattr(periods, "_CHECKS_IN_A_WINDOW", window)
    assert len(learned(_stretches((LOUD, circuits), shots=shots)).steady_parts) == 1


@pytest.mark.study
def test_one_unlucky_circuit_is_no_period():
    quiet = {"size": 8, "sweeps": 4, "order": "shuffled", "circuits": 200}
    parts = [len(learned([born_batch(**quiet, seed=n)]).steady_parts) for n in range(6)]
    assert parts == [1] * 6


def test_drift_of_all_rates_together_is_followed_by_levels_alone():
    hidden = HiddenNoise(scale=3, drift=3, drift_circuits=20)
    noise = learned([device_batch(**RING, circuits=60, shots=400, hidden_noise=hidden)])
    assert len(noise.periods) == 1
    found = noise.scales_for(range(60)) @ noise.totals.harmful
    found = found.reshape(3, 20).mean(axis=1)
    planted = np.array([hidden.level(circuit) for circuit in (0, 20, 40)])
    assert planted.max() > 1.4 * planted.min()
    np.testing.assert_allclose(found / found.mean(), planted / planted.mean(), rtol=0.15)


def test_condensed_windows_give_the_fit_of_the_whole_run(monkeypatch):
    batches = _stretches((LOUD, 500), shots=4)
    whole = learned(batches)
    monkeypatch.setattr(periods, "_CHECKS_IN_A_WINDOW", 1000)
    in_windows = learned(batches)

    def faults_and_error(noise):
        fit, totals = noise.average, noise.totals
        error = fit.stderr(fit.scales * totals.harmful / totals.circuits)
        return totals.faults_in_a_shot(fit.scales), error

    (one, error), (two, other_error) = faults_and_error(whole), faults_and_error(in_windows)
    assert abs(one - two) < error
    assert other_error == pytest.approx(error, rel=0.2)


@pytest.mark.study
def test_a_change_after_thousands_of_circuits_counts():
    batches = _stretches((QUIET, 5500), (LOUD, 3000), shots=4)
    (point,) = fluxcharge.analyze(Records(batches), denoise=True).points
    assert abs(point.denoised.value - point.ideal.response.value) < 0.04


@pytest.mark.study
def test_more_one_shot_circuits_narrow_the_interval():
    few, many = (
        fluxcharge.analyze(Records(_stretches((LOUD, circuits), shots=1)), denoise=True).points[0]
        for circuits in (5000, 30_000)
    )
    assert many.denoised.stderr < 1.15 * few.denoised.stderr / math.sqrt(6)
    error = math.hypot(many.denoised.stderr, many.ideal.response.stderr)
    assert abs(many.denoised.value - many.ideal.response.value) < 3 * error
