"""What a user sees of the learned noise: in tables, figures, comparisons and scaling."""

import csv
import functools
from dataclasses import fields, replace
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import fluxcharge
from fluxcharge.analysis.results.denoising import (
    AtNoise,
    Block,
    CheckBin,
    Denoising,
    Fault,
    FlipCause,
    NoisePeriod,
    Suspect,
)
from fluxcharge.analysis.results.result import result_tables
from fluxcharge.analysis.wording.fault_tables import flipping_places, leakage_in_brief
from fluxcharge.report.figures.drawing.figure import draw_chart
from fluxcharge.report.figures.evidence import evidence_charts
from fluxcharge.report.figures.selection import result_charts
from fluxcharge.report.page import Background, result_page
from fluxcharge.report.studies import comparison_chart, scaling_charts
from fluxcharge.stats.intervals import Estimate, normal
from tests.planted import planted, small_result


def _leak(qubit, low):
    return Fault(
        kind="leakage",
        sites=(),
        qubits=(qubit,),
        rate=Estimate(0.001 * qubit, 0.0002, low, 0.002 * qubit),
        lifetime=Estimate(40e-6, 1e-5, 20e-6, 80e-6),
        reported=None,
        cost=0.01,
        charge_flips=0.01,
    )


LEARNED = Denoising(
    control=normal(0.95, 0.01),
    method="extrapolated",
    undone=0.0,
    overhead=30,
    misfit=1.2,
    model="circuits",
    decodes=1,
    suspects=(),
    faults=(_leak(9, low=0), *(_leak(qubit, low=0.0005) for qubit in range(1, 7))),
    trusted=True,
    model_error=0.006,
    shot_variation=Estimate(0.4, 0.03, 0.35, 0.46),
    charge_flip_causes=(
        FlipCause(kind="dephasing", share=Estimate(0.6, 0.1, 0, 0.8)),
        FlipCause(kind="leakage", share=Estimate(0.4, 0.1, 0.2, 0.6)),
    ),
    along_run=tuple(
        Block(first=10 * n, circuits=10, response=normal(-0.5, 0.02), faults_in_a_shot=2 + n)
        for n in range(2)
    ),
    against_noise=tuple(AtNoise(noise=n, response=normal(-0.9 / 2**n, 0.01)) for n in range(3)),
    checks=(CheckBin(predicted=0.4, measured=normal(0.41, 0.002)),),
)


@functools.cache
def _plain():
    return small_result(size=4, p_x=0.25, shots=50, noise={"dephasing": 0.05}, calibration="none")


def _result(warnings=(), **changes):
    (point,) = _plain().points
    denoising = replace(LEARNED, **changes)
    point = replace(point, denoised=normal(-0.9, 0.01), denoising=denoising, warnings=warnings)
    return replace(_plain(), points=(point,))


def _text(result):
    return " ".join(result.details().split())


def _table(result, title):
    (table,) = (each for each in result_tables(result) if each.title.startswith(title))
    return [dict(zip(table.header, row, strict=True)) for row in table.rows]


def _drawn(chart):
    return {series.quantity for series in chart.series if any(series.y)}


def test_the_denoising_table_says_how_well_the_model_fits():
    result = _result(misfit_pattern="one place", misfit_place="qubit 3")
    (row,) = _table(result, "Denoising")
    assert (row["method"], row["trusted"], row["model error"]) == ("extrapolated", "yes", "0.006")
    assert row["shots vary by"] == "40% [35,46]"
    assert "The misfit is mostly at qubit 3." in _text(result)


@pytest.mark.parametrize("trusted", [True, False])
def test_an_untrusted_value_is_marked_wherever_it_is_shown(trusted):
    result = _result(trusted=trusted)
    comparison = fluxcharge.compare({"good": _result(), "other": result})
    texts = [
        result.answer,
        str(result).partition("\n\n")[2],
        _table(result, "Backend")[0]["denoised W [95%]"],
        _table(result, "The control")[0]["denoised W0 [95%]"],
        str(comparison),
    ]
    assert ["UNTRUSTED" in text for text in texts] == [not trusted] * 5
    (response,), _ = result_charts(result)
    charts = [response, evidence_charts(result.points)[0], comparison_chart(comparison)]
    assert ["untrusted denoised W" in _drawn(chart) for chart in charts] == [not trusted] * 3
    assert ("denoised W" in _drawn(response)) == trusted
    draw_chart(response, Figure().add_subplot())
    assert list(result.to_frame().denoised_trusted) == [trusted]
    marked = [row["quantity"] for row in comparison.rows() if row["value_untrusted"]]
    assert marked == ([] if trusted else ["denoised W"])


def test_scaling_says_how_many_untrusted_values_it_rests_on():
    result = planted(small_result())
    points = [
        replace(point, denoised=point.response, denoising=replace(LEARNED, trusted=number > 1))
        for number, point in enumerate(result.points)
    ]
    result = replace(result, points=tuple(points))
    scaling = fluxcharge.scaling(result, quantity="denoised")
    assert "rests on 2 UNTRUSTED" in scaling.answer
    assert all("2 untrusted" in chart.title for chart in scaling_charts(scaling))
    assert "untrusted" not in str(fluxcharge.scaling(result)).lower()
    (chart, *_) = evidence_charts(result.points)
    assert sum(series.quantity == "untrusted denoised W" for series in chart.series) == 2
    assert "Of 10 points, 4 are shown" in chart.caption


