import json

import pytest

import fluxcharge


@pytest.mark.study
def test_calibrating_a_device_finds_its_leakage_even_if_denoising_is_not_quick(monkeypatch):
    monkeypatch.setattr("fluxcharge.analysis.denoising.procedure._QUICK", 0)
    monkeypatch.setattr("fluxcharge.analysis.denoising.effort.USUAL_SECONDS", 0.05)
    data, ancillas = (3, 16, 23, 24), (2, 4, 22, 25)
    run = fluxcharge.calibrate(
        backend="native:boston",
        qubits=data,
        ancillas=ancillas,
        size=4,
        sweeps=(4, 6),
        circuits=30,
        shots=200,
        calibration_shots=100,
        hidden_noise={"leakage": 0.02},
        seed=1,
    )
    manifest = json.loads((run.path / "manifest.json").read_text())
    assert not manifest["backend"]["compilation"]["reset_free"]
    for point in run.result.points:
        leaks = {f.qubits[0]: f for f in point.denoising.faults if f.kind == "leakage"}
        assert leaks.keys() >= {*data, *ancillas}
        assert all(leaks[qubit].lifetime for qubit in ancillas)
        # An ancilla can leak when it is read, and again when it is reset.
        rate = sum(leaks[qubit].rate.value for qubit in ancillas) / len(ancillas)
        assert rate == pytest.approx(2 * 0.02, rel=0.3)
