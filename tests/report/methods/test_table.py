"""The main table holds the result's numbers, and LaTeX sets it on its page."""

import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

import fluxcharge
from fluxcharge.analysis.results.denoising import Denoising, Fault
from fluxcharge.calibration.result import Calibration, Reading
from fluxcharge.report.methods.latex import escaped
from fluxcharge.report.methods.table import table_text
from fluxcharge.stats.intervals import Estimate
from tests.methods_tools import HOSTILE, SMALL

LATEX = shutil.which("pdflatex")
WIDE = Estimate(-1.0123, 0.1, -1.2341, -0.8)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """The second of its two points has an untrusted denoised value."""
    found = fluxcharge.run(**SMALL, out=tmp_path_factory.mktemp("table") / "run").result
    leak = {"kind": "leakage", "sites": (), "reported": None, "cost": 0.1, "charge_flips": 0}
    rate, lifetime = Estimate(0.004, 0.001, 0.002, 0.006), Estimate(4e-5, 1e-5, 2e-5, 7e-5)
    faults = (
        Fault(**leak, qubits=(4,), rate=rate, lifetime=lifetime),
        Fault(**leak, qubits=(5,), rate=replace(rate, low=0), lifetime=lifetime),
    )
    fit = {"control": None, "method": "exact", "undone": 1, "overhead": 2, "misfit": 1}
    how = Denoising(**fit, model="ring", decodes=1, suspects=(), faults=faults)
    points = (
        replace(point, denoised=WIDE, denoising=replace(how, trusted=trusted))
        for point, trusted in zip(found.points, (True, False), strict=True)
    )
    return replace(found, points=tuple(points))


def _as_calibration(result):
    chance = Estimate(0.1234, 0.01, 0.1, 0.2345)
    readings = dict.fromkeys(range(100, 130), Reading(chance, chance))
    chances = dict.fromkeys(readings, chance)
    tables = {"mid_circuit": readings, "terminal": readings, "reset": chances, "crosstalk": chances}
    return replace(result, calibration=Calibration(**tables, strength={"X": chance}))


def test_the_rows_give_each_interval_and_mark_only_the_untrusted_value(result):
    rows = [line for line in table_text(result).splitlines() if line.startswith("$0.")]
    for row, point in zip(rows, result.points, strict=True):
        cells = re.findall(r"\$([-+][\d.]+)\^\{(\+[\d.]+)\}_\{(-[\d.]+)\}\$", row)
        estimates = (point.response, point.control, point.denoised)
        for cell, estimate in zip(cells, estimates, strict=True):
            value, above, below = map(float, cell)
            expected = [round(each, 3) for each in (estimate.value, estimate.high, estimate.low)]
            assert [value, value + above, value + below] == pytest.approx(expected)
    assert ["dagger" in row for row in rows] == [False, True]


def test_the_caption_says_simulated_or_measured_only_where_that_is_known(result):
    def opening(**changes):
        return re.search(r"caption\{(.*?)\. ", table_text(replace(result, **changes)))[1]

    assert opening().startswith("Simulated response")
    assert opening(backend="ibm:ibm_x", simulated=False).endswith(r"measured on ibm:ibm\_x")
    assert opening(backend="files", simulated=None).endswith("to the flux B")


def test_leakage_that_the_checks_do_not_show_is_an_upper_limit_with_no_lifetime(result):
    table = table_text(_as_calibration(result))
    assert r"qubit 4 & $0.40^{+0.20}_{-0.20}$ & $40^{+30}_{-20}$ \\" in table
    assert r"qubit 5 & $<0.600$ & -- \\" in table


def test_accents_and_greek_need_no_other_font_and_other_scripts_are_warned_of(result):
    assert escaped("caf\u00e9 \u03bb\u039b") == r"caf\'{e} $\lambda$$\Lambda$"
    with pytest.warns(UserWarning, match="letters that pdfLaTeX lacks"):
        fluxcharge.figures(replace(result, label="\u4e2d", backend=None), formats="svg")


def _awkward_results(result):
    first, second = result.points
    greek = "".join(map(chr, range(0x370, 0x400)))
    latin = "".join(map(chr, range(0x20, 0x180)))
    variants = [HOSTILE, "[a]", "*", "a=1e-05 b=1_0 c=1E5", "W" * 1000, "\u4e2d" * 1000, greek]
    variants += [latin[start : start + 40] for start in range(0, len(latin), 40)]
    many = [
        replace(second, size=size, sweeps=2 * size, p_x=p_x / 128, variant=f"dephasing={noise}")
        for noise in (0.0, 1e-5, 0.00125)
        for size in (64, 128)
        for p_x in range(14)
    ]
    yield replace(result, label=HOSTILE, backend=HOSTILE)
    yield replace(result, points=(replace(first, variant="[W]"), replace(second, variant="*WWW")))
    yield replace(
        result, label="\u4e2d" * 1000, points=tuple(replace(second, variant=v) for v in variants)
    )
    yield replace(result, points=tuple(many))
    yield _as_calibration(replace(result, label="W" * 1000))


@pytest.mark.skipif(not LATEX and not os.environ.get("CI"), reason="pdflatex is not installed")
@pytest.mark.parametrize(
    "kind",
    [
        "[12pt]{article}",
        pytest.param("{article}", marks=pytest.mark.study),
        pytest.param("[aps,prl,reprint]{revtex4-2}", marks=pytest.mark.study),
    ],
)
def test_any_text_and_any_number_of_rows_compile_and_stay_on_the_page(result, kind):
    if "revtex" in kind and subprocess.run(["kpsewhich", "revtex4-2.cls"]).returncode:
        pytest.skip("REVTeX is not installed")
    inputs = []
    for number, each in enumerate(_awkward_results(result)):
        Path(f"table{number}.tex").write_text(table_text(each), encoding="utf-8")
        inputs.append(rf"Text. \input{{table{number}}} \clearpage")
    body = "\n".join(inputs)
    Path("paper.tex").write_text(rf"\documentclass{kind}\begin{{document}}{body}\end{{document}}")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "paper"], capture_output=True
    )
    log = Path("paper.log").read_text(errors="replace")
    assert re.findall(r"^(?:!|Overfull|Missing char|.*Float too large).*", log, re.MULTILINE) == []
    assert done.returncode == 0


@pytest.mark.figures
@pytest.mark.skipif(not LATEX and not os.environ.get("CI"), reason="pdflatex is not installed")
def test_a_figure_compiles_with_its_caption(result):
    points = (replace(point, variant=r"day=5%_of_\x{") for point in result.points[:1])
    named = replace(result, backend=None, points=(*points, *result.points[1:]))
    fluxcharge.figures(named, ".", quantity="response", formats="pdf")
    assert r"95\% intervals" in Path("response.tex").read_text()
    start = r"\documentclass{article}\usepackage{graphicx}\begin{document}"
    Path("paper.tex").write_text(rf"{start}\input{{response}}\end{{document}}")
    words = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "paper"]
    assert subprocess.run(words, capture_output=True).returncode == 0
