from dataclasses import replace

import numpy as np
import pytest

import fluxcharge
from fluxcharge import Experiment, InputError, Records
from fluxcharge.analysis.results import scaling_findings
from fluxcharge.analysis.scaling import collapse
from fluxcharge.analysis.scaling.collapse import Curves
from fluxcharge.analysis.scaling.crossings import find_crossing
from fluxcharge.stats.intervals import normal
from tests.planted import planted, small_result
from tests.support import born_batch


def _planted(curve, seed=0):
    result, rng = (
        fluxcharge.analyze(Records([born_batch(size=4, sweeps=1, circuits=2)])),
        np.random.default_rng(seed),
    )
    points = [
        replace(
            result.points[0],
            size=size,
            sweeps=size,
            p_x=p,
            circuits=10**4,
            response=normal(curve(size, p) + rng.normal(0, 0.01), 0.01),
        )
        for size in (8, 16, 32)
        for p in np.linspace(0.3, 0.6, 9).tolist()
    ]
    return fluxcharge.scaling(replace(result, points=tuple(points))).crossings[0]


def test_a_planted_crossing_and_exponent_are_found():
    def curve(size, p):
        x = (p - 0.46) * size ** (1 / 1.3)
        return 0.1 + 0.9 * x / np.sqrt(0.5 + x**2)

    found = _planted(curve)
    assert abs(found.crossing.value - 0.46) < 4 * found.crossing.stderr < 0.02
    assert abs(found.exponent.value - 1.3) < 4 * found.exponent.stderr < 0.2
    assert found.note == ""


@pytest.mark.parametrize(
    ("curve", "reason"),
    [
        (lambda size, p: np.tanh(10 * (p - 0.45)), "not clearly below"),
        (lambda size, p: np.tanh(size * (p - 0.7) / 4), "not clearly below"),
        (lambda size, p: np.tanh(10 * (p - 0.45)) * 0.98**size, "falls as the ring grows"),
    ],
    ids=["one curve", "beyond the range", "fading"],
)
def test_curves_that_do_not_cross_give_no_value(curve, reason):
    found = _planted(curve)
    assert found.crossing is None
    assert reason in found.note


def _two_rings(small, large):
    """Curves whose differences have a standard error of 0.01."""
    p_x = np.linspace(0.3, 0.7, len(small))
    sizes = np.repeat([8.0, 16.0], len(small))
    errors = np.full(len(sizes), 0.01 / np.sqrt(2))
    return Curves(sizes, np.tile(p_x, 2), np.concatenate((small, large)), errors)


@pytest.mark.parametrize(
    ("scores", "crosses"),
    [
        ([-2.2, -2.2, 2.2, 2.2], True),  # 4.4 / sqrt(2) = 3.11 on each side
        ([-2.1, -2.1, 2.2, 2.2], False),  # 2.97 on the left
        ([0, -4.1, 4.1, 0], True),  # a single score, less 1
        ([0, -4.1, 3.9, 0], False),
    ],
)
def test_curves_cross_from_three_standard_errors_on_each_side(scores, crosses, monkeypatch):
    monkeypatch.setattr("fluxcharge.analysis.scaling.collapse.REPLICAS", 5)
    small = np.array([-0.6, -0.2, 0.2, 0.6])
    collapse, findings = find_crossing(_two_rings(small, small + 0.01 * np.array(scores)))
    assert (collapse is not None) == crosses
    assert (scaling_findings.NoCrossing() in findings) != crosses


@pytest.mark.parametrize(
    ("small", "large", "finding"),
    [
        ([-0.5, 0, 0.5], [-0.9, 0, 0.9], scaling_findings.TooFewPoints(4)),
        ([-0.6, -0.2, 0.2, 0.6], [-0.3, -0.1, 0.1, 0.3], scaling_findings.FadingResponse()),
        (
            [-0.6, 0, -0.4, 0.4, 0, 0.6],
            [-0.9, -0.8, -0.5, 0.5, 0.8, 0.9],
            scaling_findings.PoorCollapse(),
        ),
    ],
)
def test_each_doubt_about_the_curves_is_a_finding_of_its_own(small, large, finding, monkeypatch):
    monkeypatch.setattr("fluxcharge.analysis.scaling.collapse.REPLICAS", 5)
    _, findings = find_crossing(_two_rings(small, large))
    assert findings == [finding]


def test_depth_grows_with_size_and_ranges_hold_both_ends():
    experiment = Experiment(size="8:12:4", sweeps="2L - 8, L/2, 3", p_x="0.4:0.5:0.05")
    assert experiment.p_x == (0.4, 0.45, 0.5)
    depths = [(c.point.size, c.point.sweeps) for c in experiment.conditions[::3]]
    assert depths == [(8, 8), (8, 4), (8, 3), (12, 16), (12, 6), (12, 3)]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"size": 4, "sweeps": "2L-8"}, "0 at size 4"),
        ({"size": 8, "sweeps": ["L", 8]}, "same depth twice"),
        ({"sweeps": "L^2"}, "a rule such as"),
        ({"p_x": "0.4:0.6:0.15"}, "first:last:step"),
        ({"p_x": "0.4:0.6"}, "first:last:step"),
    ],
)
def test_a_rule_or_a_range_that_does_not_work_out_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Experiment(**settings)


def test_a_sparse_fit_has_its_interval_widened_by_the_profile(monkeypatch):
    """With this noise the cubic bends, and every replica stays near that bend."""
    monkeypatch.setattr(collapse, "REPLICAS", 60)
    x, size = np.tile(np.linspace(0.2, 0.8, 5), 2), np.repeat([6.0, 12.0], 5)
    noise = 0.025 * np.random.default_rng(2).normal(size=10)
    curves = Curves(
        size, x, 0.92 * np.tanh(1.5 * (x - 0.5) * size**0.65) + noise, np.full(10, 0.025)
    )
    assert collapse.fit_collapse(curves, guess=0.5).crossing.low < 0.49
    monkeypatch.setattr(collapse, "_PROFILE_POINTS", 0)
    assert collapse.fit_collapse(curves, guess=0.5).crossing.low > 0.5


def test_where_noise_hides_the_crossing_more_circuits_are_not_advised():
    result = planted(small_result())

    def faded(point):
        kept = 0.9 if point.size == 4 else 0.45
        response = normal(kept * np.tanh(4 * (point.p_x - 0.5)), 0.01)
        ideal = replace(point.ideal, control=normal(1, 0.01))
        return replace(point, response=response, control=normal(kept, 0.01), ideal=ideal)

    answer = fluxcharge.scaling(replace(result, points=tuple(map(faded, result.points)))).answer
    assert answer.startswith("At L = 8, W passes through 0 at p_X = 0.500")
    assert "More circuits will not change that. Analyse with --denoise" in answer
