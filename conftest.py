"""What the tests and the examples in docstrings share."""

import pytest

import fluxcharge


@pytest.fixture(autouse=True)
def _own_directory(tmp_path, monkeypatch, doctest_namespace):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLUXCHARGE_THREADS", "1")  # the tests already run side by side
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.delenv("COLUMNS", raising=False)
    doctest_namespace["fluxcharge"] = fluxcharge


@pytest.fixture(autouse=True)
def _quick_figures(request, monkeypatch):
    """Drawing takes longer than most runs here, so only the tests of figures wait for it."""
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr(
            "fluxcharge.report.figures.drawing.files.rendered",
            lambda _plot, formats, *_: dict.fromkeys(formats, b""),
        )
