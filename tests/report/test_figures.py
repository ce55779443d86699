"""What a journal asks of a figure: its panels, its marks, its text and its caption."""

import csv
import functools
import warnings
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import fluxcharge
from fluxcharge.analysis.results.point import Ideal
from fluxcharge.report.figures.drawing import lettering
from fluxcharge.report.figures.drawing.figure import draw_chart
from fluxcharge.report.figures.drawing.files import COLUMN, chart_files, for_screen, rendered
from fluxcharge.report.figures.drawing.layout import chart_height
from fluxcharge.report.figures.selection import result_charts
from fluxcharge.report.studies import scaling_charts
from fluxcharge.stats.intervals import normal
from tests.planted import line

P_X = (0.3, 0.4, 0.5, 0.6, 0.7)
# The planted results claim a backend, but have no run for the methods text to read.
pytestmark = pytest.mark.filterwarnings("ignore:.*methods.md lacks")
NO_FONT = "\U0010fffd\U0010fffc"  # for private use, so that no ordinary font has them


def _ideal(point):
    return np.tanh(point.size * (point.p_x - 0.5))


@functools.cache
def _sweep(sizes=(4, 6, 8), variants=("",)):
    """Denoised W equals noiseless W, and all curves meet at p_X = 0.5."""
    result = fluxcharge.analyze([line(n, 1, p, v) for n in sizes for p in P_X for v in variants])
    points = [
        replace(
            point,
            circuits=10**4,
            response=normal(0.7 * _ideal(point), 0.01),
            denoised=normal(_ideal(point), 0.02),
            ideal=Ideal(normal(_ideal(point), 0.01), normal(1, 0.01)),
        )
        for point in result.points
    ]
    return replace(result, points=tuple(points), simulated=True, backend="native")


def _printed(chart, width=COLUMN):
    """Return the figure as it is laid out for a file."""
    drawn = []
    shape = chart_height(chart, width) / width
    rendered(lambda ax: drawn.append(draw_chart(chart, ax)), ["svg"], width, shape)
    return drawn[0].figure


def _marks(ax):
    """Return the place of each mark on the page, in points."""
    places = np.vstack([bars.lines[0].get_xydata() for bars in ax.containers])
    return ax.transData.transform(places) * 72 / ax.figure.dpi


def _rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.mark.parametrize(("width", "grid"), [(COLUMN, (3, 1)), (7, (1, 3))])
def test_a_sweep_has_a_lettered_panel_for_each_size_and_one_legend(width, grid):
    (chart,), _ = result_charts(_sweep())
    figure = _printed(chart, width)
    titles = [ax.get_title("left") for ax in figure.axes]
    assert titles == ["(a) $L$ = 4", "(b) $L$ = 6", "(c) $L$ = 8"]
    assert figure.axes[0].get_gridspec().get_geometry() == grid
    assert len({(ax.get_xlim(), ax.get_ylim()) for ax in figure.axes}) == 1
    (legend,) = figure.legends
    assert [text.get_text() for text in legend.texts] == [
        "raw $W$",
        "denoised $W$",
        "noiseless $W$",
    ]

    shown = [text for text in figure.findobj(Text) if text.get_text() and text.get_visible()]
    assert min(text.get_fontsize() for text in shown) >= 7
    left, bottom, right, top = figure.get_tightbbox().extents
    assert 0 <= left < right <= width
    assert 0 <= bottom < top <= chart_height(chart, width)


@pytest.mark.parametrize("quantity", ["denoised", "raw,denoised"])
def test_marks_that_coincide_are_moved_apart_and_their_lines_are_not(quantity):
    (chart,), _ = result_charts(_sweep(), quantity=quantity)
    for ax in _printed(chart).axes:
        assert min(np.hypot(*(a - b)) for a, b in combinations(_marks(ax), 2)) > 4
        curves = [each for each in ax.lines if each.get_marker() == "none"]
        assert {tuple(each.get_xdata()) for each in curves} == {P_X}


def test_noiseless_w_is_a_band_in_a_sweep_and_a_star_beside_single_points():
    (chart,), _ = result_charts(_sweep(sizes=(4,)))
    ax = draw_chart(chart, Figure().add_subplot())
    assert [bars.lines[0].get_marker() for bars in ax.containers] == ["o", "s"]
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(np.tanh(0.8) + 1.96 * 0.01, abs=1e-4)
    one = replace(_sweep(), points=_sweep().points[:1])
    ax = fluxcharge.plot_response(one, Figure().add_subplot(), quantity=["raw", "noiseless"])
    assert [bars.lines[0].get_marker() for bars in ax.containers] == ["o", "*"]


