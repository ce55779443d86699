"""Learned leakage steers the placement, and the choice between resets and none."""

import pytest

from fluxcharge import Experiment
from fluxcharge.circuits.device import Device
from fluxcharge.circuits.layout.choice import placed_compiler
from tests.devices import device, target_of

RING = Experiment(size=4, sweeps=3, order="shuffled", twirl=True, seed=1)


def rates(leaks, per="reading"):
    """Return rates that change nothing but the leakage."""
    return {
        "format": 2,
        "device": "made-up",
        "faults": [{"kind": "readout", "qubits": [0], "factor": 1}],
        "leakage": [
            {"qubit": qubit, "per": per, "rate": rate, "lifetime": 4e-5}
            for qubit, rate in leaks.items()
        ],
    }


@pytest.mark.study
@pytest.mark.parametrize("aim", ["signal", "gate-count"])
@pytest.mark.parametrize(("role", "per"), [("ancillas", "reading"), ("data", "gate")])
def test_a_leaky_qubit_loses_its_role(aim, role, per):
    chip, ring = device("fractional"), RING.replace(compile_for=aim)
    leaky, *others = getattr(placed_compiler(chip, ring).placements[4], role)
    learned = rates({leaky: 0.02} | dict.fromkeys(others, 1e-4), per)
    assert leaky not in getattr(
        placed_compiler(chip, ring.replace(rates=learned)).placements[4], role
    )


def test_leakage_turns_the_choice_against_resets():
    edges = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 4), (1, 5), (2, 6), (3, 7)]
    errors = {"cz": 3e-3, "measure": 2e-3, "reset": 1e-4}
    chip = Device("made-up", target_of(8, edges, errors=errors, t1=1e-2, t2=1e-2))
    ring = RING.replace(qubits=(0, 1, 2, 3), ancillas=(4, 5, 6, 7))
    assert placed_compiler(chip, ring).reset_free is False
    assert placed_compiler(chip, ring.replace(rates=rates({4: 1e-5}))).reset_free is False
    assert placed_compiler(chip, ring.replace(rates=rates({4: 0.04}))).reset_free is True
