import errno
import json
import os
import shutil
import subprocess
import sys

import pytest

import fluxcharge
from fluxcharge.runs import sampling
from fluxcharge.runs.storage.store import Store
from tests.support import DATA, exported

SMALL = {"backend": "native", "size": 4, "sweeps": 2, "circuits": 12, "seed": 1, "out": "run"}


@pytest.mark.parametrize("name", ["simulator", "provider"])
def test_format_1_opens_whole(name):
    """These directories are never regenerated: every later release must open them as they are."""
    folder = DATA / "format-1"
    run, stored = (
        fluxcharge.load(folder / name),
        json.loads((folder / name / "results.json").read_text()),
    )
    assert run.complete
    assert "".join(exported(run)) == (folder / f"{name}.jsonl").read_text()
    assert run.result.calibration.mid_circuit
    for point, then in zip(run.result.points, stored["points"], strict=True):
        assert point.response.value == pytest.approx(then["response"]["value"], abs=1e-12)
        # That release resampled every run with the same numbers, which biased this value.
        mitigated = then["mitigated"]
        assert point.mitigated.value == pytest.approx(mitigated["value"], abs=mitigated["stderr"])
    assert [job.state for job in fluxcharge.status(run.path).jobs] == ["stored"] * 2 * (
        name == "provider"
    )


def test_a_format_1_run_is_extended_with_the_circuits_that_it_would_have_had():
    shutil.copytree(DATA / "format-1/simulator", "run")
    before = exported("run")
    extended = fluxcharge.resume("run", circuits=8)
    assert (
        set(before) < set(exported(extended)) == set(exported(fluxcharge.run(extended.experiment)))
    )


@pytest.mark.parametrize("pattern", ["shots/p001-*", "calibration.json"])
@pytest.mark.parametrize("harm", ["damaged", "missing"])
def test_a_harmed_file_is_named_and_made_again(command, pattern, harm):
    run = fluxcharge.run(**SMALL, noise={"readout_error": 0.01})
    file = next(run.path.glob(pattern))
    file.write_bytes(file.read_bytes()[:-1]) if harm == "damaged" else file.unlink()
    code, _, err = command("analyze run")
    assert code == 2
    assert f"{file.name} is {harm}" in err
    assert fluxcharge.resume("run").result.points == run.result.points


@pytest.mark.parametrize("writes", [3, 4, 7])
def test_a_full_disk_loses_nothing_that_was_written(monkeypatch, tmp_path, writes):
    monkeypatch.setattr(sampling, "_SECONDS_PER_FILE", 0)
    left, flush = iter(range(2 * writes)), os.fsync

    def fsync(descriptor):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        flush(descriptor)

    with monkeypatch.context() as full:
        full.setattr(os, "fsync", fsync)
        with pytest.raises(fluxcharge.RunError, match="No space left"):
            fluxcharge.run(**SMALL)
    whole = exported(fluxcharge.run(**SMALL | {"out": "whole"}))
    assert exported("run") == whole[: (writes - 1) // 2]
    assert not list(tmp_path.rglob("*.tmp"))
    assert exported(fluxcharge.resume("run")) == whole


@pytest.mark.parametrize("failing", ["p000", "manifest.json", "report.html"])
def test_a_failed_merge_can_be_repeated_but_its_folder_serves_no_other(monkeypatch, failing):
    runs = [fluxcharge.run(**SMALL | {"seed": seed, "out": f"run{seed}"}) for seed in (1, 2, 3)]
    replace = os.replace

    def full_disk(draft, target):
        if target.name == failing or f"s2-{failing}-" in target.name:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        replace(draft, target)

    with monkeypatch.context() as full:
        full.setattr(os, "replace", full_disk)
        with pytest.raises(fluxcharge.RunError, match="No space left"):
            fluxcharge.merge(runs[:2], out="merged")
    with pytest.raises(fluxcharge.InputError, match="Choose another --out"):
        fluxcharge.merge(runs[1:], out="merged")
    assert exported(fluxcharge.merge(runs[:2], out="merged")) == exported(
        fluxcharge.merge(runs[:2])
    )
    with pytest.raises(fluxcharge.InputError, match="never overwritten"):
        fluxcharge.merge(runs[:2], out="merged")


def test_two_processes_cannot_write_one_run():
    fluxcharge.run(**SMALL)
    with Store.writing("run"):
        words = [sys.executable, "-m", "fluxcharge", "resume", "run"]
        other = subprocess.run(words, capture_output=True, text=True)
    assert other.returncode == 1
    assert "Another process is writing" in other.stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m | {"format": 9, "experiment": "anything"}, "in format 9.*Upgrade fluxcharge"),
        (lambda m: m | {"parts": m["parts"] * 2}, "lists some circuits twice"),
        (lambda m: m | {"parts": [m["parts"][0] | {"file": "../other"}]}, "damaged"),
        (lambda m: [m], "not a run's manifest"),
    ],
)
def test_a_newer_or_damaged_manifest_is_refused(change, message):
    path = fluxcharge.run(**SMALL).path / "manifest.json"
    path.write_text(json.dumps(change(json.loads(path.read_text()))))
    with pytest.raises(fluxcharge.InputError, match=message):
        fluxcharge.load("run")
