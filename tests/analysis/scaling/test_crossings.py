from dataclasses import replace

import numpy as np
import pytest

import fluxcharge
from fluxcharge import Experiment, InputError, Records
from fluxcharge.stats.intervals import normal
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
