"""No way of compiling or writing circuits gets past the limit of a million."""

from pathlib import Path

import pytest

import fluxcharge
from fluxcharge.experiments.task import Task

TOO_MANY = {"size": 4, "sweeps": 1, "p_x": (0.25, 0.75), "circuits": 500_001}
REFUSAL = "1,000,002 circuits.* Lower --circuits to 500000"


@pytest.fixture(autouse=True)
def _stop_early(monkeypatch):
    """Fail soon after the work begins, and not a million circuits later."""
    trials = Task.trials

    def first_trials(task):
        if task.circuits.stop > 150:  # past the few that placing and costing look at
            pytest.fail("it began on the circuits")
        return trials(task)

    monkeypatch.setattr(Task, "trials", first_trials)


def test_a_run_is_refused_before_anything_is_written():
    with pytest.raises(fluxcharge.InputError, match=REFUSAL):
        fluxcharge.run(backend="files", out="run", **TOO_MANY)
    assert not Path("run").exists()


@pytest.mark.parametrize("backend", ["files", "native"])
def test_plan_writes_no_files_past_the_limit(backend):
    with pytest.raises(fluxcharge.InputError, match=REFUSAL):
        fluxcharge.plan(backend=backend, qasm="qasm", **TOO_MANY)


def test_a_refused_extension_leaves_the_run_as_it_was():
    fluxcharge.run(backend="files", out="run", **TOO_MANY | {"circuits": 1})
    before = Path("run/manifest.json").read_text()
    with pytest.raises(fluxcharge.InputError, match=REFUSAL):
        fluxcharge.resume("run", circuits=500_001)
    assert Path("run/manifest.json").read_text() == before
