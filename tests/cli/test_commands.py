import csv
import json

import numpy as np
import pytest

from tests.support import DATA, LINE, expected_moments

SMALL = "--size 4 --sweeps 3 --order shuffled --circuits 40 --shots 2 --seed 1"


def test_run_analyze_and_resume_print_the_same_json(command):
    outcome = command(f"run {SMALL} --out run --json")
    assert outcome.code == 0
    assert "report.html" in outcome.err
    result = json.loads(outcome.out)
    assert [(p["p_x"], p["verdict"], p["shots"]) for p in result["points"]] == [
        (0.25, "spt", 80),
        (0.75, "trivial", 80),
    ]
    point = result["points"][0]
    assert set(point["response"]) == {"value", "stderr", "low", "high"}
    assert point["mitigated"] is point["noise_bound"] is None
    assert json.loads(command("analyze run --json").out) == result
    assert json.loads(command("resume run --json").out) == result
    assert len(command("export run").out.splitlines()) == 80


def test_options_replace_the_settings_of_a_file(command, tmp_path):
    (tmp_path / "e.toml").write_text("size = 4\nsweeps = [1, 2]\npx = 0.5\ncircuits = 50\n")
    points = json.loads(command("run e.toml --circuits 3 --json").out)["points"]
    assert [(p["sweeps"], p["p_x"], p["circuits"]) for p in points] == [(1, 0.5, 3), (2, 0.5, 3)]


def test_decode_prints_every_shot_in_file_order_at_full_precision(command):
    rows = list(csv.DictReader(command("decode", DATA / "gaussian.jsonl").out.splitlines()))
    assert list(rows[0]) == ["circuit", "shot", "charge", "m_ordinary", "m_twisted", "label"]
    found = [[float(row[name]) for row in rows] for name in ("m_ordinary", "m_twisted")]
    assert np.abs(found - expected_moments("gaussian.jsonl")).max() < 1e-12


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run --size 7", "Try 8"),
        ("run --px 0.2,1.5", "from 0 to 1"),
        ("run --shots many", "shots is 'many'"),
        ("run --order zigzag", "shuffled"),
        ("run --backend aerr", "Did you mean 'aer'?"),
        ("run --size 40", "GiB"),
        ("run misspelt.toml", "Did you mean 'sweeps'?"),
        ("run cut.toml", "cut short"),
        ("run absent.toml", "No such file"),
        ("analyze cut.jsonl", "line 2"),
        ("decode cut.jsonl", "cut short"),
        ("analyze cut.jsonl --decoder gausian", "Did you mean 'gaussian'?"),
        ("resume .", "no manifest.json"),
        ("export absent", "No such file"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(command, tmp_path, words, message):
    (tmp_path / "misspelt.toml").write_text("sweps = 3\n")
    (tmp_path / "cut.toml").write_text("size = [4, ")
    (tmp_path / "cut.jsonl").write_text(f"{json.dumps(LINE)}\n{json.dumps(LINE)[:-9]}")
    code, out, err = command(words)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not (tmp_path / "fluxcharge-runs").exists()
