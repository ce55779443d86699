import json
import sys
from functools import partial
from importlib.util import find_spec

import numpy as np
import pytest

import fluxcharge
from fluxcharge import Records
from fluxcharge.analysis.mitigation.resampling import draw_flips, flip_chances, flip_weight, series
from fluxcharge.calibration.result import Calibration, Reading
from fluxcharge.stats.intervals import proportion
from fluxcharge.support.jit import scramble
from tests import oracle
from tests.support import LINE, born_batch, misread_batch, write_lines

ERRORS = (0.006, 0.014)
needs_mthree = pytest.mark.skipif(not find_spec("mthree"), reason="mthree is not installed")


def _point(batch, **options):
    return fluxcharge.analyze(Records([batch]), **options).points[0]


@pytest.mark.study
def test_mitigation_recovers_the_noiseless_response_where_raw_misses():
    settings = {"circuits": 30_000, "seed": 1}
    ideal = _point(born_batch(**settings))
    point = _point(misread_batch(ERRORS, **settings), readout_error=ERRORS)
    assert abs(point.response.value - ideal.response.value) > 5 * point.response.stderr
    assert abs(point.mitigated.value - ideal.response.value) < 3 * point.mitigated.stderr < 0.015
    control = point.mitigation.control
    assert abs(control.value - ideal.control.value) < 3 * control.stderr
    assert point.mitigation.overhead == pytest.approx((1 - sum(ERRORS)) ** -64, rel=1e-3)
    assert point.leakage.raw_flip_a.low > 0.03
    assert abs(point.leakage.flip_a.value) < 4 * point.leakage.flip_a.stderr


@pytest.mark.parametrize("options", [{"reset_free": True}, {"inputs": "measured"}, {"twirl": True}])
def test_mitigation_acts_on_the_raw_bits(options):
    settings, errors = (
        {"size": 4, "sweeps": 3, "order": "shuffled", "circuits": 20_000},
        (0.01, 0.06),
    )
    ideal = _point(born_batch(**settings)).control.value
    point = _point(misread_batch(errors, **settings | options), readout_error=errors)
    mitigated = point.mitigation.control
    assert ideal - point.control.value > 8 * mitigated.stderr
    assert abs(mitigated.value - ideal) < 4 * mitigated.stderr


@pytest.mark.study
def test_the_error_of_mitigation_averages_out_over_runs():
    small = {"size": 4, "sweeps": 4, "p_x": 0.9, "order": "shuffled"}
    ideal = _point(born_batch(**small, circuits=50_000))
    runs = (misread_batch((0.1, 0.1), **small, circuits=30, seed=seed) for seed in range(1, 301))
    points = [_point(batch, readout_error=0.1) for batch in runs]
    for truth, found in (
        (ideal.response.value, [point.mitigated for point in points]),
        (ideal.control.value, [point.mitigation.control for point in points]),
    ):
        values = np.array([estimate.value for estimate in found])
        assert abs(values.mean() - truth) < 3 * values.std() / np.sqrt(300)
        assert np.mean([estimate.low <= truth <= estimate.high for estimate in found]) >= 0.93


def test_a_mitigated_point_depends_on_neither_its_grid_nor_its_files():
    settings = {"backend": "native", "size": 4, "sweeps": 3, "seed": 1, "calibration": "none"}
    settings["noise"] = {"readout_error": 0.05}
    alone = fluxcharge.run(**settings, p_x=0.75, circuits=30)
    in_parts = fluxcharge.resume(fluxcharge.run(**settings, circuits=11).path, circuits=30)
    one, two = (fluxcharge.analyze(r, readout_error=0.05).points[-1] for r in (alone, in_parts))
    assert one.mitigated.value != one.response.value
    assert one == two


def _exact_mean(tmp_path, errors, order):
    """Return the estimator's mean over inputs, records, readout errors and sets of flips."""
    steps, records = "K0 X1 K2 K0", np.array(oracle.strings(4), np.uint8)
    line = LINE | {"steps": steps, "outcomes": ["".join(map(str, r)) for r in records]}
    label = fluxcharge.decode(
        write_lines(tmp_path / "r.jsonl", line | {"inputs": ["0000"] * 16})
    ).label
    signed = sum(
        (-1) ** (bits[0] + bits[2]) * oracle.born(steps, bits, 2.0, 0).reshape(16, 16).sum(1) / 16
        for bits in oracle.strings(4)
    )
    one = np.array([[1 - errors[0], errors[1]], [errors[0], 1 - errors[1]]])
    noisy, estimates = np.kron(np.kron(one, one), np.kron(one, one)) @ signed, label.astype(float)
    for read, bits in enumerate(records):
        a = np.array(errors)[bits] / (1 - sum(errors))
        chances = flip_chances(a, order)
        law = np.where(records, chances, 1 - chances).prod(axis=1)[1:]
        for flips, chance in enumerate(law / law.sum(), 1):
            weight = flip_weight(a, chances, records[flips], order)
            estimates[read] += chance * weight * (label[read ^ flips] - label[read])
    return noisy @ estimates, signed @ label, noisy @ label


def test_the_estimator_is_exactly_unbiased(tmp_path):
    mitigated, ideal, raw = _exact_mean(tmp_path, (0.03, 0.11), order=0)
    assert mitigated == pytest.approx(ideal, abs=1e-13)
    assert abs(raw - ideal) > 0.1


def test_the_truncated_inverse_stays_within_its_bound(tmp_path):
    worst, misses = np.full(4, 2 * 0.05 / 0.93), []
    for order in (1, 2, 4):
        mitigated, ideal, _ = _exact_mean(tmp_path, (0.02, 0.05), order)
        misses.append(abs(mitigated - ideal))
        assert misses[-1] <= series(worst, 0) - series(worst, order) + 1e-13
    assert misses[0] > 1e-3 > 1e-13 > misses[2]


