"""Denoising from end to end: a value, or the reason for none."""

import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qiskit_aer.noise import NoiseModel, pauli_error

import fluxcharge
from fluxcharge.analysis.denoising import procedure
from fluxcharge.analysis.denoising.effort import Effort
from fluxcharge.analysis.denoising.learning.periods import LearnedNoise
from fluxcharge.support import machine
from tests.denoising_tools import denoised, device_batch
from tests.support import DATA, born_batch, exported, with_outcomes

RING = {"size": 6, "sweeps": 3, "order": "shuffled", "p_x": 0.25, "seed": 1}
WORSE = {"scale": 4, "scatter": 2}
DISTRUST = "not trust the denoised"


def _assert_restored(point, least_gain):
    found, ideal = point.denoised, point.ideal.response
    assert abs(found.value - ideal.value) < 3 * math.hypot(found.stderr, ideal.stderr)
    assert abs(found.value) > abs(point.response.value) + least_gain


@pytest.mark.study
def test_aer_which_knows_nothing_of_the_fault_list_is_denoised():
    settings = RING | {"size": 4, "circuits": 50, "shots": 100, "hidden_noise": {"scale": 8}}
    point = denoised(device_batch("fake:boston", **settings))
    _assert_restored(point, least_gain=0.15)
    assert (point.denoising.model, point.denoising.misfit < 1.5) == ("circuits", True)


@pytest.mark.parametrize("p_x", [0.25, 0.75])
@pytest.mark.study
def test_a_device_that_is_worse_than_it_reports_is_denoised(p_x):
    settings = RING | {"p_x": p_x, "circuits": 60, "shots": 300, "hidden_noise": WORSE}
    point = denoised(device_batch(**settings))
    _assert_restored(point, least_gain=0.15)
    assert not any(DISTRUST in warning for warning in point.warnings)
    assert point.denoising.trusted
    faults = point.denoising.faults
    assert sum(f.rate.value for f in faults) > 2 * sum(f.reported or 0 for f in faults)
    lost = abs(point.denoised.value) - abs(point.response.value)
    assert sum(fault.cost for fault in faults) == pytest.approx(lost, rel=0.25)


def test_asymmetric_readout_is_undone_once():
    noise = {"readout_error": [0.005, 0.08], "dephasing": 0.002}
    run = fluxcharge.run(backend="native", noise=noise, circuits=300, shots=40, **RING)
    _assert_restored(run.result.points[0], least_gain=0.1)


@pytest.mark.study
def test_a_bad_qubit_is_named_and_the_next_run_avoids_it(command):
    settings = RING | {"backend": "native:boston", "calibration": "none"}
    first = fluxcharge.plan(**settings).placements[6]
    bad, place = first.data[2], f"site 2 (qubit {first.data[2]})"
    hidden = {"bad_qubits": [bad], "bad_factor": 30}
    run = fluxcharge.run(**settings, hidden_noise=hidden, circuits=60, shots=300, out="run")
    assert run.result.points[0].denoising.suspects[0].places == (place,)

    Path("records.jsonl").write_text("".join(exported(run)))
    assert place in " ".join(command("analyze records.jsonl --denoise").out.split())
    assert bad not in fluxcharge.plan(**settings, rates="run").placements[6].qubits

    manifest = json.loads(Path("run/manifest.json").read_text())
    manifest["experiment"]["hidden_noise"] = None
    Path("run/manifest.json").write_text(json.dumps(manifest))
    assert fluxcharge.analyze("run").points == run.result.points


@pytest.mark.study
def test_a_bad_site_of_an_aer_noise_model_is_named():
    model, error = NoiseModel(), pauli_error([("IZ", 0.05), ("II", 0.95)])
    for gate in ("cz", "cx"):
        model.add_quantum_error(pauli_error([("ZI", 0.05), ("II", 0.95)]), gate, [4, 1])
        model.add_quantum_error(error, gate, [1, 4])
    run = fluxcharge.run(**RING | {"size": 4}, circuits=60, shots=20, noise=model)
    assert "site 1" in run.result.points[0].denoising.suspects[0].places[0]


def test_the_result_does_not_depend_on_how_the_run_was_split():
    settings = RING | {"backend": "native", "noise": {"dephasing": 0.004}, "shots": 20}
    whole = fluxcharge.run(**settings, circuits=90).result.points
    parts = fluxcharge.resume(fluxcharge.run(**settings, circuits=37).path, circuits=90)
    assert whole[0].denoised
    assert parts.result.points == whole


@pytest.mark.study
def test_little_time_gives_an_extrapolation_that_is_labelled_and_wider():
    noise = {"dephasing": 0.008, "readout_error": 0.06}
    batch = born_batch(**RING, noise=noise, circuits=200, shots=100)
    quick, slow = (denoised(batch, denoise_seconds=seconds) for seconds in (0.005, 0.5))
    assert (quick.denoising.method, slow.denoising.method) == ("extrapolated", "exact")
    assert quick.denoised.high - quick.denoised.value > 2 * quick.denoised.stderr
    assert quick.denoised.low < slow.denoised.value < quick.denoised.high


def test_a_coherent_error_comes_with_a_warning():
    settings = RING | {"size": 4, "sweeps": 4, "circuits": 40, "shots": 60}
    point = denoised(device_batch("aer", **settings, noise={"z_rotation": 0.12}))
    assert any(DISTRUST in warning for warning in point.warnings)
    assert point.denoising.trusted is False


