"""Files that spread the shots of a circuit over several lines."""

import json
import random
from pathlib import Path

import pytest

import fluxcharge
from fluxcharge.formats import record_file
from tests.support import born_batch, exported, write_lines

USUAL = {"size": 4, "sweeps": 3, "order": "shuffled"}
SHORT = {"size": 4, "sweeps": 1}
FIXED = {"size": 8, "sweeps": 2, "order": "sequential", "p_x": 0, "rate": 0}


def _circuits(**settings):
    return [json.loads(line) for line in exported(fluxcharge.Records([born_batch(**settings)]))]


def _a_line_a_shot(circuits):
    names = ("inputs", "outcomes", "finals")
    return [
        circuit | {name: [circuit[name][shot]] for name in names}
        for circuit in circuits
        for shot in range(len(circuit["outcomes"]))
    ]


@pytest.mark.parametrize("settings", [USUAL, SHORT, FIXED, USUAL | {"inputs": "measured"}])
@pytest.mark.parametrize("bits_per_read", [1 << 21, 1500])
def test_a_line_a_shot_gives_the_result_of_a_line_a_circuit(settings, bits_per_read, monkeypatch):
    circuits = _circuits(circuits=30, shots=7, **settings)
    right = fluxcharge.analyze(circuits).points[0]
    monkeypatch.setattr(record_file, "_BITS_PER_READ", bits_per_read)
    path = write_lines(Path("r.jsonl"), *_a_line_a_shot(circuits))
    records = fluxcharge.read_records(path)
    assert len(records) == 210
    assert fluxcharge.decode(path).circuit.tolist() == list(range(210))
    for result in (fluxcharge.analyze(path), fluxcharge.analyze(records)):
        (point,) = result.points
        assert (point.circuits, point.response, point.control, point.verdict) == (
            30,
            right.response,
            right.control,
            right.verdict,
        )
        (warning,) = result.warnings
        assert "180 of 210 lines" in warning


def test_points_whose_lines_alternate_are_grouped_and_keep_their_order():
    first, second = (_circuits(circuits=12, shots=5, p_x=p_x, **USUAL) for p_x in (0.75, 0.25))
    pairs = zip(_a_line_a_shot(first), _a_line_a_shot(second), strict=True)
    points = fluxcharge.analyze([line for pair in pairs for line in pair], budget=True).points
    assert [(point.p_x, point.circuits) for point in points] == [(0.75, 12), (0.25, 12)]
    assert [point.budget.fixed_point for point in points] == [1, -1]


@pytest.mark.parametrize("settings", [USUAL, SHORT, FIXED, USUAL | {"inputs": "measured"}])
def test_shuffled_shots_get_no_verdict(settings):
    lines = _a_line_a_shot(_circuits(circuits=100, shots=10, **settings))
    random.Random(0).shuffle(lines)
    result = fluxcharge.analyze(lines)
    (point,) = result.points
    assert (point.verdict, point.cohomology_class, point.ratio) == ("inconclusive", None, None)
    assert "Circuits repeat" in result.warnings[0]


def test_repeats_are_noticed_however_far_apart_and_however_late():
    lines = _circuits(circuits=21_000, **USUAL)
    records = list(fluxcharge.read_records(write_lines(Path("r.jsonl"), *lines)))
    assert fluxcharge.analyze(records).points[0].verdict == "spt"
    for repeated in (records, records[-3:] * 1000):
        result = fluxcharge.analyze([*records, *repeated])
        assert result.points[0].verdict == "inconclusive"
        assert "Circuits repeat" in result.warnings[0]


def test_one_stray_copy_gets_a_warning_and_keeps_the_verdict():
    lines = _circuits(circuits=200, **USUAL)
    result = fluxcharge.analyze([*lines, lines[5]])
    assert result.points[0].verdict == "spt"
    assert "A few lines repeat" in result.warnings[0]


@pytest.mark.study
@pytest.mark.parametrize("order", ["random", "shuffled", "sequential"])
def test_circuits_that_are_equal_by_chance_stay_apart(order):
    grid = {"size": 4, "sweeps": [1, 3], "p_x": [0, 0.02, 0.5, 1], "rate": [0, 0.2]}
    run = fluxcharge.run(backend="native", order=order, circuits=400, shots=2, seed=1, **grid)
    result = fluxcharge.analyze(exported(run))
    assert result.warnings == ()
    for point, right in zip(result.points, run.result.points, strict=True):
        assert (point.circuits, point.response, point.verdict) == (
            400,
            right.response,
            right.verdict,
        )


def test_sorting_independent_circuits_does_not_group_them():
    lines = _circuits(circuits=2000, order="sequential", **SHORT)
    lines.sort(key=lambda line: (line["steps"], line["inputs"]))
    result = fluxcharge.analyze(lines)
    assert (result.points[0].circuits, result.warnings) == (2000, ())


@pytest.mark.parametrize("rate", [0, 0.05, 0.2])
def test_brickwork_circuits_that_are_equal_by_chance_stay_apart(rate):
    grid = {"size": 4, "sweeps": [2, 4], "beta_x": 0.5, "rate": rate}
    run = fluxcharge.run(backend="native", order="brickwork", circuits=400, shots=2, seed=1, **grid)
    result = fluxcharge.analyze(exported(run))
    assert result.warnings == ()
    assert [(point.circuits, point.verdict) for point in result.points] == [(400, "spt")] * 2
