"""The forecast of a transition, against curves with a known zero, crossing and errors."""

import json

import numpy as np
import pytest

import fluxcharge
from fluxcharge import Experiment, InputError, Task
from fluxcharge.analysis.scaling.collapse import Curves
from fluxcharge.analysis.scaling.zeros import fit_zero
from fluxcharge.model.parameters import Parameters
from fluxcharge.runs.planning.curves import Expected, RehearsedPoint, Rehearser
from fluxcharge.runs.planning.transition import Reference, forecast_transition
from fluxcharge.runs.planning.transition_text import transition_answer
from fluxcharge.stats.intervals import normal

P_X = (0.4, 0.45, 0.5, 0.55, 0.6)
AT_A_HALF = Reference(size=16, sweeps=16, position=normal(0.5, 0.0001))
CHIP = {"backend": "native:boston", "qubits": (3, 16, 23, 24), "calibration": "none", "seed": 1}
CHIP |= {"size": 4}


@pytest.fixture(autouse=True)
def _small_samples(monkeypatch):
    monkeypatch.setattr("fluxcharge.analysis.scaling.collapse.REPLICAS", 30)
    monkeypatch.setattr("fluxcharge.runs.planning.curves._MOST_NOISELESS", 1500)
    monkeypatch.setattr("fluxcharge.runs.planning.curves._REHEARSED", 20)
    monkeypatch.setattr("fluxcharge.runs.planning.transition._LEAST_REFERENCE", 8)
    monkeypatch.setattr("fluxcharge.runs.planning.prediction._MOST", 20)
    monkeypatch.setattr("fluxcharge.runs.planning.prediction._MOST_ROUNDS", 1)


def _forecast(kept, circuits, shots=1, zero=0.5, scatter=0.0):
    points = {
        Parameters(size=size, p_x=p_x): RehearsedPoint(
            Expected(share * np.tanh(size * (p_x - zero) / 2), 0.0005, scatter)
        )
        for size, share in kept.items()
        for p_x in P_X
    }
    return forecast_transition(points, "p_x", AT_A_HALF, circuits=circuits, shots=shots)


def test_a_larger_budget_resolves_the_crossing_and_narrows_it_as_a_square_root():
    few, many, more = (_forecast({8: 1, 16: 1}, circuits) for circuits in (30, 3000, 48000))
    assert "unlikely to resolve" in transition_answer(few)
    assert "should resolve the crossing" in transition_answer(many)
    assert many.reported.crossing.position.value == pytest.approx(0.5, abs=0.001)
    ratio = many.reported.crossing.half_width / more.reported.crossing.half_width
    assert ratio == pytest.approx(4, rel=0.2)


def test_no_budget_resolves_curves_that_fade_but_their_zero_is_found_with_its_shift():
    found = _forecast({8: 0.9, 16: 0.3}, 10**6, zero=0.48)
    assert "nor will more" in transition_answer(found)
    zero = found.reported.zeros[16]
    assert zero.position.value == pytest.approx(0.48, abs=0.001)
    assert zero.half_width < 0.001
    assert 0.02 < zero.within < 0.022


def test_the_forecast_half_width_is_the_scatter_of_simulated_runs():
    circuits, shots, spread = 400, 10, 0.3
    found = _forecast({8: 0.6}, circuits, shots, scatter=spread**2).reported.zeros[8]
    rng = np.random.default_rng(1)
    x = np.array(P_X)
    zeros = []
    for _ in range(50):
        signs = rng.choice([-1, 1], (circuits, len(x)))
        of_circuits = 0.6 * np.tanh(4 * (x - 0.5)) + spread * signs
        means = 2 * rng.binomial(shots, (1 + of_circuits) / 2) / shots - 1
        errors = means.std(axis=0) / np.sqrt(circuits)
        zeros.append(fit_zero(Curves(np.full(5, 8), x, means.mean(axis=0), errors)).zero.value)
    assert 1.96 * np.std(zeros) == pytest.approx(found.half_width, rel=0.35)  # 3.5 sigma


