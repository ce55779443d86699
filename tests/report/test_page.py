import csv
import json
import re
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from PIL import Image

import fluxcharge
from fluxcharge.report.figures.chart_kinds import Map
from fluxcharge.report.figures.selection import result_charts
from tests.support import DATA, born_batch

SMALL = {"backend": "native", "size": 4, "sweeps": 2, "circuits": 12, "seed": 1}


@pytest.mark.figures
def test_the_report_stands_alone_and_keeps_a_label_as_text():
    label = "=<script>alert(1)</script> $x$"
    run = fluxcharge.run(**SMALL, label=label)
    page = (run.path / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert page.index(run.result.answer) < page.index("<img") < page.index("<table")
    assert run.result.points[0].response.compact in page
    assert "(simulated)" in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    assert {path.stem for path in (run.path / "figures").iterdir()} == {
        "response",
        "responses",
        "depth",
        "circuit",
    }
    assert (run.path / "results.csv").read_text().splitlines()[1].startswith("'=<script>")


def test_a_sweep_leads_with_its_curves_and_makes_each_remark_once():
    noise = {"readout_error": [[0, 0], [0.01, 0.02]], "dephasing": [0, 0.01, 0.03]}
    run = fluxcharge.run(**SMALL, noise=noise, calibration="none", denoise=False)
    (chart,), _ = result_charts(run.result)
    assert (chart.x_label, chart.groups) == ("dephasing", ["readout_p10 = 0", "readout_p10 = 0.01"])
    paragraphs = re.findall(r"<p[^>]*>(.*?)</p>", (run.path / "report.html").read_text())
    assert len(paragraphs) == len(set(paragraphs))
    (chart,), _ = result_charts(run.result, "readout_error", "p_X", "raw")
    titles = [each.title for each in chart.panels()]
    assert titles == [f"dephasing = {p:g}" for p in noise["dephasing"]]
    with pytest.raises(fluxcharge.InputError, match="Did you mean 'dephasing'"):
        result_charts(run.result, "dephasin")


@pytest.mark.figures
def test_too_many_curves_become_a_map():
    grid = {"p_x": "0:1:0.5", "beta": "0.5:4:0.5", "circuits": 2, "sweeps": 1}
    (chart,), _ = result_charts(fluxcharge.run(**SMALL | grid).result)
    assert (type(chart), chart.x_label, chart.y_label) == (Map, "p_X", "beta")


@pytest.mark.figures
def test_figures_for_a_paper_are_a_column_wide_and_come_with_their_data(command):
    run = fluxcharge.run(**SMALL | {"p_x": [0.1, 0.5, 0.9], "size": [4, 6]}, out="run")
    assert command("figures run --against size --out paper").code == 0
    assert Image.open("paper/against-size.png").width == 3.4 * 600
    assert b"/Type3" not in Path("paper/against-size.pdf").read_bytes()
    rows = csv.DictReader(Path("paper/against-size.csv").read_text().splitlines())
    assert sorted(float(row["y"]) for row in rows) == sorted(
        p.response.value for p in run.result.points
    )


@pytest.mark.figures
def test_analyze_writes_the_report_of_a_file_or_a_released_run_and_touches_no_data(command):
    source = DATA / "format-1" / "provider"
    before = {path: path.read_bytes() for path in source.rglob("*") if path.is_file()}
    assert command("analyze --report again", source).code == 0
    assert before == {path: path.read_bytes() for path in source.rglob("*") if path.is_file()}
    assert Path("again/figures/chip-reported.svg").exists()
    assert command("analyze --report one.html", DATA / "format-1/simulator.jsonl").code == 0
    assert "<img" in Path("one.html").read_text()
    Path("mine.html").write_text("my own page")
    assert command("analyze --report mine.html", source).code == 2


def test_compare_finds_a_planted_difference_and_no_other(command):
    settings = SMALL | {"sweeps": 4, "circuits": 300, "p_x": 0.1, "denoise": False}
    fluxcharge.run(**settings, out="clean")
    fluxcharge.run(**settings | {"seed": 2}, out="again")
    fluxcharge.run(**settings, noise={"dephasing": 0.02}, out="noisy")
    found = json.loads(command("compare clean again noisy --json").out)["differences"]
    same, worse = (each["difference"] for each in found if each["quantity"] == "W")
    assert same["low"] < 0 < same["high"] < worse["low"]
    assert Path("comparison/comparison.csv").exists()
    opening = Path("comparison/report.html").read_text().partition("<img")[0]
    assert "noisy: backend native (simulated)" in opening
    fluxcharge.run(**SMALL, out="other")
    assert "they differ in T, p_X" in command("compare clean other").err


@pytest.mark.parametrize("plot", ["plot_response", "plot_depth", "plot_sweep"])
def test_plots_draw_the_response_on_the_callers_axes(plot):
    result = fluxcharge.analyze(fluxcharge.Records([born_batch(circuits=30)]))
    ax = Figure().add_subplot()
    assert getattr(fluxcharge, plot)(result, ax) is ax
    assert result.points[0].response.value in [line.get_ydata()[-1] for line in ax.lines]


def test_runs_plans_and_results_show_as_tables_and_frames():
    run = fluxcharge.run(**SMALL | {"circuits": 100}, noise={"dephasing": 0.01})
    for shown in (run, run.result):
        assert f"<td>{run.result.points[0].response.compact}</td>" in shown._repr_html_()
    assert "<th>circuits</th>" in fluxcharge.plan(**SMALL)._repr_html_()
    assert len(repr(run.result)) < 200
    assert list(run.result.to_frame().response) == [p.response.value for p in run.result.points]
    assert list(run.result.to_frame("depths").depth) == [1, 2, 1, 2]
    assert run.result.to_frame("faults").groupby("kind").cost.sum().idxmax() == "dephasing"
    assert len(fluxcharge.decode(run).to_frame()) == 800
