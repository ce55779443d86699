"""A file system with no locks is mocked."""

import errno
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import fluxcharge
from fluxcharge.runs.storage.store import Store
from tests.support import DATA

fcntl = pytest.importorskip("fcntl")
FLOCK = fcntl.flock


@pytest.fixture
def run():
    """A copy of a run that was written where flock works."""
    path = Path(shutil.copytree(DATA / "format-1/native-plain", "run"))
    with Store.writing(path):
        return path


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_flock(request, monkeypatch, run):
    def missing(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", missing)
    return missing


def _leave_as_if_killed(run, monkeypatch, host):
    ended = subprocess.Popen([sys.executable, "-S", "-c", ""])
    ended.wait()
    with monkeypatch.context() as other:
        other.setattr(socket, "gethostname", lambda: host)
        other.setattr(os, "getpid", lambda: ended.pid)
        with Store.writing(run):
            left = (run / ".lock").read_bytes()
    (run / ".lock").write_bytes(left)


def _extend(run):
    circuits = Store.open(run).manifest.experiment.circuits + 1
    assert fluxcharge.resume(run, circuits=circuits).result.points[0].circuits == circuits


def test_without_flock_a_copied_run_goes_on_and_a_new_one_starts(run, no_flock):
    _extend(run)
    assert fluxcharge.run(backend="native", size=4, sweeps=1, circuits=2, out="new").complete


def test_without_flock_a_run_that_was_killed_on_this_host_goes_on(run, no_flock, monkeypatch):
    _leave_as_if_killed(run, monkeypatch, socket.gethostname())
    _extend(run)


def test_without_flock_a_writer_on_another_host_is_named_with_the_file(run, no_flock, monkeypatch):
    _leave_as_if_killed(run, monkeypatch, "node-17")
    for _ in range(2):
        with pytest.raises(fluxcharge.RunError, match=r"on node-17.*delete run/\.lock"):
            fluxcharge.resume(run)
    (run / ".lock").unlink()
    _extend(run)


def test_with_flock_a_run_that_was_killed_on_another_host_goes_on(run, monkeypatch):
    _leave_as_if_killed(run, monkeypatch, "node-17")
    _extend(run)


@pytest.mark.parametrize("have_flock", [(False, False), (True, False), (False, True)])
def test_two_live_writers_are_kept_apart_whichever_has_flock(
    run, no_flock, monkeypatch, have_flock
):
    first, second = (FLOCK if has else no_flock for has in have_flock)
    monkeypatch.setattr(fcntl, "flock", first)
    with Store.writing(run), monkeypatch.context() as other:
        other.setattr(fcntl, "flock", second)
        for _ in range(2):  # a refusal leaves the lock as it was
            with pytest.raises(fluxcharge.RunError, match="Another process is writing"):
                fluxcharge.resume(run)
