"""Each guard alone, on both sides of its threshold."""

import numpy as np
import pytest

from fluxcharge.analysis import findings as found, guards
from fluxcharge.analysis.results.denoising import DenoisedControl
from fluxcharge.analysis.wording.sentences import sentence
from fluxcharge.model.parameters import Draws, Parameters
from fluxcharge.model.schedule_set import Coverage, ScheduleSet
from fluxcharge.stats.intervals import normal
from fluxcharge.stats.tally import RatioTally


def _pair(response, control, circuits):
    """One-shot circuits with just these means."""
    places = (np.arange(circuits) + 0.5) / circuits
    tops, bottoms = (np.where(places < (1 + mean) / 2, 1.0, -1.0) for mean in (response, control))
    return RatioTally.of(tops, bottoms)


@pytest.mark.parametrize(
    ("response", "control", "circuits", "finding"),
    [
        (-0.9, 0.9, 100, None),
        (-0.4, 0.9, 200, found.NotQuantised(settled=False)),
        (-0.4, 0.9, 20_000, found.NotQuantised(settled=True)),
        (0.0, 0.9, 200, found.NotQuantised(settled=True)),
        (0.3, 0.9, 40, found.ResponseUnresolved()),
        (0.5, -0.9, 100, found.NegativeControl()),
        (0.1, 0.1, 40, found.NoSignal(more_circuits_may_help=True)),
        (0.0, 0.0, 4000, found.NoSignal(more_circuits_may_help=False)),
    ],
)
def test_the_reason_for_no_verdict(response, control, circuits, finding):
    assert guards.no_phase(_pair(response, control, circuits), None) == finding


def test_more_circuits_are_no_remedy_if_the_noiseless_control_is_zero_too():
    finding = guards.no_phase(_pair(0.1, 0.1, 40), ideal_control=normal(0, 0.02))
    assert "circuits" not in sentence(finding)


def test_strong_interactions_are_flagged_except_on_four_sites():
    assert guards.strong_interactions(6, coupling=0.3, per_measurement=0.6)
    assert not guards.strong_interactions(6, coupling=0.1, per_measurement=0.2)
    assert not guards.strong_interactions(4, coupling=0.3, per_measurement=0.6)


def test_the_controls_differ_only_past_their_errors():
    assert guards.controls_differ(normal(0.07, 0.02), systematic=0)
    assert not guards.controls_differ(normal(0.05, 0.02), systematic=0)
    assert not guards.controls_differ(normal(0.07, 0.02), systematic=0.02)


def test_the_controls_are_compared_by_the_more_precise_way():
    noiseless = np.random.default_rng(0).uniform(0, 1, 100)

    def gap(of_circuits, stderr):
        mine = DenoisedControl(
            estimate=normal(0.45, stderr),
            of_circuits=of_circuits,
            fit_error=0.001,
            systematic=0,
            shots=100,
            circuits=100,
        )
        return mine.less_noiseless(normal(0.5, stderr), noiseless)

    paired = gap(noiseless - 0.03, stderr=0.03)
    assert (paired.value, paired.stderr) == pytest.approx((-0.03, 0.001))
    assert gap(noiseless[::-1], stderr=0.001).value == pytest.approx(-0.05)


def test_a_control_that_is_high_by_luck_is_not_taken_as_precise():
    mine = DenoisedControl(
        estimate=normal(0.94, 0.024),
        of_circuits=np.zeros(0),
        fit_error=0,
        systematic=0,
        shots=200,
        circuits=200,
    )
    gap = mine.less_noiseless(normal(0.86, 0), np.zeros(0))
    assert gap.stderr == pytest.approx(((1 - 0.86**2) / 200) ** 0.5, rel=0.01)


def test_advice_is_not_given_for_what_is_already_done():
    assert "--twirl" in sentence(found.ChecksMisfit(twirled=False))
    assert "--twirl" not in sentence(found.ChecksMisfit(twirled=True))
    assert "--truncate" in sentence(found.MitigationTooCostly(50, order=2))
    assert "--truncate" not in sentence(found.MitigationTooCostly(50, order=1))


@pytest.mark.parametrize(
    ("model_error", "scatter", "twirled", "is_withdrawn"),
    [
        (0.01, 0.0, False, False),
        (0.06, 0.0, False, True),
        (0.06, 0.0, True, True),
        (0.0, 0.02, False, False),
        (0.0, 0.04, False, True),
        (0.04, 0.09, True, False),
        (0.0, 0.11, True, True),
    ],
)
def test_only_a_large_misfit_withdraws_trust(model_error, scatter, twirled, is_withdrawn):
    wanted = found.ChecksMisfit(twirled) if is_withdrawn else None
    assert guards.checks_misfit(model_error, scatter, twirled) == wanted


@pytest.mark.parametrize(
    ("pattern", "words"),
    [("drift", "drift"), ("one place", "qubit 7"), ("noisy shots", "some shots")],
)
def test_a_misfit_is_told_with_its_pattern(pattern, words):
    assert words in sentence(found.ChecksMisfit(True, pattern, place="qubit 7"))


def test_a_cut_that_chance_explains_is_no_open_chain():
    for seed in range(50):
        rare_k = Draws(seed, Parameters(size=16, sweeps=1, p_x=0.85), range(20)).steps()
        assert guards.open_chain(Coverage.of(rare_k, size=16)) is None
    for steps, finding in (("X0 X2", None), ("K0 K1 K3 X2", found.OpenChain(site=2))):
        fixed = ScheduleSet((steps,)).in_turn(range(guards.FEWEST_CIRCUITS))
        assert guards.open_chain(Coverage.of(fixed, size=4)) == finding
