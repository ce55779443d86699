import json
from dataclasses import replace

import numpy as np
import pytest

import fluxcharge

NOISY = {"size": 4, "sweeps": 3, "p_x": 0.25, "shots": 5, "backend": "native", "seed": 1}
NOISY |= {"noise": {"dephasing": 0.01, "readout_error": [0.01, 0.02]}}
ON_A_CHIP = {"backend": "native:boston", "size": 4, "sweeps": 6, "order": "shuffled", "p_x": 0.1}
ON_A_CHIP |= {"qubits": (3, 16, 23, 24), "shots": 200, "calibration": "none", "seed": 1}


@pytest.mark.study
def test_the_prediction_is_what_a_run_gives():
    predicted = fluxcharge.plan(**NOISY).points[0].prediction
    (point,) = fluxcharge.run(**NOISY | {"seed": 2}, circuits=5000).result.points
    for guess, found in ((predicted.response, point.response), (predicted.control, point.control)):
        assert abs(guess.value - found.value) < 4 * np.hypot(guess.stderr, found.stderr) < 0.15
    assert predicted.overhead == pytest.approx(point.mitigation.overhead, rel=0.03)
    assert predicted.noise_bound.bias == pytest.approx(point.noise_bound.bias, rel=1e-3)
    # The finite-sample interval asks for more circuits than a normal one, but not many more.
    normal = 25 * point.response.stderr**2 * 5000 / point.response.value**2
    assert normal < predicted.circuits_needed < 3 * normal
    assert predicted.shots_needed == 5 * predicted.circuits_needed


def test_no_count_is_promised_where_there_is_no_signal():
    (point,) = fluxcharge.plan(**NOISY | {"noise": {"dephasing": 0.5}}).points
    assert point.prediction.circuits_needed is None
    assert point.prediction.circuits_range[0] > 20_000
    assert point.prediction.circuits_range[1] is None


@pytest.mark.study
def test_a_weak_signal_is_sampled_until_it_is_firm(monkeypatch):
    weak = NOISY | {"noise": {"dephasing": 0.045}, "shots": 100}
    monkeypatch.setattr("fluxcharge.runs.planning.prediction._MOST", 40)
    predicted = fluxcharge.plan(**weak).points[0].prediction
    (point,) = fluxcharge.run(**weak | {"seed": 2}, circuits=1500).result.points
    normal = 25 * point.response.stderr**2 * 1500 / point.response.value**2
    assert abs(predicted.response.value) > 5 * predicted.response.stderr
    fewest, most = predicted.circuits_range
    assert fewest < predicted.circuits_needed < most < 8 * fewest
    assert normal / 2 < predicted.circuits_needed < 5 * normal


def test_a_device_plan_shows_the_chip_and_the_cost(command):
    out = command("plan --backend fake:miami --size 4 --sweeps 2 --px 0.25 --qubits 2,3,13,12").out
    assert " 0 - 1 " in out
    assert "3 job(s), and about 53.4 s of QPU time" in out  # 3 s a job, 5 ms a circuit, 4 ms a shot
    assert "five sigma" in out


@pytest.mark.study
def test_search_writes_the_best_as_an_experiment_within_the_budget(command):
    words = "plan --search --backend fake:boston --size 4 --px 0.25,0.75 --sweeps 1,3 --seed 1"
    found = json.loads(command(f"{words} --max-qpu-seconds 35 --json").out)
    sigmas = [candidate["sigma"] for candidate in found["candidates"]]
    assert len(sigmas) == 6
    assert sigmas == sorted(sigmas, reverse=True)
    best = fluxcharge.Experiment.read("best.toml")
    assert (best.sweeps, best.order) == ((3,), found["candidates"][0]["order"])
    assert best.order != "random"
    assert 8 < fluxcharge.plan(best).qpu_seconds < 35 / 1.5
    assert "exists" in command(words).err