def test_the_leading_chart_fits_a_small_window():
    variants = tuple(f"dephasing={rate}" for rate in (0, 0.01))
    for result in (_sweep(), _sweep(variants=variants), _sweep(sizes=(4, 6, 8, 10, 12, 14, 16))):
        (chart,), _ = result_charts(result, "p_x", "size")
        screen = for_screen(chart)
        assert (screen.width <= 950, screen.height <= 520) == (True, True)


def test_quantity_chooses_what_is_drawn():
    files = fluxcharge.figures(_sweep(), "out", quantity="Denoised, control", formats="svg")
    assert [file.name for file in files if file.suffix == ".svg"] == ["against-p_x.svg"]
    rows = _rows("out/against-p_x.csv")
    assert {row["quantity"] for row in rows} == {"denoised W", "control W0"}
    denoised = [float(row["y"]) for row in rows if row["quantity"] == "denoised W"]
    assert denoised == [point.denoised.value for point in _sweep().points]
    ax = fluxcharge.plot_sweep(_sweep(), Figure().add_subplot(), quantity="denoised")
    assert (ax.get_ylabel(), len(ax.containers), len(ax.figure.axes)) == ("denoised $W$", 3, 1)


@pytest.mark.parametrize(
    ("quantity", "error"),
    [
        (
            "raw,mitigated",
            "No point has a value for the quantity mitigated.*has response, denoised",
        ),
        ("flips", "final readout"),
        ("denoise", "Did you mean 'denoised'"),
        ("", "quantity is empty"),
    ],
)
def test_a_quantity_that_cannot_be_drawn_is_refused_before_any_file(quantity, error):
    with pytest.raises(fluxcharge.InputError, match=error):
        fluxcharge.figures(_sweep(), "out", quantity=quantity)
    assert not Path("out").exists()


def test_a_quantity_that_no_point_on_the_axis_has_is_refused():
    result = _sweep(sizes=(4,), variants=("", "day=1"))
    points = [replace(p, denoised=None) if p.variant else p for p in result.points]
    with pytest.raises(fluxcharge.InputError, match="another axis"):
        result_charts(replace(result, points=tuple(points)), "day", quantity="denoised")


def test_the_command_names_each_figure_once(command):
    fluxcharge.run(backend="native", size=4, sweeps=2, circuits=4, seed=1, out="run")
    said = " ".join(command("figures run --formats pdf --quantity raw,control").out.split())
    assert said == (
        "Wrote methods.md, table.tex and these figures to figures: response. Each figure has its "
        "data as .csv and its caption as .txt and .tex."
    )
    assert {row["quantity"] for row in _rows("figures/response.csv")} == {"raw W", "control W0"}


def test_a_map_shows_the_chosen_quantity():
    result = _sweep(sizes=tuple(range(4, 20, 2)))
    (chart,), _ = result_charts(result, "p_x", quantity="denoised")
    (mesh,) = draw_chart(chart, Figure().add_subplot()).collections
    assert mesh.get_array().ravel().tolist() == [point.denoised.value for point in result.points]


@pytest.mark.study
@pytest.mark.parametrize(
    ("simulated", "words"),
    [(True, "are simulated"), (False, "measured on quantum hardware"), (None, "do not say")],
)
def test_every_caption_says_where_the_records_are_from(simulated, words):
    result = replace(_sweep(), simulated=simulated)
    fluxcharge.figures(result, "out/figures", formats="svg")
    fluxcharge.compare([result, result], out="out/compare")
    fluxcharge.scaling(replace(result, points=result.points[:5]), out="out/scaling")
    pictures = list(Path("out").rglob("*.svg"))
    assert {"against-p_x", "comparison", "curves"} < {picture.stem for picture in pictures}
    for picture in pictures:
        caption = picture.with_suffix(".txt").read_text()
        assert words in caption
        assert "95% interval" in caption


