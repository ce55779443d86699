"""Files whose lines all have one schedule."""

import json
import random
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import fluxcharge
from fluxcharge.analysis.screening.fixed_schedule import has_copies
from fluxcharge.chains.sampler import sample_records
from fluxcharge.formats import record_file
from fluxcharge.model.schedule import parse_codes
from tests.support import born_batch, exported, write_lines

ALONE = "W is for this schedule alone"


def _steps(size):
    """Return three sweeps of K and one of X, in an order that the protocol would seldom draw."""
    sites = [*range(0, size, 2), *range(1, size, 2)]
    return " ".join(f"{kind}{site}" for kind in "KKKX" for site in sites)


def _text(rows):
    return ["".join(map(str, row)) for row in rows]


def _lines(count, shots=4, size=6):
    """Return lines that each have an input of their own."""
    rng = np.random.default_rng(0)
    inputs = rng.integers(2, size=(count, size), dtype=np.uint8).repeat(shots, axis=0)
    steps = np.array([parse_codes(_steps(size), size)], np.int16)
    outcomes, _ = sample_records(
        beta=2, coupling=0, steps=steps, inputs=inputs, seeds=np.array([1])
    )
    return [
        {"size": size, "beta": 2.0, "steps": _steps(size)}
        | {"inputs": _text(inputs[rows]), "outcomes": _text(outcomes[rows])}
        for rows in np.split(np.arange(count * shots), count)
    ]


def _as_one_line(lines):
    shots = {
        name: [each for line in lines for each in line[name]] for name in ("inputs", "outcomes")
    }
    return lines[0] | shots


@pytest.mark.parametrize(("size", "count", "shots"), [(6, 200, 4), (4, 3000, 1), (8, 60, 2)])
@pytest.mark.parametrize("bits_per_read", [1 << 21, 3000])
def test_each_fresh_input_is_a_sample(size, count, shots, bits_per_read, monkeypatch):
    monkeypatch.setattr(record_file, "_BITS_PER_READ", bits_per_read)
    result = fluxcharge.analyze(write_lines(Path("r.jsonl"), *_lines(count, shots, size)))
    (point,) = result.points
    assert (point.verdict, point.circuits, point.shots) == ("spt", count, count * shots)
    assert result.warnings == point.warnings == ()
    assert ALONE in " ".join(str(result).split())


def test_measured_inputs_on_one_line_are_samples_even_as_sorted_counts():
    lines = _lines(600, shots=1, size=4)
    right = fluxcharge.analyze(lines).points[0]
    counts = Counter(sorted((line["inputs"][0], line["outcomes"][0]) for line in lines))
    inputs, outcomes = map(list, zip(*counts, strict=True))
    table = lines[0] | {"inputs": inputs, "outcomes": outcomes, "counts": list(counts.values())}
    for line in (_as_one_line(lines), table):
        result = fluxcharge.analyze([line])
        (point,) = result.points
        assert (point.verdict, point.circuits, point.response) == ("spt", 600, right.response)
        assert result.warnings == point.warnings == ()


def test_a_line_of_a_few_prepared_inputs_is_not_taken_for_measured_ones():
    (point,) = fluxcharge.analyze([_as_one_line(_lines(5, shots=100))]).points
    assert (point.verdict, point.circuits) == ("inconclusive", 1)


@pytest.mark.parametrize(("count", "verdict"), [(1, "inconclusive"), (40, "spt")])
def test_shots_of_one_input_on_many_lines_are_still_grouped(count, verdict):
    lines = [
        line | {"inputs": [bits], "outcomes": [outcomes]}
        for line in _lines(count, shots=20, size=12)
        for bits, outcomes in zip(line["inputs"], line["outcomes"], strict=True)
    ]
    result = fluxcharge.analyze(lines)
    assert (result.points[0].circuits, result.points[0].verdict) == (count, verdict)
    assert f"{19 * count} of {20 * count} lines" in result.warnings[0]
    if count > 1:
        random.Random(0).shuffle(lines)
        assert "Circuits repeat" in fluxcharge.analyze(lines).points[0].withheld


@pytest.mark.parametrize(("size", "times"), [(4, 2), (6, 2), (6, 3)])
def test_true_copies_get_no_verdict_though_inputs_repeat_by_chance(size, times):
    lines = _lines(200, size=size) * times
    random.Random(0).shuffle(lines)
    assert "Circuits repeat" in fluxcharge.analyze(lines).points[0].withheld


def test_independent_draws_from_any_law_are_not_taken_for_copies():
    rng = np.random.default_rng(0)
    for _ in range(200):
        law = rng.dirichlet(np.full(rng.integers(2, 4000), 10 ** rng.uniform(-2, 2)))
        counts = rng.multinomial(int(10 ** rng.uniform(1, 5)), law)
        assert not has_copies(counts[counts > 0])


def test_a_run_has_the_note_only_if_it_has_one_schedule():
    settings = {"size": 4, "sweeps": 2, "order": "brickwork", "beta_x": 0.5, "rate": [0, 0.5]}
    fixed, drawn = fluxcharge.run(backend="native", circuits=20, seed=1, **settings).result.points
    assert ALONE in fixed.notes[0]
    assert drawn.notes == ()


@pytest.mark.parametrize("inputs", ["drawn", "measured"])
def test_several_schedules_in_turn_keep_their_verdict_unless_lines_are_copied(inputs):
    schedules = [f"{_steps(6)} {last}" for last in ("K0", "K1", "X2")]
    Path("own.txt").write_text("\n".join(schedules))
    run = fluxcharge.run(backend="native", schedule="own.txt", inputs=inputs, circuits=90, seed=1)
    lines = exported(run)
    result = fluxcharge.analyze(lines)
    (point,) = result.points
    assert (point.verdict, point.response) == ("spt", run.result.points[0].response)
    assert result.warnings == ()
    assert "these 3 schedules alone" in point.notes[0]
    assert "Circuits repeat" in fluxcharge.analyze(lines * 2).points[0].withheld


def test_a_circuit_that_comes_again_with_its_input_is_no_reused_schedule():
    settings = {"size": 4, "sweeps": 3, "circuits": 60, "shots": 4}
    first = [json.loads(line) for line in exported(fluxcharge.Records([born_batch(**settings)]))]
    halves = [
        line | {"p_x": None} | {name: line[name][part] for name in ("inputs", "outcomes", "finals")}
        for part in (slice(2), slice(2, 4))
        for line in first
    ]
    assert "Circuits repeat" in fluxcharge.analyze(halves).points[0].withheld
