import math
import re

import pytest

import fluxcharge
from fluxcharge import Records
from tests.support import born_batch

BASE = {"backend": "native", "p_x": 0.25, "order": "shuffled", "circuits": 200, "seed": 1}


def _point(**settings):
    return fluxcharge.run(**BASE | settings).result.points[0]


def _assert_raised(before, after):
    assert after.response.high < before.response.low < 0


def test_a_shallow_circuit_is_limited_by_depth():
    point = _point(sweeps=2, noise={"dephasing": 0.001})
    assert point.limit.startswith("Depth limits W most")
    assert point.gap.remedy == "use more sweeps"
    _assert_raised(point, _point(sweeps=4, noise={"dephasing": 0.001}))


def test_strong_interactions_are_limited_by_the_decoder():
    run = fluxcharge.run(**BASE, sweeps=16, coupling=0.7)
    (point,), (exact,) = run.result.points, fluxcharge.analyze(run, decoder="exact").points
    assert point.limit.startswith("The decoder, which drops the interactions,")
    assert "--decoder exact" in point.limit
    _assert_raised(point, exact)
    won = point.response.value - exact.response.value
    assert abs(point.gap.decoder.value - won) < 4 * point.response.stderr
    assert exact.gap.decoder.value == 0


@pytest.mark.study
def test_dephasing_is_named_and_each_remedy_helps():
    noisy = {"size": 4, "shots": 10, "noise": {"dephasing": 0.0125, "readout_error": 0.002}}
    run = fluxcharge.run(**BASE, **noisy, sweeps=12)
    (denoised,) = run.result.points
    assert denoised.gap.remedy == "quote the denoised value beside the raw one"
    assert denoised.denoised.high < denoised.response.low

    (point,) = fluxcharge.analyze(run, denoise=False).points
    assert point.limit.startswith("Dephasing noise limits W most")
    assert point.gap.remedy.startswith("analyse with --denoise, or ")
    fewer = re.search(r"use (\d+) sweeps", point.gap.remedy)[1]
    _assert_raised(point, _point(**noisy, sweeps=int(fewer)))
    assert "--decoder noise-aware" in point.gap.remedy
    _assert_raised(point, fluxcharge.analyze(run, decoder="noise-aware").points[0])
    parts = point.gap.depth, point.gap.decoder, point.gap.noise
    assert sum(part.value for part in parts) == pytest.approx(1 + point.response.value)


def test_the_ideal_values_are_the_noiseless_reference_whatever_the_noise():
    """The references are means of 100,000 independent records."""
    noisy = born_batch(circuits=5000, noise={"dephasing": 0.01})
    (point,) = fluxcharge.analyze(Records([noisy])).points
    for found, wanted in ((point.ideal.response, -0.883), (point.ideal.control, 0.906)):
        assert abs(found.value - wanted) < 4 * found.stderr < 0.03
    assert point.limit.startswith("Noise that flips the charge")


def test_a_part_that_costs_too_much_is_said_to_be_unmeasured():
    point = _point(size=22, sweeps=2, circuits=20, shots=1)
    assert point.gap.decoder is None
    assert "not measured" in point.limit
    large = Records([born_batch(size=36, sweeps=4, circuits=1)])
    (point,) = fluxcharge.analyze(large).points
    assert point.ideal is None
    assert "not measured" in point.limit


def test_a_phase_that_only_the_gaussian_decoder_sees_gets_a_warning():
    point = _point(sweeps=16, coupling=0.4, rate=1, circuits=100)
    assert point.response.high < -0.3
    assert "Do not name a phase" in point.warnings[-1]


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"size": 8, "beta": 0.05}, "use a larger beta"),
        ({"size": 22, "sweeps": 3, "coupling": 0.7, "rate": 1}, "use a smaller coupling"),
    ],
    ids=["weak measurements", "scrambling"],
)
def test_more_sweeps_are_not_advised_where_no_depth_shows_the_charge(settings, remedy):
    (point,) = fluxcharge.analyze(Records([born_batch(**settings, circuits=100)])).points
    assert point.gap.remedy == remedy
    assert "sweeps" not in point.withheld


def test_schedules_that_leave_out_sites_are_told_so():
    line = {"size": 6, "beta": 2, "steps": "X1 K3 X5 K1", "outcomes": "0000"}
    lines = [line | {"inputs": f"{n:06b}"} for n in range(0, 64, 5)]
    (point,) = fluxcharge.analyze(lines).points
    assert point.gap.remedy == "use schedules that measure every site"


def test_the_noiseless_value_is_that_of_all_circuits_and_not_of_the_first():
    small = {"size": 4, "sweeps": 2, "coupling": 0, "circuits": 4500}
    halves = [born_batch(**small, order="random"), born_batch(**small, order="shuffled")]
    for batches in (halves, halves[::-1]):
        (point,) = fluxcharge.analyze(Records(batches)).points
        error = math.hypot(point.control.stderr, point.ideal.control.stderr)
        assert abs(point.ideal.control.value - point.control.value) < 4 * error < 0.06


@pytest.mark.study
def test_leaky_qubits_are_avoided_where_leakage_costs_most():
    ring = {"backend": "native:boston", "size": 6, "sweeps": 6, "circuits": 20, "shots": 100}
    point = _point(**ring, hidden_noise={"leakage": 0.05}, p_x=0.1, calibration="none")
    assert next(iter(point.denoising.costs)) == "leakage"
    assert "--rates, to avoid qubits that leak" in point.gap.remedy


@pytest.mark.study
@pytest.mark.parametrize("twirl", [True, False])
def test_a_rate_of_leakage_is_in_doubt_unless_the_circuits_were_twirled(twirl):
    ring = {"backend": "native:boston", "size": 6, "sweeps": 6, "circuits": 20, "shots": 100}
    point = _point(**ring, hidden_noise={"leakage": 0.05}, calibration="none", twirl=twirl)
    assert "leakage" in point.denoising.costs
    assert any("not known to be twirled" in note for note in point.notes) == (not twirl)