def test_sets_are_drawn_by_the_law_that_the_weights_assume():
    a, shots = np.array([0.02, 0.3, 0.0, 0.1]), 4000
    chances, tile = flip_chances(a, 0), partial(np.tile, reps=(shots, 1))
    flips, _ = draw_flips(tile(a), tile(chances), scramble(np.arange(shots)), np.full(shots, 3), 0)
    law = np.where(oracle.strings(4), chances, 1 - chances).prod(axis=1) * (np.arange(16) > 0)
    assert oracle.fit(oracle.histogram(flips), law / law.sum()) > 1e-3


@needs_mthree
def test_mthree_corrects_records_that_repeat():
    settings = {"size": 4, "sweeps": 1, "order": "shuffled", "circuits": 20, "shots": 2000}
    ideal = _point(born_batch(**settings)).control.value
    point = _point(misread_batch((0.02, 0.1), **settings), readout_error=(0.02, 0.1))
    assert point.mitigation.method == "mthree"
    assert abs(point.mitigation.control.value - ideal) < 0.015 < 0.05 < ideal - point.control.value


@needs_mthree
def test_mthree_is_unbiased_where_most_strings_are_never_seen():
    settings = {"size": 4, "sweeps": 1, "order": "shuffled", "p_x": 1, "beta": 5}
    point = _point(
        misread_batch((0.03, 0.03), **settings, circuits=300, shots=320), readout_error=0.03
    )
    assert point.mitigation.method == "mthree"
    assert abs(point.mitigated.value - 1) < 3 * point.mitigated.stderr < 0.005


def test_readout_errors_that_do_not_fit_the_records_get_a_warning():
    batch = misread_batch(ERRORS, size=4, sweeps=2, circuits=500)
    assert not _point(batch, readout_error=ERRORS).warnings
    assert "do not fit" in _point(batch, readout_error=0.1).warnings[-1]


@pytest.mark.study
def test_the_interval_covers_the_truth_when_the_calibration_dominates():
    settings, errors = (
        {"size": 4, "sweeps": 2, "order": "shuffled", "circuits": 2000, "shots": 4},
        (0.04, 0.06),
    )
    ideal = _point(born_batch(**settings | {"circuits": 40_000})).control.value
    rng, with_it, without = np.random.default_rng(0), [], []
    for seed in range(40):
        reading = Reading(*(proportion(rng.binomial(60, p), 60) for p in errors))
        batch = misread_batch(errors, **settings, seed=seed)
        for hits, options in (
            (with_it, {"calibration": Calibration(mid_circuit={4: reading})}),
            (without, {"readout_error": (reading.p10.value, reading.p01.value)}),
        ):
            found = _point(batch, **options).mitigation.control
            hits.append(found.low <= ideal <= found.high)
    assert np.mean(with_it) >= 0.9 > 0.7 > np.mean(without)


def test_too_large_an_overhead_is_reported_and_truncation_is_offered(command, tmp_path):
    lines = fluxcharge.export(Records([misread_batch((0.04, 0.04), circuits=200)]))
    (tmp_path / "r.jsonl").write_text("".join(lines))
    words = "analyze r.jsonl --readout-error 0.04,0.04 --json"
    (point,) = json.loads(command(words).out)["points"]
    assert point["mitigated"] is None
    assert "208, is too large to be useful. `analyze --truncate 1`" in point["warnings"][0]
    (point,) = json.loads(command(f"{words} --truncate 1").out)["points"]
    assert point["mitigation"]["overhead"] == pytest.approx(1 + 64 * 0.08 / 0.92, rel=1e-3)
    assert point["mitigated"]["low"] <= -1 < 1 <= point["mitigated"]["high"]


def test_an_exported_run_keeps_its_wiring(tmp_path):
    records = Records([misread_batch(ERRORS, size=4, circuits=30, reset_free=True, twirl=True)])
    (tmp_path / "r.jsonl").write_text("".join(fluxcharge.export(records)))
    direct, again = (fluxcharge.analyze(s, readout_error=ERRORS) for s in (records, "r.jsonl"))
    assert direct.points == again.points


def test_without_mthree_short_records_are_resampled(monkeypatch):
    monkeypatch.setitem(sys.modules, "mthree", None)
    settings = {"size": 4, "sweeps": 1, "order": "shuffled", "circuits": 20, "shots": 2000}
    ideal = _point(born_batch(**settings)).control.value
    point = _point(misread_batch((0.02, 0.1), **settings), readout_error=(0.02, 0.1))
    assert point.mitigation.method == "signed resampling"
    assert abs(point.mitigation.control.value - ideal) < 0.06 < ideal - point.control.value


class _Counting(fluxcharge.GaussianDecoder):
    shots = 0

    def weights(self, trajectories, depths):
        self.shots += len(trajectories.outcomes)
        return super().weights(trajectories, depths)


def test_more_shots_of_the_same_circuits_take_no_more_resampling():
    resampled, widths = [], []
    for shots in (300, 1200):
        batch = misread_batch((0.03, 0.03), size=4, sweeps=4, circuits=40, shots=shots)
        with_it, without = _Counting(), _Counting()
        point = _point(batch, readout_error=0.03, decoder=with_it)
        _point(batch, decoder=without)
        resampled.append(with_it.shots - without.shots - 40 * shots)
        widths.append(point.mitigated.stderr)
    assert 0 < resampled[1] < 1.5 * resampled[0]
    assert widths[1] < 1.2 * widths[0]
