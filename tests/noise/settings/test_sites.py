import math

import numpy as np
import pytest
from qiskit.quantum_info import SuperOp
from qiskit_aer.noise import thermal_relaxation_error

import fluxcharge
from fluxcharge import Experiment, InputError, Noise, Schedule
from fluxcharge.backends.registry import find_backend
from fluxcharge.noise.noisy_circuit import channels_at
from tests.support import task_of


def test_t1_and_t2_give_aers_thermal_relaxation():
    times = {"gate_time": "400 ns", "readout_time": "2us", "reset_time": 1.6e-6}
    (kraus,) = channels_at("idle", Noise(t1="0.1 ms", t2="60 \u00b5s", **times).single(""))
    ours = sum(np.kron(k.conj(), k) for k in kraus)
    assert np.allclose(ours, SuperOp(thermal_relaxation_error(100e-6, 60e-6, 4e-6)).data)


@pytest.mark.parametrize("backend", ["aer", "native"])
def test_a_site_has_its_own_strength(backend):
    noise = {
        "dephasing": 0.01,
        "sites": {"dephasing": {2: 0.08}, "t2": {1: "20 us"}},
        "gate_time": "1 us",
    }
    task = task_of(size=4, sweeps=1, p_x=1, rate=0, circuits=1, shots=4000, noise=noise)
    batch = find_backend(backend, task.experiment, {}).sample(task).batch(task.condition)
    kept = np.array([0.98, 0.98 * math.exp(-1 / 20), 0.84, 0.98]) ** 4
    flips = (batch.inputs ^ batch.finals).mean(axis=0)
    assert np.abs(flips - (1 - kept) / 2).max() < 4 * math.sqrt(0.2 / 4000)


def test_the_bound_counts_a_bad_site():
    schedule = Schedule.parse("K0 X1 K2 K0", size=4)
    found = fluxcharge.theory.exact_noise(schedule, Noise(sites={"dephasing": [0.02, 0, 0, 0]}))
    assert 0 < 2 * found.total_variation <= found.bound == pytest.approx(2 * 4 * 0.02)


def test_lists_are_still_sweeps_and_the_settings_survive_storage():
    noise = Noise(t2=["50 us", "100 us"], readout_time="1 us", sites={"bit_flip": {3: 0.1}})
    assert [name for name, _ in noise.grid()] == ["t2=5e-05", "t2=0.0001"]
    experiment = Experiment(size=4, noise=noise)
    assert Experiment.model_validate_json(experiment.model_dump_json()).noise == noise


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        ({"t1": "100 us"}, "act only during"),
        ({"gate_time": "1 us"}, "act only during"),
        ({"t1": "10 us", "t2": "30 us", "gate_time": "1 us"}, "at most twice t1"),
        ({"t1": "100 furlongs", "gate_time": "1 us"}, "t1 is"),
        ({"sites": {"dephasing": [0.1, 0.2]}}, "has 2 values, but the ring has 4"),
        ({"sites": {"dephasing": {4: 0.1}}}, "names site 4"),
        ({"sites": {"dephasing": 0.1}}, "a value for each site"),
        ({"sites": {"leakage": [0.1] * 4}}, "not a setting"),
    ],
)
def test_noise_that_cannot_act_as_written_is_refused(noise, message):
    with pytest.raises(InputError, match=message):
        Experiment(size=4, noise=noise)
