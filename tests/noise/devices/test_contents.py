"""A version of Aer without the private parts that we read is mocked."""

import sys

import numpy as np
import pytest
from qiskit.circuit.library import RZGate
from qiskit_aer import noise as aer

import fluxcharge
from fluxcharge.noise.devices.aer_model import AerNoise
from tests.support import exported

SMALL = {"size": 4, "sweeps": 1, "p_x": 0.25, "circuits": 2, "shots": 20, "seed": 1}


class Renamed(aer.NoiseModel):
    """Keeps its local errors under another name, which only Aer's own code knows."""

    def __getattribute__(self, name):
        caller = sys._getframe(1).f_globals["__name__"]
        if name == "_local_quantum_errors" and caller.startswith("fluxcharge"):
            raise AttributeError(name)
        return super().__getattribute__(name)


def _filled(model):
    model.add_all_qubit_quantum_error(aer.depolarizing_error(0.1, 2), "cx")
    model.add_quantum_error(aer.amplitude_damping_error(0.2), "sx", [1])
    model.add_quantum_error(aer.thermal_relaxation_error(50, 40, 5), "sx", [2])
    model.add_quantum_error(aer.coherent_unitary_error(RZGate(0.3).to_matrix()), "sx", [3])
    model.add_quantum_error(aer.PauliError(["II", "XZ"], [0.9, 0.1]), "cx", [0, 4])
    model.add_all_qubit_readout_error([[0.99, 0.01], [0.03, 0.97]])
    model.add_readout_error([[0.9, 0.1], [0.2, 0.8]], [4])
    return model


def test_the_public_listing_gives_the_same_errors():
    usual, other = (AerNoise(_filled(kind())) for kind in (aer.NoiseModel, Renamed))
    assert other.errors.keys() == usual.errors.keys()
    for key in usual.errors:
        assert np.abs(other.channel(key) - usual.channel(key)).max() < 1e-12
    assert [other.readout(qubit) for qubit in (0, 4)] == [(0.01, 0.03), (0.1, 0.2)]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_run_without_the_private_parts_has_the_same_shots_and_warns_of_passes():
    usual, other = (
        fluxcharge.run(backend=fluxcharge.AerBackend(_filled(kind())), calibration="none", **SMALL)
        for kind in (aer.NoiseModel, Renamed)
    )
    assert exported(other) == exported(usual)
    assert "does not show a noise model's passes" in " ".join(other.result.warnings)
    assert "does not show" not in " ".join(usual.result.warnings)
