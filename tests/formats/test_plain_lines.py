"""The quick reader must agree with the careful one, or else leave the lines to it."""

import json
from pathlib import Path

import pytest

import fluxcharge
from fluxcharge import InputError, Records
from fluxcharge.formats.plain_lines import plain_records
from tests.support import LINE, born_batch, exported


def test_interleaved_points_are_read_as_the_careful_reader_reads_them():
    one = exported(Records([born_batch(size=12, sweeps=2, circuits=150)]))
    two = exported(Records([born_batch(size=4, sweeps=3, circuits=150, shots=3, p_x=0.5)]))
    lines = [line for pair in zip(one, two, strict=True) for line in pair]
    assert exported(plain_records("".join(lines), 0)) == exported(lines) == lines


@pytest.mark.parametrize(
    "odd",
    [
        *({"steps": steps} for steps in ("K1 X4 J0 K0", "K1 X3 J0", "K1 X3 Y0 K0", "K1 X K0", "")),
        {"steps": "K1 X3 K0\nK1 X3 K0"},
        {"outcomes": ["010", "120"]},
        {"outcomes": ["010", "1100"]},
        {"inputs": ["0110"]},
        {"beta": None},
        '{"size": 6, ' + json.dumps(LINE)[1:],
    ],
)
def test_a_bad_line_among_many_is_named(odd, monkeypatch):
    monkeypatch.setattr("fluxcharge.formats.record_file._BITS_PER_READ", 40_000)
    lines = [json.dumps(LINE)] * 900
    lines[450] = odd if isinstance(odd, str) else json.dumps(LINE | odd)
    Path("records.jsonl").write_text("\n".join(lines))
    with pytest.raises(InputError, match="line 451"):
        fluxcharge.read_records("records.jsonl")
