"""Each `load` defines a small kernel afresh, as a new process would."""

import errno
import importlib.util
import os
import sys

import pytest
from numba.core import event

SOURCE = """
from fluxcharge.support.jit import kernel

@kernel
def scaled(x):
    return x * 0x1122334455
"""
FACTOR = 0x1122334455
HARMS = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "garbage": lambda content: bytes(reversed(content)),
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "small.py").write_text(SOURCE)

    def fresh():
        spec = importlib.util.spec_from_file_location("small", tmp_path / "small.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "small", module)
        spec.loader.exec_module(module)
        return module.scaled

    return fresh


def _compiles(function):
    with event.install_recorder("numba:compile") as seen:
        assert function(3) == 3 * FACTOR
    return bool(seen.buffer)


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_made_again_and_then_used(load, tmp_path, ending, harm):
    assert _compiles(load())
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(HARMS[harm](file.read_bytes()))
    assert _compiles(load())
    assert not _compiles(load())


def test_damaged_machine_code_is_never_run(load, tmp_path):
    """Such a file still unpickles, and would give a wrong number."""
    load()(3)
    (file,) = tmp_path.rglob("*.nbc")
    content = file.read_bytes()
    damaged = content.replace(FACTOR.to_bytes(5, "little"), bytes(5))
    if damaged == content:
        pytest.skip("this processor's code does not hold the constant in one piece")
    file.write_bytes(damaged)
    assert load()(3) == 3 * FACTOR


def test_a_kernel_runs_when_its_cache_cannot_be_saved(load, monkeypatch):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    scaled = load()
    monkeypatch.setattr(os, "replace", full_disk)
    assert scaled(3) == 3 * FACTOR
