"""Which points `scaling` puts on one set of curves, within a result and across results."""

from dataclasses import replace

import pytest

import fluxcharge
from tests.planted import line, planted, small_result

P_X = (0.3, 0.4, 0.5, 0.6, 0.7)


@pytest.fixture(autouse=True)
def _few_replicas(monkeypatch):
    monkeypatch.setattr("fluxcharge.analysis.scaling.collapse.REPLICAS", 5)
    monkeypatch.setattr("fluxcharge.analysis.scaling.collapse._PROFILE_POINTS", 3)


def _crossings(found):
    return [each.crossing and round(each.crossing.value, 2) for each in found.crossings]


@pytest.mark.parametrize(
    ("names", "tuesday"),
    [
        (("monday", "tuesday"), P_X),
        (("monday", "tuesday"), (0.35, 0.45, 0.55, 0.65)),
        (("day=a", "day=b"), P_X),
        (("x=1", "x=1.0"), P_X),
    ],
)
def test_each_text_variant_has_its_own_crossing(names, tuesday):
    days = zip(names, (P_X, tuesday), strict=True)
    lines = [line(size, 1, p, day) for day, values in days for size in (4, 8) for p in values]
    result = planted(fluxcharge.analyze(lines), lambda p: 0.45 if p.variant == names[0] else 0.52)
    assert _crossings(fluxcharge.scaling(result)) == [0.45, 0.52]


def test_a_variant_that_follows_the_size_is_named_beside_the_crossing():
    lines = [line(size, 1, p, f"job-{size}") for size in (4, 8) for p in P_X]
    (found,) = fluxcharge.scaling(planted(fluxcharge.analyze(lines))).crossings
    assert found.crossing.value == pytest.approx(0.5, abs=0.005)
    assert "also differ in variant" in found.note


@pytest.mark.parametrize("sweeps", [["L/2", "L"], ["L-3", 3]])
def test_each_depth_rule_has_its_own_crossing(sweeps):
    first = {(4, 2), (8, 4), (4, 1), (8, 5)}
    result = planted(
        small_result(sweeps=sweeps), lambda p: 0.45 if (p.size, p.sweeps) in first else 0.52
    )
    found = fluxcharge.scaling(result, out="scaling")
    assert _crossings(found) == [0.45, 0.52]
    assert [each.settings["sweeps"] for each in found.crossings] == sweeps


@pytest.mark.parametrize(
    ("rings", "expected"),
    [
        ([(4, 2), (4, 4), (8, 4), (8, 8)], [{"sweeps": "L/2"}, {"sweeps": "L"}]),
        ([(4, 2), (4, 4), (8, 2), (8, 4)], [{"sweeps": 2}, {"sweeps": 4}]),
        ([(4, 1), (6, 3), (8, 3)], [{}]),
    ],
    ids=["two rules", "two depths", "one for each size"],
)
def test_the_rules_of_a_records_file_are_read_from_its_depths(rings, expected):
    result = fluxcharge.analyze([line(*ring, p) for ring in rings for p in P_X])
    found = fluxcharge.scaling(planted(result))
    assert [each.settings for each in found.crossings] == expected
    assert _crossings(found) == [0.5] * len(expected)


@pytest.mark.parametrize("by_rule", [True, False])
def test_a_run_for_each_size_is_joined(by_rule):
    runs = [small_result(size=n, sweeps="L" if by_rule else n, seed=n) for n in (4, 8)]
    found = fluxcharge.scaling(*map(planted, runs))
    assert _crossings(found) == [0.5]
    assert found.crossings[0].sizes == (4, 8)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"order": "shuffled"}, "order"),
        ({"rate": 0.5}, "rate"),
        ({"beta": 1}, "beta"),
        ({"sweeps": "L/2"}, "T"),
        ({"noise": {"bit_flip": 0.01}, "calibration": "none"}, "noise"),
    ],
)
def test_unlike_runs_are_not_joined_and_the_setting_is_named(change, named):
    runs = small_result(size=4, coupling=0.1), small_result(size=6, coupling=0.1, **change)
    found = fluxcharge.scaling(*map(planted, runs))
    assert _crossings(found) == [None, None]
    assert f"they differ in {named}." in " ".join(str(found).split())


def test_runs_for_each_size_under_two_decoders_give_two_crossings():
    runs = [small_result(size=size) for size in (4, 8)]
    exact = [fluxcharge.analyze(run.directory, decoder="exact") for run in runs]
    results = [*map(planted, runs), *(planted(each, lambda _: 0.45) for each in exact)]
    assert _crossings(fluxcharge.scaling(*results)) == [0.5, 0.45]


def test_results_that_are_named_or_whole_keep_a_crossing_each():
    whole = planted(small_result())
    other_sizes = planted(small_result(size=[6, 10]), lambda _: 0.45)
    assert _crossings(fluxcharge.scaling(whole, other_sizes)) == [0.5, 0.45]
    assert _crossings(fluxcharge.scaling(whole, replace(whole, decoder="exact"))) == [0.5, 0.5]
    small, large = (replace(whole, points=half) for half in (whole.points[:5], whole.points[5:]))
    named = fluxcharge.scaling({"small": small, "large": large})
    assert [each.source for each in named.crossings] == ["small", "large"]
    assert "give them one by one" in " ".join(str(named).split())
    assert "`merge` first" in " ".join(str(fluxcharge.scaling(small, small, large)).split())
