import numpy as np
import pytest
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import fluxcharge
from fluxcharge.analysis.bound import half_diamond
from fluxcharge.analysis.instruments import transfer_matrix
from fluxcharge.model.noise import Levels
from fluxcharge.model.protocol import Channel, idle_channel
from tests.support import born_batch


@pytest.mark.parametrize(
    ("levels", "exact", "slack"),
    [
        (Levels(dephasing=0.03), 0.03, 1),
        (Levels(z_rotation=0.2), np.sin(0.1), 1),
        (Levels(amplitude_damping=0.05), 0.05, 1.08),
    ],
)
def test_both_methods_bound_the_known_diamond_distances(levels, exact, slack):
    difference = transfer_matrix([Channel((0,), idle_channel(levels))], [0]) - np.eye(4)
    assert exact - 1e-12 <= half_diamond(difference) <= slack * exact + 1e-12
    assert exact - 1e-12 <= half_diamond(difference, solve=True) <= 1.001 * exact


@pytest.mark.parametrize(("delta", "vacuous", "sweeps"), [(0.001, False, 62), (1 / 128, True, 7)])
def test_a_users_delta_gives_2_m_delta_and_the_deepest_depth(delta, vacuous, sweeps):
    records = fluxcharge.Records([born_batch(circuits=5)])
    bound = fluxcharge.analyze(records, delta=delta).points[0].noise_bound
    assert (bound.bias, bound.vacuous) == (pytest.approx(128 * delta), vacuous)
    assert bound.largest_sweeps == sweeps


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
    run = fluxcharge.run(backend="fake:boston", size=4, sweeps=1, circuits=2, calibration="none")
    bound = run.result.points[0].noise_bound
    assert "not a certificate" in bound.basis
    assert 0.02 < bound.bias < 1