def test_leakage_is_listed_by_qubit_with_a_lifetime_only_where_it_is_shown():
    result = _result()
    assert [row["place"] for row in _table(result, "Leakage")] == [
        f"qubit {qubit}" for qubit in (6, 5, 4, 3, 2, 1, 9)
    ]
    first, *_, last = _table(result, "Leakage")
    assert list(first.values())[:3] == ["qubit 6", "0.006 [0.0005,0.012]", "40 [20,80]"]
    assert list(last.values())[:3] == ["qubit 9", "below 0.018", "-"]
    assert set(result.to_frame("faults").lifetime) == {40e-6}
    assert "no lasting leakage" not in _text(result)
    gates = (replace(_leak(1, low=0), kind="gate"),)
    assert "no lasting leakage" in _text(_result(faults=gates))


def test_the_blocks_of_a_run_say_if_the_noise_drifted():
    assert "drifted" not in _text(_result())
    periods = tuple(NoisePeriod(first=n, circuits=10, faults_in_a_shot=2) for n in (0, 10))
    assert "The noise drifted, and 2 periods" in _text(_result(periods=periods))
    rows = _table(_result(), "Along the run")
    assert (rows[1]["circuits"], rows[1]["faults in a shot"]) == ("10 to 19", "3")


def test_a_bad_qubit_is_advised_on_by_what_it_costs():
    bad = Suspect(places=("qubit 3",), kind="leakage", times=9)
    for cost, is_said in ((0.3, True), (0.001, False)):
        faults = (replace(_leak(3, low=0.0005), cost=cost), _leak(4, low=0))
        advice = _result(faults=faults, suspects=(bad,)).advice
        assert any("Errors on qubit 3 take 0.30 from |W|" in text for text in advice) == is_said
        assert any("--rates" in text for text in advice) == is_said


def test_a_calibration_names_the_qubits_that_leak():
    (said,) = leakage_in_brief(_result().points, most=1)
    assert ": qubit 6 has 0.006 [0.0005,0.012], and 5 more." in said


def test_only_a_cause_that_is_clear_of_zero_is_named():
    assert "by cause: leakage 40% [20,60]. The records cannot tell the other" in _text(_result())
    assert "such as brief leakage" in _text(_result(model="ring"))


def test_a_place_that_hardly_flips_the_charge_is_not_among_the_worst():
    faults = (_leak(1, low=0.0005), replace(_leak(2, low=0.0005), charge_flips=1e-6))
    assert flipping_places(_result(faults=faults).points) == ["qubit 1 with 100%"]


@pytest.mark.study
def test_pure_leakage_is_not_called_dephasing():
    ring = {"size": 4, "sweeps": 4, "p_x": 0.25, "order": "shuffled", "seed": 1}
    run = fluxcharge.run(**ring, backend="aer", circuits=100, shots=40, noise={"leakage": 0.03})
    assert "The records cannot tell the causes of the charge flips apart." in _text(run.result)
    assert "by cause" not in _text(run.result)


def test_a_result_without_the_evidence_claims_none_and_keeps_its_doubt():
    names = [field.name for field in fields(Denoising)]
    absent = {name: getattr(Denoising, name) for name in names[names.index("trusted") :]}
    old = _result(**absent, undone=0.4, faults=())
    assert "extrapolated from 40%" in _text(old)
    assert not any(word in _text(old).lower() for word in ("trusted", "leakage", "cause"))
    assert evidence_charts(old.points) == []
    warning = "The learned faults do not describe the checks, so do not trust the denoised value."
    assert "UNTRUSTED" in _result([warning], **absent).answer


@pytest.mark.figures
def test_the_three_figures_come_with_their_data_and_captions():
    def rows(name):
        return list(csv.DictReader(Path(f"out/{name}.csv").read_text().splitlines()))

    fluxcharge.figures(replace(_result(), backend=None), "out", formats="svg")
    marks = {
        float(row["amount of noise (the device has 1)"]): float(row["y"])
        for row in rows("against-noise")
        if row["quantity"] != "noiseless W"
    }
    assert marks == {0: -0.9, 1: -0.45, 2: -0.225}
    assert float(rows("checks")[0]["measured - predicted"]) == pytest.approx(0.01)
    assert [float(row["faults in a shot"]) for row in rows("along-run")] == [2, 3]
    assert "zero-noise extrapolation" in Path("out/against-noise.txt").read_text()

    files = result_page(_result(), Background()).files()
    assert {f"figures/{name}.csv" for name in ("against-noise", "checks", "along-run")} < set(files)
    page = files["report.html"].decode()
    assert (page.count("10 to 19"), page.count("below 0.018")) == (1, 1)
