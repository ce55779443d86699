"""What Windows does differently, mocked. None of this has been run on Windows."""

import ast
import errno
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import fluxcharge
from fluxcharge.support.files.writing import write_whole

PARENT = """
import os, time
from fluxcharge.support.workers import local_processes

with local_processes() as workers:
    print(workers.submit(os.getpid).result(), flush=True)
    time.sleep(60)
"""


def _open_elsewhere(monkeypatch, attempts):
    left, replace = iter(range(attempts)), os.replace

    def refuse_at_first(draft, target):
        if next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(draft, target)

    monkeypatch.setattr(os, "replace", refuse_at_first)
    monkeypatch.setattr(time, "sleep", lambda _: None)


def test_a_file_that_is_open_for_a_moment_is_replaced(monkeypatch, tmp_path):
    file = tmp_path / "manifest.json"
    write_whole(file, "old")
    _open_elsewhere(monkeypatch, 3)
    write_whole(file, "new")
    assert file.read_text() == "new"


def test_a_file_that_stays_open_is_kept_and_named(monkeypatch, tmp_path):
    file = tmp_path / "results.csv"
    write_whole(file, "old")
    _open_elsewhere(monkeypatch, 1000)
    with pytest.raises(fluxcharge.RunError, match=r"results\.csv.*Close any program"):
        write_whole(file, "new")
    assert file.read_text() == "old"
    assert list(tmp_path.iterdir()) == [file]


def test_workers_end_with_a_killed_parent_though_getppid_never_changes(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os\nfirst = os.getppid()\nos.getppid = lambda: first\n"
    )
    places = os.pathsep.join((str(tmp_path), str(Path(fluxcharge.__file__).parents[1])))
    with subprocess.Popen(
        [sys.executable, "-c", PARENT],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": places},
    ) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    with suppress(psutil.NoSuchProcess):
        for _ in range(200):
            if worker.status() == psutil.STATUS_ZOMBIE:
                return
            time.sleep(0.05)
        worker.kill()
        pytest.fail("The worker outlived its parent.")


def test_every_text_file_is_given_an_encoding():
    """Ruff checks this too, but only where it can tell that an object is a path."""
    missing = []
    for path in Path(fluxcharge.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)):
                continue
            is_text = node.func.attr in ("read_text", "write_text")
            if is_text and "encoding" not in [keyword.arg for keyword in node.keywords]:
                missing.append(f"{path.name}:{node.lineno}")
    assert missing == []
