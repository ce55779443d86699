"""Lines that say how many shots gave each string."""

import json
import re
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import fluxcharge
from tests.support import LINE, born_batch, exported, write_lines

WRITTEN_OUT = LINE | {"inputs": ["0110"] * 4, "outcomes": ["010"] * 3 + ["110"]}


def _lines(*entries):
    return [json.loads(line) for line in exported(write_lines(Path("r.jsonl"), *entries))]


def test_counts_give_the_result_of_the_shots_that_they_stand_for():
    records = fluxcharge.Records([born_batch(size=4, sweeps=2, circuits=20, shots=100)])
    lines = [json.loads(line) for line in exported(records)]
    for line in lines:
        seen = Counter(line["outcomes"])
        line |= {"inputs": line["inputs"][0], "outcomes": list(seen), "counts": [*seen.values()]}
        del line["finals"]
    result = fluxcharge.analyze(write_lines(Path("r.jsonl"), *lines))
    (point,), (right,) = result.points, fluxcharge.analyze(records).points
    assert (point.response, point.control, point.shots) == (right.response, right.control, 2000)
    assert result.warnings == ()


@pytest.mark.parametrize(
    "change",
    [
        {"counts": [3, 1]},
        {"Frequencies ": [3.0, 1.0]},
        {"counts": ["3", "1"], "shots": "4"},
        {"counts": [3, 1], "frequencies": [0.75, 0.25]},
        {"counts": None, "frequencies": [0.75, 0.25], "shots": 4},
        {"counts": {"110": 1, "010": 3}},
        {"counts": [3, 0, 1], "outcomes": ["010", "111", "110"], "inputs": "0110"},
        {"counts": [3, 1], "inputs": ["0110"]},
        {"counts": [3, 1], "inputs": [0, 1, 1, 0]},
        WRITTEN_OUT | {"counts": {"110": 1, "010": 3}},
        WRITTEN_OUT | {"inputs": "0110"},
    ],
)
@pytest.mark.filterwarnings("error")
def test_every_way_of_counting_gives_the_same_shots(change):
    assert _lines(LINE | change) == [WRITTEN_OUT]


def test_a_table_of_counts_needs_no_outcomes():
    line = {key: value for key, value in LINE.items() if key != "outcomes"}
    assert _lines(line | {"inputs": "0110", "counts": {"0 10": 3, "1 10": 1}}) == [WRITTEN_OUT]


def test_inputs_and_finals_stay_with_their_outcomes():
    bits = ["0000", "1000"]
    (line,) = _lines(LINE | {"inputs": bits, "finals": bits[::-1], "counts": [1, 2]})
    assert (line["inputs"], line["finals"]) == (["0000", "1000", "1000"], ["1000", "0000", "0000"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"counts": [3]}, '1 numbers, but "outcomes" has 2'),
        ({"counts": [3, -1]}, "has -1"),
        ({"counts": [3, True]}, "has true"),
        ({"counts": [0, 0]}, "adds up to 0"),
        ({"counts": [10**12, 1]}, "over the limit"),
        ({"counts": [3, 1], "shots": 5}, 'adds up to 4, but "shots" is 5'),
        ({"counts": [3, 1], "frequencies": [1, 3]}, "disagree"),
        ({"counts": {"010": 3, "111": 1}}, 'differ from "outcomes"'),
        ({"frequencies": [0.75, 0.25]}, 'add the total as "shots"'),
        ({"frequencies": [0.7, 0.3], "shots": 4}, "not whole numbers of shots"),
    ],
)
def test_counts_that_fix_no_shots_are_refused(change, message):
    with pytest.raises(fluxcharge.InputError, match=f"line 2: .*{re.escape(message)}"):
        _lines(LINE, LINE | change)


@pytest.mark.parametrize(
    "extra",
    [{"weights": [0.1, 2]}, {"probability": 0.3}, {"numShots": 9}, {"shots": 9}, {"x": [7, 3]}],
)
def test_every_reader_warns_of_an_unused_weight(extra, command):
    path, message = write_lines(Path("r.jsonl"), LINE | extra), f'"{next(iter(extra))}" looks like'
    assert message in fluxcharge.analyze(path).warnings[0]
    with pytest.warns(UserWarning, match=message):
        records = fluxcharge.read_records(path)
    assert message in fluxcharge.analyze(records[:1]).warnings[0]
    with pytest.warns(UserWarning, match=message):
        fluxcharge.decode(path)
    for words in ("decode", "export", "analyze --csv"):
        assert f"warning: The key {message}" in command(words, path).err


def test_other_keys_get_no_warning():
    extra = {"shots": 2, "shot": 5, "account": 3, "n_qubits": 5, "labels": [1, -1], "count": "no"}
    with warnings.catch_warnings(action="error"):
        assert _lines(LINE | extra) == [LINE]


def test_dictionaries_are_read_as_the_lines_of_a_file():
    lines = [LINE | {"counts": [3, 1]}, LINE | {"steps": "X0 X1 K2"}]
    path = write_lines(Path("r.jsonl"), *lines)
    arrays = {"size": np.int64(4), "outcomes": np.array([[0, 1, 0], [1, 1, 0]])}
    for source in (lines, [line | arrays for line in lines], exported(path)):
        assert fluxcharge.analyze(iter(source)) == fluxcharge.analyze(path)
        assert fluxcharge.decode(source).circuit.tolist() == [0, 0, 0, 0, 1, 1]
    with pytest.raises(fluxcharge.InputError, match="Record 1: size is 5"):
        fluxcharge.analyze([LINE, LINE | {"size": 5}])
    with pytest.raises(fluxcharge.InputError, match="Record 0 is 3, but must be a dictionary"):
        fluxcharge.decode([3])
