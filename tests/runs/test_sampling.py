import csv
import json
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from distributed import LocalCluster

import fluxcharge
from fluxcharge.runs import sampling
from fluxcharge.runs.stopping import look_count, looks, precise_enough
from fluxcharge.stats.tally import Tally
from tests.support import exported

NATIVE = {"backend": "native", "size": 4, "sweeps": 3, "circuits": 30, "shots": 2, "seed": 1}


def test_the_grid_extends_to_every_parameter_and_to_noise(command, tmp_path):
    (tmp_path / "n.toml").write_text(
        "dephasing = [0, 0.01]\nreadout_error = [[0, 0], [0.01, 0.02]]"
    )
    words = (
        "--beta 1.0,2.0 --rate 0.1,0.2 --px 0.25 --size 4 --sweeps 1 --circuits 5 --noise n.toml"
    )
    assert command(f"run --backend native {words} --out run").code == 0
    rows = list(csv.DictReader(command("analyze run --csv").out.splitlines()))
    names = ("beta", "rate", "dephasing", "readout_p01")
    assert len({tuple(row[name] for name in names) for row in rows}) == len(rows) == 16
    for name in names:
        assert any(
            f"against-{name}" in file.name for file in fluxcharge.figures("run", against=name)
        )


def test_each_point_stops_at_the_precision_and_resumes_to_the_same_place():
    settings = {"backend": "native", "p_x": [0.5, 0.9], "shots": 1, "precision": 0.08, "seed": 1}
    run = fluxcharge.run(**settings)
    critical, deep = run.result.points
    assert critical.circuits >= 4 * deep.circuits
    assert all(p.response.high - p.response.low <= 0.16 for p in (critical, deep))
    assert critical.response.high - critical.response.value > 2.5 * critical.response.stderr
    manifest = json.loads((run.path / "manifest.json").read_text())
    (run.path / "manifest.json").write_text(
        json.dumps(manifest | {"stops": {}, "parts": manifest["parts"][:3]})
    )
    assert fluxcharge.resume(run.path).result.points == run.result.points


@pytest.mark.parametrize("truth", [0.0, 0.8, 0.93])
def test_intervals_stay_valid_under_the_stopping_rule(truth):
    experiment, rng, hits = fluxcharge.Experiment(precision=0.1), np.random.default_rng(0), []
    for _ in range(400):
        values = np.where(rng.random(looks(experiment)[-1]) < (1 + truth) / 2, 1.0, -1.0)
        stop = next(
            n for n in looks(experiment) if precise_enough(Tally.of(values[:n]), experiment)
        )
        low, high = Tally.of(values[:stop]).interval(1 - 0.05 / look_count(experiment))
        hits.append(low <= truth <= high)
    assert np.mean(hits) >= 0.95


def test_an_extended_run_equals_a_longer_one():
    settings = NATIVE | {"noise": {"readout_error": 0.02}}
    extended = fluxcharge.resume(fluxcharge.run(**settings).path, circuits=50)
    assert extended.result.points == fluxcharge.run(**settings | {"circuits": 50}).result.points
    with pytest.raises(fluxcharge.InputError, match="has 50 already"):
        fluxcharge.resume(extended.path, circuits=40)


def test_merging_pools_seeds_and_never_counts_one_twice(command):
    for name, seed, circuits in (("a", 1, 30), ("b", 2, 10), ("c", 1, 20)):
        fluxcharge.run(
            out=name, **NATIVE | {"seed": seed, "circuits": circuits}, noise={"readout_error": 0.02}
        )
    merged = json.loads(command("merge a b --out ab --json").out)["points"][0]
    a, b = (fluxcharge.load(name).result.points[0] for name in "ab")
    assert merged["circuits"] == 40
    assert merged["response"]["value"] == pytest.approx(
        0.75 * a.response.value + 0.25 * b.response.value
    )
    assert merged["mitigated"]
    assert sorted(exported("ab")) == sorted(exported("a") + exported("b"))
    for words in ("merge a c", "merge ab b", "merge a a"):
        code, _, err = command(words)
        assert code == 2
        assert "the same circuits twice" in err
    fluxcharge.run(out="other", **NATIVE | {"seed": 3})
    assert "differ in noise" in command("merge a other").err


def test_local_processes_give_the_same_records(monkeypatch):
    settings = NATIVE | {"backend": "aer"}
    alone = exported(fluxcharge.run(**settings))
    monkeypatch.setenv("FLUXCHARGE_THREADS", "2")
    monkeypatch.setattr(sampling, "_WORTH_PROCESSES", 0)
    monkeypatch.setattr(
        fluxcharge.AerBackend, "sample", lambda *_: None
    )  # so only another process can
    assert exported(fluxcharge.run(**settings)) == alone


@pytest.mark.study
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_records(tmp_path, monkeypatch):
    settings = NATIVE | {
        "backend": "aer",
        "circuits": 60,
        "shots": 20,
        "noise": {"dephasing": 0.01},
    }
    local = fluxcharge.run(**settings)
    monkeypatch.setattr(sampling, "_SECONDS_PER_FILE", 0.02)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as cluster, ThreadPoolExecutor(1) as pool:
        running = pool.submit(
            fluxcharge.run, out="far", scheduler=cluster.scheduler_address, **settings
        )
        while len(list(tmp_path.glob("far/shots/*.npz"))) < 5 and not running.done():
            time.sleep(0.005)
        victim = cluster.workers[0]
        pid = victim.pid
        psutil.Process(pid).kill()
        stored = len(list(tmp_path.glob("far/shots/*.npz")))
        far = running.result()
    assert stored < len(list(tmp_path.glob("far/shots/*.npz"))) / 2
    assert exported(far) == exported(local)
    assert far.result.points == local.result.points
