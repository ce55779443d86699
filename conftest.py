"""What the tests and the examples in docstrings share."""

import pytest

import fluxcharge


@pytest.fixture(autouse=True)
def _own_directory(tmp_path, monkeypatch, doctest_namespace):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLUXCHARGE_THREADS", "1")  # the tests already run side by side
    monkeypatch.setenv("MPLBACKEND", "agg")
    doctest_namespace["fluxcharge"] = fluxcharge