def test_a_comparison_says_which_run_is_simulated_and_gives_a_shared_warning_once():
    rehearsal = replace(_sweep(), warnings=("A job was lost.",))
    runs = {"device": replace(rehearsal, simulated=False), "rehearsal": rehearsal}
    fluxcharge.compare(runs, out="out")
    caption = Path("out/figures/comparison.txt").read_text()
    assert "of device were measured" in caption
    assert "of rehearsal are simulated" in caption
    page = Path("out/report.html").read_text()
    assert (page.count("A job was lost."), page.count("(hardware)")) == (1, 1)
    assert "device and rehearsal: A job was lost." in page


def test_a_comparison_of_many_points_leads_with_their_differences():
    first = _sweep(sizes=(4, 6, 8, 10))
    points = [replace(p, response=normal(p.response.value + 0.1, 0.01)) for p in first.points]
    fluxcharge.compare({"old": first, "new": replace(first, points=tuple(points))}, out="out")
    rows = _rows("out/figures/differences.csv")
    raw = [float(row["y"]) for row in rows if row["quantity"] == "raw W"]
    assert raw == pytest.approx([0.1] * 20)
    assert "less that of old" in Path("out/report.html").read_text()
    assert "Panels: (a) old; (b) new." in Path("out/figures/comparison.txt").read_text()


def test_the_collapse_shows_its_fit_with_the_crossing_and_the_exponent():
    found = fluxcharge.scaling(_sweep(), quantity="denoised", out="out")
    rows = _rows("out/figures/collapse-fit.csv")
    for row in rows:  # the planted curve is tanh((p_X - 0.5) L)
        exact = np.tanh(float(row["(p_X - p_c) L^(1/nu)"]))
        assert float(row["y"]) == pytest.approx(exact, abs=1e-3)
        assert 0.005 < float(row["y_high"]) - float(row["y_low"]) < 0.1
    assert len(rows) > len(_rows("out/figures/collapse.csv")) == 15
    (family,) = found.crossings
    _, collapse = scaling_charts(found)
    (note,) = draw_chart(collapse, Figure().add_subplot()).texts
    assert f"$p_c$ = 0.500 [{family.crossing.low:.3f}," in note.get_text()
    assert rf"$\nu$ = 1.00 [{family.exponent.low:.2f}," in note.get_text()


@pytest.mark.figures
@pytest.mark.parametrize("p_x", [[0.5], P_X], ids=["on ticks", "in a legend"])
def test_other_scripts_are_drawn_or_else_named_in_one_warning(monkeypatch, p_x):
    monkeypatch.setattr(lettering, "_told", set())
    names = ["周一", "सोमवार", "понедельник", NO_FONT]
    result = fluxcharge.analyze([line(4, 1, p, name) for name in names for p in p_x])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        chart_files(result_charts(result, quantity="raw")[0], ["svg"])
        ax = fluxcharge.plot_sweep(result, Figure().add_subplot())
        ax.figure.draw_without_rendering()
    # An old Matplotlib also cannot shape Devanagari, and the user is told of that too.
    (message,) = (str(each.message) for each in caught if "cannot join" not in str(each.message))
    assert message.startswith("No installed font has the characters")
    assert (NO_FONT[0] in message, "\N{CYRILLIC SMALL LETTER PE}" in message) == (True, False)
    labels = [text.get_text() for text in ax.get_legend().texts]
    assert {"variant = понедельник", "variant = [U+10FFFD 10FFFC]"} < set(labels)
    assert ("variant = 周一" in labels) != ("周" in message)


def test_a_character_is_drawn_in_another_font_that_has_it(monkeypatch):
    stix = Path(mpl.get_data_path(), "fonts/ttf/STIXGeneral.ttf")
    monkeypatch.setattr(lettering, "_installed_fonts", lambda: [str(stix)])
    monkeypatch.setattr(lettering, "_family_with", lettering._family_with.__wrapped__)
    name = "\N{MATHEMATICAL BOLD FRAKTUR CAPITAL A}"
    result = fluxcharge.analyze([line(4, 1, 0.5, variant) for variant in (name, "plain")])
    with warnings.catch_warnings(action="error"):
        ax = fluxcharge.plot_response(result, Figure().add_subplot())
        ax.figure.draw_without_rendering()
    (label,) = (text for text in ax.get_xticklabels() if name in text.get_text())
    assert "STIXGeneral" in label.get_fontfamily()
