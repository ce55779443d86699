"""What makes two points the same, as names, comparisons and the leakage rate see it."""

from dataclasses import replace

import pytest

import fluxcharge
from fluxcharge.analysis.results.flip_rate import flip_rate
from fluxcharge.analysis.results.headings import point_cells, point_names
from tests.planted import line, small_result

ONE_POINT = {"size": 4, "sweeps": 2, "p_x": 0.25, "coupling": 0.1, "circuits": 20}


def _result(*variants):
    return fluxcharge.analyze([line(4, 1, 0.5, variant) for variant in variants])


@pytest.mark.parametrize(
    "variants",
    [
        ("monday", "tuesday"),
        ("", "repeat"),
        ("x=1", "x=1.0"),
        ("x=1 x=2", "x=1 x=3"),
        ("size=1", "size=2"),
        ("x=0.12345671", "x=0.12345672"),
    ],
)
def test_points_that_differ_have_different_names(variants):
    assert len(set(point_names(_result(*variants).points))) == 2


def test_a_variant_called_t_does_not_hide_the_depth():
    cells = point_cells(_result("T=15", "T=20").points)
    assert [(row["T"], row["variant T"]) for row in cells] == [("1", "15"), ("1", "20")]


def test_no_flip_rate_is_fitted_across_variants():
    noisy = {"noise": {"dephasing": 0.005}, "calibration": "none", "circuits": 200}
    shallow, deep = small_result(**ONE_POINT | noisy | {"sweeps": [1, 2]}).points
    assert flip_rate([shallow, deep])
    assert flip_rate([replace(shallow, variant="monday"), deep]) is None


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"order": "shuffled"}, "order (shuffled, against random)"),
        ({"rate": 0.9}, "rate (0.9, against 0.2)"),
    ],
)
def test_a_comparison_names_the_order_or_rate_that_differs(change, named):
    small_result(**ONE_POINT, out="a")
    small_result(**ONE_POINT | change, out="b")
    assert any(named in warning for warning in fluxcharge.compare(["a", "b"]).warnings)


def test_a_comparison_pairs_a_fixed_rate_with_the_same_rate_of_a_sweep():
    sweep, fixed = (small_result(**ONE_POINT, rate=rate) for rate in ([0.2, 0.9], 0.9))
    found = fluxcharge.compare([sweep, fixed])
    assert {(each.point, each.difference.value) for each in found.differences} == {
        ("rate = 0.9", 0)
    }


def test_a_comparison_pairs_each_text_variant_with_itself():
    found = fluxcharge.compare([_result("", "a", "b"), _result("b", "a", "")])
    points = [each.point for each in found.differences if each.quantity == "W"]
    assert points == ["variant = none", "variant = a", "variant = b"]
    assert "variant (b, against a)" in fluxcharge.compare([_result("a"), _result("b")]).warnings[-1]


def test_noise_the_backend_and_an_export_do_not_keep_runs_apart():
    clean = small_result(**ONE_POINT)
    others = [
        small_result(**ONE_POINT, noise={"dephasing": 0.01}, calibration="none"),
        replace(clean, backend="ibm_boston", simulated=False),
        fluxcharge.analyze(list(fluxcharge.export(clean.directory))),
    ]
    found = fluxcharge.compare([clean, *others])
    assert sum(each.quantity == "W" for each in found.differences) == 3
    assert found.warnings == ()
