"""The files of figures and reports, whatever the names, the settings and the disk."""

import csv
import errno
import json
import os
from pathlib import Path

import matplotlib as mpl
import matplotlib.style
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import fluxcharge
from fluxcharge.report.figures.selection import result_charts
from tests.planted import GRID, line, small_result

SMALL = GRID | {"size": 4, "sweeps": 1, "p_x": 0.25}


def test_each_text_variant_is_a_curve_of_its_own():
    days, values = ("monday", "tuesday"), (0.1, 0.5, 0.9)
    lines = [line(size, 1, p, day) for day in days for size in (4, 6) for p in values]
    fluxcharge.figures(lines, "out", against="p_x", by="size", formats="svg")
    rows = csv.DictReader(Path("out/against-p_x.csv").read_text().splitlines())
    marks = [(row["group"], float(row["p_X"])) for row in rows if row["quantity"] == "raw W"]
    assert marks == [(f"L = {n}, variant = {d}", p) for n in (4, 6) for d in days for p in values]
    with pytest.raises(fluxcharge.InputError, match="not a number"):
        fluxcharge.figures(lines, "out", against="variant")


def test_each_depth_rule_has_a_panel_with_all_its_sizes():
    result = small_result(sweeps=["L/2", "L"])
    (whole,), (first, second, *_) = result_charts(result, "p_x", "size")
    for panels in (whole.panels(), (first, second)):
        assert {panel.title: [s.group for s in panel.series] for panel in panels} == {
            "T = L/2": ["L = 4", "L = 8"],
            "T = L": ["L = 4", "L = 8"],
        }
    assert (whole.name, first.name, second.name) == (
        "against-p_x",
        "against-p_x-1",
        "against-p_x-2",
    )


def test_any_name_of_a_variant_gives_a_file_of_its_own_in_the_folder(tmp_path):
    names = ["T1/us", "T1_us", "T1:us", "x/../../escaped", "a\\b", "n" * 400, "n" * 401]
    for name in names:
        fluxcharge.figures(
            [line(4, 1, 0.5, f"{name}={n}") for n in (1, 2, 3)], "out", formats="svg"
        )
    files = [file for file in tmp_path.rglob("*.svg") if file.stem not in ("depth", "responses")]
    assert [file.parent.name for file in files] == ["out"] * len(names)
    assert not any(set(file.name) & set('\\:*?"<>|') for file in files)


def test_names_that_differ_in_case_or_look_like_a_panel_do_not_share_a_file():
    lines = [line(4, 1, 0.5, f"a={n} A={m} a-1={n}") for n in (1, 2) for m in (1, 2)]
    result = fluxcharge.analyze([*lines, *(each | {"p_x": 0.9} for each in lines)])
    axes = ("a", "A", "a-1")
    charts = [
        chart for axis in axes for part in result_charts(result, axis, "p_x") for chart in part
    ]
    stems = [chart.name.lower() for chart in charts if chart.name.startswith("against")]
    assert len(set(stems)) == len(stems) == 9


@pytest.mark.figures
@pytest.mark.parametrize(
    "style", ["dark_background", {"savefig.bbox": "tight"}, {"text.usetex": True}], ids=str
)
def test_the_users_matplotlib_settings_do_not_reach_a_file(style):
    result = fluxcharge.analyze([line(4, 1, 0.5)])
    plain = [file.read_bytes() for file in fluxcharge.figures(result, "a", formats="svg")]
    with matplotlib.style.context(style):
        before = dict(mpl.rcParams.copy())
        styled = [file.read_bytes() for file in fluxcharge.figures(result, "b", formats="svg")]
        assert dict(mpl.rcParams.copy()) == before
    assert styled == plain


def test_no_curve_has_the_colour_of_the_callers_dark_axes():
    result = fluxcharge.analyze([line(size, 1, 0.5) for size in (4, 6, 8, 10)])
    ax = fluxcharge.plot_depth(result, Figure().add_subplot(facecolor="black"))
    assert "#000000" not in {to_hex(each.get_color()) for each in ax.lines}


@pytest.fixture
def _broken_drawing(monkeypatch):
    def fail(*_):
        raise ValueError("no fonts")

    monkeypatch.setattr("fluxcharge.report.figures.drawing.files.rendered", fail)


@pytest.mark.usefixtures("_broken_drawing")
def test_a_failure_in_drawing_costs_no_number(command):
    code, out, err = command("run --backend native --size 4 --circuits 2 --out run --json")
    assert (code, "warning: The figures could not be drawn" in err) == (0, True)
    assert json.loads(Path("run/results.json").read_text()) == json.loads(out)
    response = fluxcharge.load("run").result.points[0].response
    assert response.compact in Path("run/report.html").read_text()
    for words, file in (("compare run run", "comparison"), ("scaling run", "scaling")):
        outcome = command(f"{words} --json")
        assert json.loads(Path(file, f"{file}.json").read_text()) == json.loads(outcome.out)
    code, _, err = command("figures run")
    assert (code, "no fonts" in err) == (1, True)
    assert str(response.value) in Path("figures/response.csv").read_text()


@pytest.mark.parametrize("writes", [1, 2])
@pytest.mark.parametrize(
    "words", ["compare run run --out", "scaling run --out", "analyze run --report"]
)
def test_a_command_that_ran_out_of_space_takes_its_own_folder(command, monkeypatch, words, writes):
    fluxcharge.run(**SMALL, out="run")
    left, flush = iter(range(2 * writes)), os.fsync

    def fsync(descriptor):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        flush(descriptor)

    with monkeypatch.context() as full:
        full.setattr(os, "fsync", fsync)
        assert command(words, "out").code == 1
    assert command(words, "out").code == 0
    assert "<table" in Path("out/report.html").read_text()