def test_a_few_noisy_circuits_and_many_noiseless_ones_give_what_a_run_does():
    settings = {"backend": "native", "size": 4, "sweeps": 2, "p_x": 0.35, "order": "shuffled"}
    settings |= {"noise": {"dephasing": 0.01}, "calibration": "none", "shots": 10}
    experiment = Experiment(**settings, seed=1)
    expected = Rehearser(experiment, None, None).rehearsed(Task(experiment, 0, range(1))).reported
    (point,) = fluxcharge.run(**settings, circuits=3000, seed=2, denoise=False).result.points
    assert expected.error < 0.05  # the mean of those 20 circuits alone has about 0.15
    assert abs(expected.value - point.response.value) < 4 * expected.error
    assert expected.stderr(3000, 10) == pytest.approx(point.response.stderr, rel=0.35)


@pytest.mark.parametrize(
    "strengths", [{"beta": 1, "beta_x": "0.6:1.4:0.2"}, {"beta": "0.6:1.4:0.2", "beta_x": 1}]
)
def test_a_plan_of_brickwork_expects_the_transition_at_equal_strengths(strengths):
    grid = {"size": [4, 8], "sweeps": "L", "order": "brickwork", "coupling": 0, **strengths}
    plan = fluxcharge.plan(backend="native", **grid, circuits=2000, shots=1, seed=1)
    (found,) = plan.transitions
    for each in (found.reference, *found.reported.zeros.values()):
        assert abs(each.position.value - 1) < 4 * each.position.stderr < 0.1
    assert json.loads(json.dumps(plan.to_dict()))["transitions"][0]["sizes"] == [4, 8]
    assert f"The transition along {found.axis}" in str(plan)


def test_a_plan_predicts_its_own_pair():
    settings = {"backend": "native", "size": 4, "sweeps": 6, "p_x": "0.1:0.7:0.2", "seed": 1}
    diagonal = fluxcharge.plan(**settings, readout="B", flux="B")
    assert diagonal.points[0].prediction.response.value > 0.5  # the usual pair gives about -1
    assert diagonal.transitions == ()


@pytest.mark.study
def test_a_campaign_fits_its_cap_and_is_forecast_as_its_own_plan_is():
    found = fluxcharge.search(**CHIP, transition_within=0.1, max_qpu_seconds=60, out="best.toml")
    (campaign,) = found.campaigns
    assert campaign.points[0] < 0.45 < 0.55 < campaign.points[-1]
    assert json.loads(json.dumps(found.to_dict()))["campaigns"][0]["within"] <= 0.1
    plan = fluxcharge.plan("best.toml")
    assert 60 / 3 < plan.qpu_seconds < 60 / 1.5
    assert not any("max_qpu_seconds" in warning for warning in plan.warnings)
    planned, searched = (each.realistic.zeros[4] for each in (*plan.transitions, campaign.forecast))
    assert planned.half_width == pytest.approx(searched.half_width, rel=0.2)


LAYERS = "K0 K1 K2 K3 X0 X1 X2 X3"


@pytest.mark.study
@pytest.mark.parametrize("steps", [{"order": "brickwork"}, {"schedule": LAYERS}])
def test_a_search_with_no_p_x_sweeps_the_strength_of_x(steps):
    space = CHIP | steps | {"beta": 1, "coupling": 0, "max_qpu_seconds": 60}
    fluxcharge.search(**space, transition_within=0.3, out="best.toml")
    assert Experiment.read("best.toml").beta_x[2] == pytest.approx(1, abs=0.2)
    best = fluxcharge.search(**space, beta_x=[0.25, 4]).candidates[0]
    assert best.response[0] < 0 < best.response[1]


def test_a_width_that_cannot_be_met_is_refused_with_the_one_that_can():
    with pytest.raises(InputError, match=r"The narrowest is 0\.0\d+, at L = 4"):
        fluxcharge.search(**CHIP, transition_within=0.001)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"transition_within": float("nan")}, "Give a width"),
        ({"denoised_within": 0.1}, "one aim"),
        ({"flux": "A"}, "both phases"),
        ({"p_x": [0.2, 0.8], "beta_x": [1, 3]}, "sweeps one of"),
        ({"beta": [1, 3]}, "Set beta_x too"),
        ({"p_x": 0.5, "beta_x": 1}, "Nothing is left"),
        ({"p_x": [0.1, 0.2]}, "No transition is seen"),
    ],
)
def test_a_search_that_cannot_find_a_transition_says_why(settings, message):
    with pytest.raises(InputError, match=message):
        fluxcharge.search(**CHIP | {"transition_within": 0.1} | settings)


def test_the_flag_for_a_transition_implies_a_search(command):
    assert "Give a width" in command("plan --transition-within 0").err
