"""`scaling` along a strength, and what it says beside a crossing, on curves that are planted."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import fluxcharge
from fluxcharge.analysis.results.point import Ideal
from fluxcharge.report.studies import scaling_charts
from fluxcharge.stats.intervals import normal
from tests.planted import line

STRENGTHS = (0.8, 0.9, 1.0, 1.1, 1.2)
P_X = (0.3, 0.4, 0.5, 0.6, 0.7)


@pytest.fixture(autouse=True)
def _few_replicas(monkeypatch):
    monkeypatch.setattr("fluxcharge.analysis.scaling.collapse.REPLICAS", 5)


@cache
def _blank():
    return fluxcharge.analyze([line(4, 1, 0.5)])


def _point(size, response, **settings):
    usual = {"sweeps": size, "p_x": None, "beta": 1.0, "beta_x": 1.0, "ideal": None}
    own = {"size": size, "circuits": 10**4, "response": normal(response, 0.005)}
    return replace(_blank().points[0], **usual | own | settings)


def _result(points):
    return replace(_blank(), points=tuple(points))


def _along(axis, sizes=(4, 8, 12), **settings):
    """Curves that cross at 1.03, and pass through equal strengths."""
    slope = -1 if axis == "beta" else 1
    return [
        _point(size, np.tanh(slope * size * (x - 1.03)), **{axis: x}, **settings)
        for size in sizes
        for x in STRENGTHS
    ]


@pytest.mark.parametrize("axis", ["beta_x", "beta"])
def test_either_strength_is_an_axis(axis):
    found = fluxcharge.scaling(_result(_along(axis)))
    (family,) = found.crossings
    assert family.crossing.value == pytest.approx(1.03, abs=0.002)
    assert [zero.position.value for zero in family.zeros] == pytest.approx([1.03] * 3, abs=0.002)
    assert (family.axis, family.note, family.zero_note) == (axis, "", "")
    assert f"cross at {axis} = 1.03" in found.answer
    curves, collapse = scaling_charts(found)
    assert curves.x_label == axis
    ends = [collapse.fit.y[end].value for end in (0, -1)]
    assert ends == pytest.approx([collapse.series[-1].y[end].value for end in (0, -1)], abs=0.01)
    assert found.rows()[0]["zero_L12"] == family.zeros[-1].position.value


@pytest.mark.parametrize("axis", ["beta_x", "beta"])
def test_parts_of_a_sweep_of_a_strength_are_joined(axis):
    points = _along(axis)
    by_strength = [_result(points[place::5]) for place in range(5)]
    by_size = [_result(points[start : start + 5]) for start in (0, 5, 10)]
    for parts in (by_strength, by_size):
        (family,) = fluxcharge.scaling(*parts).crossings
        assert (len(family.curves), round(family.crossing.value, 2)) == (15, 1.03)


def test_along_chooses_between_two_swept_settings():
    grid = [(p_x, beta_x) for p_x in P_X for beta_x in STRENGTHS]
    result = _result(_point(8, np.tanh(p + b - 1.5), p_x=p, beta_x=b) for p, b in grid)
    assert {each.axis for each in fluxcharge.scaling(result).crossings} == {"p_x"}
    families = fluxcharge.scaling(result, along="beta-x").crossings
    zeros = {each.settings["p_x"]: each.zeros[0].position.value for each in families if each.zeros}
    assert zeros == pytest.approx({0.4: 1.1, 0.5: 1.0, 0.6: 0.9}, abs=0.005)


@pytest.mark.parametrize(
    ("along", "message"),
    [(None, "or two strengths"), ("beta", "same strength"), ("px", "No point"), ("T", "cannot")],
)
def test_one_common_strength_is_no_axis(along, message):
    result = _result(_point(8, 0, beta=beta, beta_x=beta) for beta in STRENGTHS)
    with pytest.raises(fluxcharge.InputError, match=message):
        fluxcharge.scaling(result, along=along)


def _noisy(kept):
    ideal = Ideal(normal(0, 0.01), normal(0.8, 0.01))
    return _result(
        _point(
            size,
            share * np.tanh(size * (p_x - 0.47) / 2),
            p_x=p_x,
            control=normal(0.8 * share, 0.01),
            ideal=ideal,
        )
        for size, share in kept.items()
        for p_x in P_X
    )


def test_the_zero_is_plain_where_noise_keeps_the_curves_from_crossing():
    found = fluxcharge.scaling(_noisy({6: 0.9, 12: 0.3}))
    (family,) = found.crossings
    assert family.crossing is None
    assert all(zero.position.low < 0.47 < zero.position.high for zero in family.zeros)
    assert "At L = 12, W passes through 0 at p_X = 0.47" in found.answer
    assert scaling_charts(found)[0].mark == family.zeros[-1].position


def test_a_crossing_of_two_unequally_noisy_rings_has_both_cautions():
    found = fluxcharge.scaling(_noisy({4: 1.0, 12: 0.8}))
    assert "from only two sizes" in found.answer
    assert "Do not quote an exponent" in found.crossings[0].note
    assert "100% of W0 on the smallest ring, and 80%" in found.crossings[0].note
    assert fluxcharge.scaling(_noisy({4: 0.8, 8: 0.8, 12: 0.8})).crossings[0].note == ""


def test_points_with_no_denoised_value_are_counted():
    points = [
        replace(point, denoised=point.response if abs(point.response.value) > 0.2 else None)
        for point in _along("beta_x")
    ]
    (family,) = fluxcharge.scaling(_result(points), quantity="denoised").crossings
    assert "1 point(s) have no value" in family.note


def test_a_drift_of_the_zero_and_an_odd_brickwork_are_named():
    points = [
        _point(size, np.tanh(size * (x - 1 - 0.4 / size)), beta_x=x, order="brickwork", sweeps=5)
        for size in (4, 8)
        for x in STRENGTHS
    ]
    (family,) = fluxcharge.scaling(_result(points)).crossings
    assert "moves by -0.050" in family.zero_note
    assert "odd depth" in family.zero_note
