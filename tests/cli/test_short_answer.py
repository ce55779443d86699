"""What a command prints of a result fits a screen, and `--details` has the rest."""

import json
from dataclasses import replace

import pytest

import fluxcharge
from tests.planted import planted, small_result

TABLES = ["The control", "each flux", "What takes |W| from 1", "Bound on the bias", "Charge flips"]


@pytest.fixture(autouse=True)
def _narrow(_own_directory, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.mark.study
def test_a_sweep_on_a_device_model_fits_a_screen(command):
    ring = "--size 4,6 --sweeps L/2 --order shuffled --px 0.1:0.9:0.2 --circuits 40 --shots 40"
    done = command(f"run --backend native:boston --hidden-noise heron {ring} --seed 1 --out run")
    lines = (done.err + done.out).splitlines()
    assert len(lines) <= 45
    assert max(map(len, lines)) <= 80
    assert done.out.startswith("In this simulation,")
    assert done.out.count("verdict\n") == 1
    assert "Warning" not in done.out


def test_details_has_the_tables_that_the_short_answer_leaves_out(command):
    noise = {"readout_error": 0.02}
    fluxcharge.run(backend="native", size=4, sweeps=3, circuits=40, seed=1, noise=noise, out="run")
    short, full = command("resume run").out, command("resume run --details").out
    assert [title for title in TABLES if title in short] == []
    assert [title for title in TABLES if title in full] == TABLES
    assert json.loads(command("resume run --details --json").out)["points"][0]["noise_bound"]

    # What an option asks for is never hidden.
    assert "Bound on the bias" in command("analyze run --delta 0.001").out
    assert "mitigated W" in command("analyze run --readout-error 0.02").out
    assert "mitigated W" in command("analyze run --readout-error 0.02 --no-denoise").out
    assert "Error budget" in command("analyze run --budget").out


def test_a_long_sweep_loses_its_middle_but_none_of_its_warnings():
    result = planted(small_result(p_x="0.1:0.9:0.04"))
    points = [
        replace(point, warnings=(f"The noise rose by {n}%.",), withheld="")
        for n, point in enumerate(result.points)
    ]
    points[20] = replace(points[20], warnings=("Do not trust this.",))
    result = replace(result, points=tuple(points))
    assert len(str(result).splitlines()) <= 45
    said = " ".join(str(result).split())
    assert "18 more points are left out here." in said
    assert "and likewise at 40 more: The noise rose by 0%." in said
    assert "Warning at L = 4, T = 4, p_X = 0.9: Do not trust this." in said
    assert "The noise rose by 41%." in " ".join(result.details().split())


@pytest.mark.parametrize(
    ("verdicts", "answer"),
    [
        ("ss-tt ss-tt", "topological up to p_X = 0.4 and trivial from p_X = 0.6, on every ring."),
        ("s--tt ss--t", "topological at p_X = 0.3 and trivial at p_X = 0.7, on every ring."),
        ("-s-tt ss-tt", "topological at 3 points, trivial at 4 and inconclusive at 3."),
        ("sssss sssss", "topological at every point."),
    ],
)
def test_the_sentence_of_a_sweep_claims_a_phase_only_where_every_point_has_it(verdicts, answer):
    names = {"s": "spt", "t": "trivial", "-": "inconclusive"}
    result = planted(small_result())
    pairs = zip(result.points, verdicts.replace(" ", ""), strict=True)
    points = tuple(replace(point, verdict=names[letter]) for point, letter in pairs)
    assert answer in replace(result, points=points).answer


@pytest.mark.parametrize("simulated", [True, False, None])
def test_only_a_simulation_is_called_one(simulated):
    result = replace(small_result(size=4, p_x=0.25), simulated=simulated)
    assert result.answer.startswith("In this simulation") == bool(simulated)
