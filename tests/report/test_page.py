import re

import pytest
from matplotlib.figure import Figure

import fluxcharge
from tests.support import born_batch


def test_the_report_stands_alone_and_keeps_a_label_as_text():
    label = "=<script>alert(1)</script> $x$"
    run = fluxcharge.run(size=4, sweeps=2, circuits=12, seed=1, label=label)
    page = (run.path / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert run.result.points[0].response.compact in page
    assert "(simulated)" in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    figures = {path.stem for path in (run.path / "figures").iterdir()}
    assert figures == {"response", "depth", "against-p_x"}
    assert (run.path / "results.csv").read_text().splitlines()[1].startswith("'=<script>")


@pytest.mark.parametrize("plot", ["plot_response", "plot_depth", "plot_sweep"])
def test_plots_draw_the_response_on_the_callers_axes(plot):
    result = fluxcharge.analyze(fluxcharge.Records([born_batch(circuits=30)]))
    ax = Figure().add_subplot()
    assert getattr(fluxcharge, plot)(result, ax) is ax
    assert result.points[0].response.value in [line.get_ydata()[-1] for line in ax.lines]


def test_runs_plans_and_results_show_as_tables_in_a_notebook():
    settings = {"backend": "native", "size": 4, "sweeps": 1, "circuits": 10, "seed": 1}
    run = fluxcharge.run(**settings)
    for shown in (run, run.result):
        assert f"<td>{run.result.points[0].response.compact}</td>" in shown._repr_html_()
    assert "<th>circuits</th>" in fluxcharge.plan(**settings)._repr_html_()