def _coin_flips(batch):
    bits = np.random.default_rng(0).integers(2, size=batch.trajectories.outcomes.shape)
    return with_outcomes(batch, bits).batches[0]


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda batch: replace(batch, finals=None), "no final readout"),
        (lambda batch: batch.select(np.arange(5)), "at least 10 circuits"),
        (_coin_flips, "no signal to restore"),
    ],
    ids=["no finals", "few circuits", "coin flips"],
)
def test_what_is_missing_is_said_and_no_value_is_given(spoil, reason):
    point = denoised(spoil(born_batch(**RING, noise={"dephasing": 0.002}, circuits=60, shots=10)))
    assert point.denoised is None
    assert reason in point.not_denoised


def test_the_flags_choose_whether_to_denoise(command):
    Path("noise.toml").write_text("dephasing = 0.004")
    words = "run --backend native --size 4 --sweeps 3 --px 0.25 --noise noise.toml --seed 1 --json"
    (point,) = json.loads(command(f"{words} --no-denoise --out run").out)["points"]
    assert (point["denoised"], point["denoising"]) == (None, None)
    (point,) = json.loads(command("analyze run --json").out)["points"]
    assert {"control", "method", "overhead", "misfit", "faults"} <= set(point["denoising"])
    assert {"kind", "sites", "qubits", "rate", "reported", "cost"} <= set(
        point["denoising"]["faults"][0]
    )
    assert "denoised_low" in command("analyze run --csv").out
    assert command("analyze run --no-denoise --denoise-seconds 3").code == 2


@pytest.mark.parametrize(("seconds", "method"), [(0.0015, "extrapolated"), (0.2, "exact")])
def test_the_result_repeats_and_does_not_depend_on_the_threads(seconds, method, monkeypatch):
    noise = {"dephasing": 0.008, "readout_error": 0.04}
    batch = born_batch(**RING, noise=noise, circuits=80, shots=50)
    monkeypatch.setattr(machine, "_WORK_PER_SLICE", 1)
    points = []
    for threads in (1, 3):
        monkeypatch.setattr(machine, "thread_count", lambda threads=threads: threads)
        points.append(denoised(batch, denoise_seconds=seconds))
    assert points[0].denoising.method == method
    assert points[0] == points[1]


@pytest.mark.study
def test_both_methods_agree_under_leakage_and_noisy_shots(monkeypatch):
    hidden = {"scale": 2, "leakage": 0.02, "noisy_shots": 0.15}
    batch = device_batch(**RING, circuits=30, shots=400, hidden_noise=hidden)
    points = []
    for exact in (True, False):
        effort = Effort(exact=exact, decodes=30_000, slope=0.5)
        monkeypatch.setattr(procedure, "choose_effort", lambda *_, effort=effort: effort)
        points.append(denoised(batch))
        _assert_restored(points[-1], least_gain=0.15)
    exact, extrapolated = points
    assert extrapolated.denoised.value == pytest.approx(exact.denoised.value, abs=0.04)
    assert exact.denoising.systematic == 0 < extrapolated.denoising.systematic
    for point in points:
        at_noise = {each.noise: each.response.value for each in point.denoising.against_noise}
        assert at_noise[0] == point.denoised.value
        assert at_noise[1] == pytest.approx(point.response.value, abs=0.01)
        assert (np.diff(np.abs(list(at_noise.values()))) < 0).all()


def test_trust_is_withdrawn_when_the_denoised_control_misses(monkeypatch):
    """The checks fit, but only half of the learned noise is undone."""
    batch = born_batch(**RING, noise={"dephasing": 0.008}, circuits=40, shots=200)
    assert denoised(batch).denoising.trusted
    whole = LearnedNoise.scales_for
    monkeypatch.setattr(LearnedNoise, "scales_for", lambda *both: whole(*both) / 2)
    point = denoised(batch)
    assert point.denoised
    assert (point.denoising.trusted, point.denoising.misfit_pattern) == (False, None)


def test_a_run_of_the_first_release_is_extended_and_denoised_by_the_present_method():
    shutil.copytree(DATA / "format-1/native-boston", "run")
    for point in fluxcharge.resume("run", circuits=30, denoise=True).result.points:
        assert point.denoising.trusted
        assert point.denoising.shot_variation
        _assert_restored(point, least_gain=0)


def test_a_released_device_run_gets_the_evidence_of_the_present_method():
    for point in fluxcharge.analyze(DATA / "format-2/device", denoise=True).points:
        assert point.denoising.trusted
        assert sum(block.circuits for block in point.denoising.along_run) == point.circuits
        assert point.denoising.checks
        for each in point.denoising.checks:
            assert abs(each.measured.value - each.predicted) < 4 * each.measured.stderr


@pytest.mark.parametrize(
    "edge",
    [
        {"noise": None},
        {"noise": None, "beta": 30, "rate": 0, "p_x": 1.0},
        {"shots": 1, "circuits": 80},
        {"circuits": 10, "p_x": 0.0},
        {"p_x": 0.5},
        {"reset_free": True},
        {"inputs": "measured"},
        {"beta": 0.5, "sweeps": 6},
    ],
    ids=str,
)
def test_the_edges_give_a_value_that_meets_the_noiseless_one(edge):
    usual = RING | {"size": 4, "noise": {"dephasing": 0.004}, "circuits": 20, "shots": 60}
    point = denoised(born_batch(**usual | edge))
    found, ideal = point.denoised, point.ideal.response
    assert abs(found.value - ideal.value) < found.high - found.low + 3 * ideal.stderr
    assert point.denoising.trusted