@pytest.mark.study
@pytest.mark.parametrize("hidden", [None, {"preset": "heron"}])
def test_the_forecast_of_the_denoised_interval_is_right_to_a_factor_of_one_and_a_half(hidden):
    settings = {"backend": "native:kingston", "size": 8, "sweeps": 4, "order": "shuffled"}
    settings |= {"p_x": 0.25, "circuits": 60, "shots": 100, "seed": 1, "calibration": "none"}
    prediction = fluxcharge.plan(**settings).points[0].prediction
    guess = prediction.realistic.denoised if hidden else prediction.denoised
    found = fluxcharge.run(**settings, hidden_noise=hidden).result.points[0].denoised
    assert 1 / 1.5 < (guess.high - guess.low) / (found.high - found.low) < 1.5
    assert abs(guess.value - found.value) < 4 * found.stderr


def test_a_device_plan_also_forecasts_for_noise_that_is_not_reported():
    usual = fluxcharge.plan(**ON_A_CHIP)
    worse = fluxcharge.plan(**ON_A_CHIP, hidden_noise={"scale": 5, "leakage": 0.02})
    reported, of_worse = usual.points[0].prediction, worse.points[0].prediction
    assert replace(of_worse, realistic=None) == replace(reported, realistic=None)

    forecasts = (reported, reported.realistic, of_worse.realistic)
    controls = [each.control.value for each in forecasts]
    errors = [each.denoised.stderr for each in forecasts]
    assert controls[0] > controls[1] > controls[2]
    assert errors[0] < errors[1] < errors[2]

    content = json.loads(json.dumps(worse.to_dict()))
    assert content["realistic_noise"] == {"scale": 5, "leakage": 0.02}
    assert content["points"][0]["prediction"]["realistic"]["control"]["value"] == controls[2]
    assert "leakage = 0.004" in str(usual)


def test_learned_leakage_that_is_worse_than_usual_enters_the_forecast():
    rates = {"format": 2, "device": "fake:boston"}
    rates["faults"] = [{"kind": "readout", "qubits": [3], "factor": 1}]
    rates["leakage"] = [{"qubit": 2, "per": "reading", "rate": 0.03}]
    found = fluxcharge.plan(**ON_A_CHIP, rates=rates)
    assert found.realistic_noise["leakage"] == pytest.approx(0.03)


def test_a_simulator_with_no_chip_has_no_realistic_forecast():
    found = fluxcharge.plan(**NOISY)
    assert (found.realistic_noise, found.points[0].prediction.realistic) == (None, None)


def test_search_does_not_promise_a_width_that_only_the_reported_errors_give():
    space = ON_A_CHIP | {"max_qpu_seconds": 30, "hidden_noise": {"scale": 6}}
    (found,) = fluxcharge.search(**space, denoised_within=0.9).candidates
    reported, realistic = (e.high - e.value for e in (*found.denoised, *found.realistic_denoised))
    assert realistic > 1.5 * reported
    with pytest.raises(fluxcharge.InputError, match="No ring"):
        fluxcharge.search(**space, denoised_within=realistic)


@pytest.mark.study
def test_search_finds_the_largest_ring_that_reaches_a_denoised_interval(command):
    words = "plan --search --backend fake:kingston --size 4,8 --sweeps 1,5 --px 0.25 --seed 1"
    words += " --max-qpu-seconds 30 --calibration none"
    found = json.loads(command(f"{words} --denoised-within 0.2 --json").out)
    assert [(c["size"], c["sweeps"]) for c in found["candidates"]] == [(8, 5), (4, 5)]
    assert "No ring" in command(f"{words} --size 4 --denoised-within 0.001 --out none.toml").err


def test_a_rehearsal_warns_of_a_rep_delay_that_the_device_would_be_refused():
    settings = {"size": 4, "sweeps": 1, "p_x": 0.25, "qubits": (3, 16, 23, 24), "circuits": 2}
    found = fluxcharge.plan(backend="native:boston", rep_delay=0, **settings)
    assert any("can hang" in warning for warning in found.warnings)
