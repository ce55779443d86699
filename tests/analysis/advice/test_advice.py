"""Advice is said once, is ranked by its gain, and suits the experiment."""

import json
import re
from dataclasses import replace

import pytest

import fluxcharge
from fluxcharge.analysis.results.denoising import Suspect

RING = {"backend": "native", "size": 6, "sweeps": 4, "order": "shuffled", "seed": 1}
NOISY = RING | {"circuits": 100, "shots": 30, "calibration": "none", "noise": {"dephasing": 0.004}}


def _said(result):
    return " ".join(result.details().split())


def test_a_denoised_value_is_advised_first_and_no_weaker_remedy_beside_it():
    run = fluxcharge.run(**NOISY, denoise=True)
    first, *later = run.result.advice
    assert first.startswith("Dephasing noise takes")
    assert first.endswith("quote the denoised value beside the raw one.")
    assert "noise-aware" not in _said(run.result)
    losses = [float(re.search(r"0\.\d\d", text)[0]) for text in (first, *later) if "takes" in text]
    assert len(losses) == 2
    assert losses == sorted(losses, reverse=True)
    gaps = [
        abs(point.ideal.response.value) - abs(point.response.value) for point in run.result.points
    ]
    assert losses[0] == pytest.approx(max(gaps), abs=0.005)

    first = fluxcharge.analyze(run, denoise=False).advice[0]
    assert first.index("--denoise") < first.index("noise-aware")


def test_a_sweep_of_the_transition_is_not_told_to_leave_it():
    settings = RING | {"circuits": 300, "shots": 2, "coupling": 0}
    alone = fluxcharge.run(**settings, p_x=0.5).result
    assert "move p_x away from 0.5" in _said(alone)
    sweep = fluxcharge.run(**settings, p_x=[0.05, 0.4, 0.5, 0.95]).result
    assert "away from" not in str(sweep.to_dict())
    assert "as is to be expected near the transition" in _said(sweep)
    assert "fluxcharge scaling" in str(sweep)
    assert not [text for text in sweep.advice if "depth" in text and "p_X = 0.4" in text]


def test_a_sweep_of_the_depth_is_advised_from_its_deepest_point():
    result = fluxcharge.run(**RING | {"sweeps": [2, 3, 4]}, p_x=0.25, circuits=200).result
    (on_depth,) = (text for text in result.advice if "depth" in text)
    assert "at T = 4: use more sweeps" in on_depth


@pytest.mark.parametrize(("dephasing", "is_advised"), [([0.05], True), ([0.05, 0.06], False)])
def test_a_sweep_of_the_noise_is_not_told_to_lower_it(dephasing, is_advised):
    settings = NOISY | {
        "size": 4,
        "sweeps": 1,
        "p_x": 0.05,
        "shots": 10,
        "noise": {"dephasing": dephasing},
    }
    run = fluxcharge.run(**settings, denoise=False)
    lines = [json.loads(line) for line in fluxcharge.export(run)]
    for line in lines:  # with no final readout nothing can be denoised, and no other remedy is left
        del line["finals"]
    advice = fluxcharge.analyze(lines).advice
    assert ("lower the noise" in " ".join(advice)) == is_advised


def test_faults_are_listed_where_there_is_signal_and_a_site_is_given_its_ring():
    settings = NOISY | {"size": [4, 6], "p_x": [0.1, 0.5], "circuits": 60}
    result = fluxcharge.run(**settings, denoise=True).result
    assert "The faults that take most from |W|, at L = 6, p_X = 0.1" in _said(result)

    small, *others = result.points
    bad = Suspect(places=("site 3",), kind="dephasing", times=9)
    small = replace(small, denoising=replace(small.denoising, suspects=(bad,)))
    assert "site 3 in the ring of 4, with 9 times" in _said(
        replace(result, points=(small, *others))
    )
