import json
import re

import pytest

import fluxcharge
from tests.support import LINE, write_lines


def test_bits_read_from_left_to_right(tmp_path):
    (record,) = fluxcharge.read_records(write_lines(tmp_path / "r.jsonl", LINE))
    assert record.outcomes.tolist() == [[0, 1, 0], [1, 1, 0]]
    assert record.inputs.tolist() == [[0, 1, 1, 0]] * 2
    assert str(record.schedule) == "K1 X3 J0 K0"


def test_export_gives_back_the_lines_in_order(tmp_path):
    lines = [LINE, LINE | {"p_x": 0.75, "finals": ["0000", "1000"]}, LINE | {"steps": "X0 X1 X2"}]
    path = write_lines(tmp_path / "r.jsonl", *lines)
    assert [json.loads(line) for line in fluxcharge.export(path)] == lines


def test_coupling_and_p_x_are_optional_and_unknown_keys_are_ignored(tmp_path):
    line = {key: value for key, value in LINE.items() if key not in ("coupling", "p_x")}
    (record,) = fluxcharge.read_records(write_lines(tmp_path / "r.jsonl", line | {"note": [1]}))
    assert (record.key.coupling, record.key.p_x) == (0, None)


def test_the_twist_flips_only_outcomes_of_k0(tmp_path):
    records = fluxcharge.read_records(write_lines(tmp_path / "r.jsonl", LINE))
    assert records.batches[0].trajectories.twisted().outcomes.tolist() == [[0, 1, 1], [1, 1, 1]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"size": 5}, "even number of sites"),
        ({"p_x": 1.5}, "from 0 to 1"),
        ({"beta": float("nan")}, "must be a number"),
        ({"steps": "K1 X4 K0"}, "site from 0 to 3"),
        ({"steps": "J0"}, "no measurement"),
        ({"outcomes": ["010", "11"]}, 'shot 1 has 2 outcomes, but "steps" has 3 measurements'),
        ({"outcomes": ["010", "120"]}, "only 0 and 1"),
        ({"inputs": ["0110"]}, '"inputs" has 1 shots'),
    ],
)
def test_a_bad_line_is_named_with_its_cause(tmp_path, change, message):
    path = write_lines(tmp_path / "r.jsonl", LINE, LINE | change)
    with pytest.raises(fluxcharge.InputError, match=f"r.jsonl, line 2: .*{re.escape(message)}"):
        fluxcharge.read_records(path)
