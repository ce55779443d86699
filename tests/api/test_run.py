import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import fluxcharge
from tests.support import exported

SMALL = {"size": 4, "sweeps": 2, "circuits": 12, "shots": 2, "seed": 4}


@pytest.mark.study
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes_to_the_unbroken_result(tmp_path, stop):
    settings = {"size": 4, "sweeps": 3, "circuits": 120, "shots": 100, "seed": 2}
    options = [f"--{name}={value}" for name, value in settings.items()]
    words = [sys.executable, "-m", "fluxcharge", "run", "--out", "broken", *options]
    # A suite started in the background ignores SIGINT, and its children would inherit that.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        process = subprocess.Popen(words, stderr=subprocess.PIPE, text=True)
    finally:
        signal.signal(signal.SIGINT, inherited)
    with process:
        # On rare occasions one Ctrl-C is lost. Like a user, press again if the run clearly goes on.
        for files in (2, 4):
            while len(list(tmp_path.glob("broken/shots/*.npz"))) < files and process.poll() is None:
                time.sleep(0.005)
            process.send_signal(stop)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    assert fluxcharge.analyze("broken").partial
    resumed, unbroken = fluxcharge.resume("broken"), fluxcharge.run(**settings)
    assert resumed.result.points == unbroken.result.points
    assert exported(resumed) == exported(unbroken)


def test_an_existing_run_is_never_overwritten():
    before = exported(fluxcharge.run(out="run", **SMALL))
    with pytest.raises(fluxcharge.InputError, match="already holds a run"):
        fluxcharge.run(out="run", **SMALL | {"seed": 5})
    assert exported("run") == before


def test_an_unseeded_run_stores_the_seed_that_repeats_it():
    first = fluxcharge.run(**SMALL | {"seed": None})
    assert exported(fluxcharge.run(fluxcharge.load(first.path).experiment)) == exported(first)


def test_a_point_is_the_same_in_any_grid():
    assert exported(fluxcharge.run(**SMALL))[12:] == exported(fluxcharge.run(**SMALL, p_x=0.75))


def test_exported_records_give_the_same_results(tmp_path):
    run = fluxcharge.run(**SMALL, inputs="measured", rate=[0.1, 0.2])
    (tmp_path / "r.jsonl").write_text("".join(exported(run)))
    assert fluxcharge.analyze("r.jsonl").points == run.result.points
    assert len(run.result.points) == 4
    assert json.loads((run.path / "results.json").read_text())["points"][0]["shots"] == 24


class Silent:
    name = "silent"

    def sample(self, task):
        return task.samples(np.zeros((len(task.circuits) * 2, 16)))


def test_a_users_backend_is_run_and_is_needed_to_resume():
    run = fluxcharge.run(backend=Silent(), **SMALL)
    assert not run.records()[0].outcomes.any()
    assert run.result.simulated is None
    with pytest.raises(fluxcharge.InputError, match="backend object"):
        fluxcharge.resume(run.path)
    assert fluxcharge.resume(run.path, backend=Silent()).complete


def test_a_run_does_not_resume_on_another_backend():
    with pytest.raises(fluxcharge.InputError, match="would mix"):
        fluxcharge.resume(fluxcharge.run(**SMALL).path, backend=Silent())


def test_an_object_that_is_no_backend_is_refused():
    with pytest.raises(fluxcharge.InputError, match="not a backend"):
        fluxcharge.run(backend=object(), **SMALL)


def test_a_backend_that_returns_the_wrong_shape_is_named():
    with pytest.raises(fluxcharge.RunError, match="'silent' must return"):
        fluxcharge.run(backend=Silent(), **SMALL | {"sweeps": 3})


@pytest.mark.parametrize("attribute", ["compiler", "noise_model", "deviations", "slow"])
def test_a_users_backend_may_have_any_other_attribute(attribute):
    backend = Silent()
    setattr(backend, attribute, "its own")
    run = fluxcharge.run(backend=backend, noise={"dephasing": 0.01}, **SMALL)
    assert fluxcharge.resume(run.path, backend=backend, circuits=13).complete


POOL = """
import multiprocessing, fluxcharge
from fluxcharge.runs import sampling

def scan(out):
    run = fluxcharge.run(size=4, sweeps=2, circuits=4, shots=20, seed=1, out=out)
    return list(fluxcharge.export(run))

alone = scan("alone")  # this starts Aer's threads, which a fork does not copy
sampling._WORTH_PROCESSES = 0
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map_async(scan, ["pooled"]).get(60) == [alone]
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.study
def test_a_run_in_a_users_pool_gives_the_same_records(monkeypatch):
    monkeypatch.setenv("FLUXCHARGE_THREADS", "2")
    subprocess.run([sys.executable, "-c", POOL], check=True)
