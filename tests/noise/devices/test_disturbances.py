"""The hidden noise of a device model, on both of its simulators."""

import numpy as np
import pytest

import fluxcharge
from fluxcharge.model.symmetry import charge
from tests.denoising_tools import device_batch

RING = {"size": 4, "sweeps": 2, "circuits": 8, "shots": 150, "qubits": [3, 4, 5, 6]}


def _flips(backend, decoupling=True, **hidden):
    batch = device_batch(backend, **RING, hidden_noise=hidden, decoupling=decoupling)
    return np.mean(charge(batch.inputs ^ batch.finals) < 0)


@pytest.mark.parametrize("backend", ["native:boston", "fake:boston"])
def test_decoupling_undoes_a_detuning_that_is_constant_within_a_shot(backend):
    bare, echoed = (_flips(backend, decoupling, detuning=6e4) for decoupling in (False, True))
    assert bare > 0.15
    assert echoed < 0.6 * bare


@pytest.mark.parametrize(
    "hidden", [{"scale": 10}, {"static_zz": 2e5}, {"measurement_dephasing": 0.3}], ids=str
)
def test_each_disturbance_flips_the_charge(hidden):
    assert _flips("native:boston", **hidden) > _flips("native:boston", scale=1) + 0.05


def test_hidden_noise_needs_a_device_model():
    with pytest.raises(fluxcharge.InputError, match="for a device model"):
        fluxcharge.run(backend="native", hidden_noise={"scale": 2})
