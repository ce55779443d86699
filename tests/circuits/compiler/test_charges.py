"""The compiler serves the charge that is read out, and the result says which that was."""

from pathlib import Path

import numpy as np
import pytest

import fluxcharge
from benchmarks.readouts import signal_kept
from fluxcharge import Experiment, Task
from fluxcharge.analysis.decoders.labeller import label_products
from fluxcharge.backends.simulators.native import NativeBackend
from fluxcharge.circuits.compiler.strategies.charges import prevailing_kind
from fluxcharge.circuits.compiler.strategies.signal import SignalStrategy
from fluxcharge.circuits.layout.choice import placed_compiler
from fluxcharge.model.records import TWISTED
from fluxcharge.model.symmetry import AB, A, B
from tests.devices import device

HEXAGON = [21, 22, 23, 24, 25, 37, 45, 44, 43, 42, 41, 36]
SMALL = {"size": 4, "sweeps": 3, "order": "shuffled", "p_x": 0.25, "circuits": 20, "seed": 1}
NOISY = {"backend": "native:boston", "qubits": [3, 16, 23, 24], "calibration": "none"}


def test_b_compiled_for_b_keeps_what_a_keeps():
    # Standard errors are about 0.02. The ring is turned by a site, so that B has A's qubits.
    effort = {"circuits": 12, "shots": 200}
    for_a = signal_kept("A", qubits=HEXAGON, **effort)
    for_b = signal_kept("B", qubits=np.roll(HEXAGON, 1).tolist(), **effort)
    for_all = signal_kept("all-charges", qubits=HEXAGON, **effort)
    assert abs(for_b[B][0] - for_a[A][0]) < 3 * np.hypot(for_b[B][1], for_a[A][1]) < 0.15
    assert for_b[B][0] > for_a[B][0] + 0.2
    assert for_a[B][0] < for_all[B][0] < for_b[B][0]
    assert for_all[AB][0] > for_a[AB][0]


@pytest.mark.parametrize(
    "settings",
    [
        {"order": "brickwork", "sweeps": 4, "beta": 2, "beta_x": 0.5},
        {"order": "brickwork", "sweeps": 4, "beta": 0.5, "beta_x": 2},
        {"order": "brickwork", "sweeps": 3, "beta": 1.5, "beta_x": 3},
        {"order": "shuffled", "sweeps": 20, "p_x": 0.4, "beta": 0.4, "beta_x": 3},
        {"order": "shuffled", "sweeps": 20, "p_x": 0.25, "beta": 2, "beta_x": 8},
    ],
)
def test_the_prevailing_kind_is_that_of_the_phase(settings):
    experiment = Experiment(size=8, circuits=100, shots=1, seed=1, **settings)
    task = Task(experiment, 0, range(100))
    batch = NativeBackend(experiment).sample(task).batch(task.condition)
    response = label_products(batch, np.array([task.point.measurements]))[..., TWISTED].mean()
    assert abs(response) > 0.5
    kinds = {prevailing_kind(schedule, task.point.betas) for schedule in task.schedules()}
    assert kinds == {"X" if response > 0 else "K"}


@pytest.mark.parametrize(("readout", "first_sites"), [("A", {0, 2}), ("B", {1, 3})])
@pytest.mark.parametrize(("beta_x", "kind"), [(0.5, "K"), (3, "X")])
def test_the_revealing_measurements_are_made_first(readout, first_sites, beta_x, kind):
    settings = {"size": 4, "sweeps": 4, "order": "brickwork", "qubits": NOISY["qubits"]}
    experiment = Experiment(**settings, readout=readout, beta_x=beta_x, rate=0)
    compiler = placed_compiler(device("boston"), experiment)
    task = Task(experiment, 0, range(1))
    (trial,) = task.trials()
    ops = compiler.synthesize(trial, task.point, compiler.placements[4])
    bits = [op.bit for op in ops if op.name == "measure" and not op.final]
    first_half = [trial.schedule.steps[bit - 4] for bit in bits[:8]]
    assert sorted(step.site for step in first_half if step.kind == kind) == sorted(
        [*first_sites] * 2
    )


@pytest.mark.parametrize(
    ("settings", "steps", "strengths_of_x"),
    [
        (
            {"order": "brickwork", "sweeps": 2, "rate": 0, "beta_x": [0.5, 1, 3]},
            "K0 K1 K2 K3 X0 X1 X2 X3",
            {0.5, 3},
        ),
        ({"schedule": "K0 K2 X1 K1 K3 X3"}, "K0 K2 X1 K1 K3 X3", {2}),
    ],
)
def test_placements_are_scored_on_the_runs_own_schedules(
    settings, steps, strengths_of_x, monkeypatch
):
    scored = []
    monkeypatch.setattr(SignalStrategy, "loss", lambda _, circuits: scored.extend(circuits) or 0)
    placed_compiler(device("ions"), Experiment(size=4, **settings))
    assert {str(circuit.schedule) for circuit in scored} == {steps}
    assert {circuit.betas.of_x for circuit in scored} == strengths_of_x


def _words(text):
    return " ".join(str(text).split())


def test_a_result_says_that_its_circuits_favoured_another_charge():
    run = fluxcharge.run(**SMALL, **NOISY, hidden_noise={"scale": 8}, shots=50, denoise=False)
    own = _words(run.result.details())
    assert run.result.points[0].compiled_for == "A"
    assert "compiled for the charge A. So noise takes more from the rows of B and AB" in own
    assert "no sign of a bad device" in own
    assert "flips the charge" not in own
    assert "--readout" not in own

    other = fluxcharge.analyze(run, readout="B", flux="A", denoise=False, report="b.html")
    assert "compiled for this --readout" in other.points[0].limit
    for text in (other, Path("b.html").read_text()):
        assert "than it would in a run with --readout B" in _words(text)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"readout": "B"}, "the charge B"),
        ({"readout": "AB"}, "the charge AB, which serves A and B alike"),
        ({"readout": "B", "compile_for": "all-charges"}, "all charges alike"),
        ({"compile_for": "gate-count"}, "gate-count, which favours no charge"),
    ],
)
def test_a_result_says_how_its_circuits_were_compiled(settings, words):
    run = fluxcharge.run(**SMALL | {"circuits": 2}, **NOISY, **settings, denoise=False)
    assert f"The circuits were compiled for {words}" in _words(run.result.details())
    assert ("The verdict rests on the charge A" in _words(run.result)) == (words == "the charge B")


def test_nothing_is_said_of_compiling_where_there_is_no_device():
    result = fluxcharge.run(**SMALL, backend="native").result
    assert result.points[0].compiled_for is None
    assert "compiled" not in str(result)
