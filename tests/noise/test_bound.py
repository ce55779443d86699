import json
import sys

import numpy as np
import pytest
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import fluxcharge
from fluxcharge import Calibration, Estimate, Records
from fluxcharge.calibration.result import Reading
from fluxcharge.noise.bound import half_diamond
from fluxcharge.noise.instruments import transfer_matrix
from fluxcharge.noise.noisy_circuit import Channel, channels_at
from fluxcharge.noise.settings.noise_file import Strengths
from tests.support import born_batch

NATIVE = {"backend": "native", "p_x": 0.25, "seed": 1}


@pytest.mark.parametrize(
    ("levels", "exact", "slack"),
    [
        (Strengths(dephasing=0.03), 0.03, 1),
        (Strengths(z_rotation=0.2), np.sin(0.1), 1),
        (Strengths(amplitude_damping=0.05), 0.05, 1.08),
    ],
)
def test_both_methods_bound_the_known_diamond_distances(levels, exact, slack):
    difference = transfer_matrix([Channel((0,), channels_at("idle", levels)[0])], [0]) - np.eye(4)
    assert exact - 1e-12 <= half_diamond(difference) <= slack * exact + 1e-12
    assert exact - 1e-12 <= half_diamond(difference, solve=True) <= 1.001 * exact


@pytest.mark.parametrize(("delta", "vacuous", "sweeps"), [(0.001, False, 62), (1 / 128, True, 7)])
def test_a_users_delta_gives_2_m_delta_and_the_deepest_depth(delta, vacuous, sweeps):
    records = fluxcharge.Records([born_batch(circuits=5)])
    bound = fluxcharge.analyze(records, delta=delta).points[0].noise_bound
    assert (bound.bias, bound.vacuous) == (pytest.approx(128 * delta), vacuous)
    assert bound.largest_sweeps == sweeps


@pytest.mark.study
def test_an_aer_noise_model_acts_and_is_calibrated_and_bounded():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.016, 2), "cx")
    model.add_readout_error(ReadoutError([[0.98, 0.02], [0.05, 0.95]]), [4])
    run = fluxcharge.run(
        noise=model, size=4, sweeps=2, p_x=0, rate=0, circuits=20, shots=20, seed=1
    )
    (point,), reading = run.result.points, run.result.calibration.mid_circuit[4]
    assert (reading.p10.value, reading.p01.value) == pytest.approx((0.02, 0.05), abs=0.006)
    assert point.leakage.flip_b.low > 0.02
    assert point.noise_bound.bias == pytest.approx(2 * 8 * (3 * 0.015 + 0.05))
    assert fluxcharge.resume(run.path, backend=fluxcharge.AerBackend(model)).complete


def test_a_device_bound_is_called_an_estimate():
    run = fluxcharge.run(
        backend="fake:boston", size=4, sweeps=1, circuits=2, calibration="none", seed=1
    )
    bound = run.result.points[0].noise_bound
    assert "not a certificate" in bound.basis
    assert 0.02 < bound.bias < 1
    more = fluxcharge.analyze(run, noise={"dephasing": 1e-4}).points[0].noise_bound
    assert more.bias == pytest.approx(bound.bias + 2 * 16 * 1e-4)
    assert "not a certificate" in more.basis


def _bound(source, **options):
    return fluxcharge.analyze(source, **options).points[0].noise_bound


def test_more_known_noise_never_gives_a_smaller_bound():
    settings = {"size": 4, "sweeps": 3, "circuits": 20, "noise": {"readout_error": 0.03}}
    records, run = Records([born_batch(**settings)]), fluxcharge.run(**settings, **NATIVE)
    readout, more = 2 * 12 * 0.03 * np.tanh(2), {"noise": {"dephasing": 1e-4}}
    assert _bound(records, readout_error=0.03).bias == pytest.approx(readout)
    for bound in (_bound(records, readout_error=0.03, **more), _bound(run, **more)):
        assert bound.bias == pytest.approx(readout + 2 * 48 * 1e-4)
    assert _bound(run).basis.endswith("rigorous")
    assert "rigorous" not in _bound(records, readout_error=0.03, **more).basis


def test_records_that_contradict_the_bound_get_a_warning():
    records = Records([born_batch(size=4, sweeps=3, circuits=2000, noise={"dephasing": 0.02})])
    for dephasing, warned in ((0.02, False), (1e-4, True)):
        (point,) = fluxcharge.analyze(records, noise={"dephasing": dephasing}).points
        assert any("Do not quote the bound" in text for text in point.warnings) == warned


def test_the_bound_does_not_depend_on_the_order_of_a_calibration():
    pairs = {4: (0.001, 0.02), 5: (0.02, 0.015)}
    readings = [(q, Reading(*(Estimate(p, 0, p, p) for p in pair))) for q, pair in pairs.items()]
    records = Records([born_batch(size=4, sweeps=1, circuits=2)])
    one, two = (
        _bound(records, calibration=Calibration(mid_circuit=dict(order)))
        for order in (readings, readings[::-1])
    )
    assert one == two


def test_the_semidefinite_program_tightens_a_runs_bound(command):
    settings = {"size": 4, "sweeps": 1, "circuits": 2, "calibration": "none", "rate": 0, "seed": 1}
    closed = _bound(fluxcharge.run(**settings, noise={"amplitude_damping": 0.01}, out="run"))
    solved = json.loads(command("analyze run --sdp --json").out)["points"][0]["noise_bound"]
    assert solved["bias"] == pytest.approx(2 * 16 * 0.01, rel=2e-3)
    assert solved["bias"] < 0.98 * closed.bias
    assert "semidefinite program: rigorous" in solved["basis"]


def test_without_cvxpy_the_sdp_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    records = Records([born_batch(size=4, sweeps=1, circuits=2)])
    with pytest.raises(fluxcharge.InputError, match=r"fluxcharge\[sdp\]"):
        _bound(records, noise={"dephasing": 0.0123}, sdp=True)
