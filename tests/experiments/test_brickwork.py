"""Brickwork and a strength of its own for X, from the settings to records and results."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

import fluxcharge
from fluxcharge import Experiment, InputError, Noise, Schedule, theory
from fluxcharge.analysis.results.headings import point_names
from fluxcharge.experiments.task import Task
from fluxcharge.report.figures.selection import leading_charts
from fluxcharge.theory.budget import label_shots
from tests import oracle
from tests.support import LINE, born_batch, exported, write_lines

BRICKS = {"backend": "native", "order": "brickwork", "size": 4, "sweeps": 4, "seed": 1}


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    out = tmp_path_factory.mktemp("bricks") / "run"
    return fluxcharge.run(**BRICKS, beta=1, beta_x=[0.3, 1, 3], circuits=80, out=out)


def test_the_sweeps_alternate_and_begin_with_k():
    task = Task(Experiment(order="brickwork", size=4, sweeps=3, rate=1), 0, range(1))
    words = str(task.schedules()[0]).split()
    assert " ".join(words[1::2]) == "K0 K1 K2 K3 X0 X1 X2 X3 K0 K1 K2 K3"
    assert words[::2] == ["J0", "J1", "J2", "J3"] * 3


def test_p_x_is_refused_wherever_it_is_given(command):
    command("init")
    for words in ("plan experiment.toml", "run --px 0.25", "calibrate --px 0.25"):
        outcome = command(f"{words} --order brickwork")
        assert outcome.code == 2
        assert "p_x is set" in outcome.err


def test_equal_strengths_draw_the_circuits_of_one_strength():
    plain, stated = (born_batch(size=4, circuits=3, **more) for more in ({}, {"beta_x": 2}))
    assert exported(fluxcharge.Records([plain])) == exported(fluxcharge.Records([stated]))


def test_one_strength_is_told_to_be_the_transition():
    (warning,) = fluxcharge.plan(**BRICKS).warnings
    assert "--beta-x" in warning


def test_a_sweep_through_equal_strengths_is_one_curve(sweep):
    result = sweep.result
    assert [point.verdict for point in result.points] == ["spt", "inconclusive", "trivial"]
    assert point_names(result.points) == ["beta_x = 0.3", "beta_x = 1", "beta_x = 3"]
    (chart,) = leading_charts(result.points)
    assert [list(series.x) for series in chart.series] == [[0.3, 1, 3]]
    assert fluxcharge.plot_sweep(result).get_xlabel().endswith(r"$\beta_X$")
    points = result.to_dict()["points"]
    assert [(p["p_x"], p["beta_x"]) for p in points] == [(None, 0.3), (None, 1), (None, 3)]
    column = [row[-1] for row in csv.reader(io.StringIO(result.to_csv()))]
    assert column == ["beta_x", "0.3", "1.0", "3.0"]
    assert "p_x" not in str(result).lower()
    assert "to be expected near the transition" in result.points[1].withheld
    middle = fluxcharge.load(result.directory).records().batches[1:2]
    alone = fluxcharge.analyze(fluxcharge.Records(middle))
    assert "move beta_x away from beta" in alone.points[0].withheld


def test_exported_brickwork_gives_the_same_result(sweep):
    again = fluxcharge.analyze(exported(sweep))
    assert [(p.beta_x, p.circuits, p.response, p.verdict) for p in again.points] == [
        (p.beta_x, p.circuits, p.response, p.verdict) for p in sweep.result.points
    ]


def test_runs_are_compared_only_at_the_same_strength_of_x(sweep):
    one = fluxcharge.run(**BRICKS, beta=1, beta_x=1, circuits=10)
    assert {each.point for each in fluxcharge.compare([sweep, one]).differences} == {"beta_x = 1"}
    other = fluxcharge.run(**BRICKS, beta=1, beta_x=2, circuits=10)
    with pytest.raises(InputError, match="differ in beta_x"):
        fluxcharge.compare([one, other])


def test_every_form_of_records_carries_beta_x():
    line = LINE | {"beta_x": 0.5}
    Path("table.csv").write_text("size;beta;Beta X;steps;inputs;outcomes\n4;2;0,5;X0;0110;1\n")
    sources = [
        fluxcharge.read_records(write_lines(Path("one.jsonl"), line)),
        fluxcharge.read_records(write_lines(Path("many.jsonl"), *[line] * 200)),
        fluxcharge.read_records("table.csv"),
        fluxcharge.records_from_arrays(["X0"], [[0, 1, 1, 0]], [[[1]]], beta=2, beta_x=0.5),
        fluxcharge.records_from_counts(["X0"], [{"1": 3}], [[0] * 4], size=4, beta=2, beta_x=0.5),
    ]
    for records in sources:
        assert records[0].key.betas == (0.5, 2)
        assert json.loads(exported(records)[0])["beta_x"] == 0.5


def test_lines_that_state_an_equal_beta_x_join_those_that_do_not():
    lines = [LINE, LINE | {"beta_x": 2}, LINE | {"beta_x": None}, LINE | {"beta_x": 1}]
    assert [point.shots for point in fluxcharge.analyze(lines).points] == [6, 2]
    with pytest.raises(InputError, match='"beta_x" is 0'):
        fluxcharge.analyze([LINE | {"beta_x": 0}])


def test_calibration_finds_each_strength_and_no_over_rotation():
    found = fluxcharge.calibrate(**BRICKS, beta=1.5, beta_x=0.5, circuits=10).result.calibration
    for kind, beta in (("X", 0.5), ("K", 1.5)):
        assert abs(found.strength[kind].value - beta) < 4 * found.strength[kind].stderr
    assert abs(found.worst_levels(beta=1.5, beta_x=0.5).over_rotation) < 0.03


def test_the_bound_of_each_kind_of_step_has_its_own_strength():
    def deltas(**strengths):
        line = LINE | strengths
        result = fluxcharge.analyze([line], noise={"over_rotation": 0.05}, denoise=False)
        return result.points[0].noise_bound.deltas

    both, weak, strong = deltas(beta=2, beta_x=0.5), deltas(beta=0.5), deltas(beta=2)
    assert both["X"] == weak["X"] < strong["X"] / 2
    assert both["K"] == strong["K"]


def test_exact_noise_measures_x_at_its_own_strength():
    schedule = Schedule.parse("X0 X2", size=4)
    found = theory.exact_noise(schedule, Noise(dephasing=0.01), beta=3, beta_x=0.5)
    assert found.ideal_response == pytest.approx(np.tanh(0.5) ** 2)


def test_the_chance_of_a_twisted_record_has_both_strengths():
    t = born_batch(size=4, sweeps=2, p_x=0.5, beta=1.4, beta_x=0.6, circuits=3).trajectories
    for shot, found in enumerate(label_shots(t).log_twisted):
        effect = oracle.effect(str(t.schedule(shot)), t.outcomes[shot], 4, (0.6, 1.4), 0.1, seam=0)
        assert found == pytest.approx(np.log(np.trace(effect).real / 16))


def test_the_clock_model_measures_x_at_its_own_strength():
    only_x = {"sweeps": 2, "p_x": 1, "records": 20}
    found = theory.clock_response(2, 1, beta=5, beta_x=0.3, **only_x)
    assert found == theory.clock_response(2, 1, beta=0.3, **only_x)
    assert found != theory.clock_response(2, 1, beta=5, **only_x)
