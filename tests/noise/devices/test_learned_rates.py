import json
from pathlib import Path

import pytest

import fluxcharge

RING = {"backend": "native:boston", "size": 4, "sweeps": 4, "order": "shuffled", "p_x": 0.25}
RING |= {"seed": 1, "calibration": "none"}
SHOTS = {"circuits": 30, "shots": 500, "denoise_seconds": 0.05}


@pytest.mark.parametrize("reset_free", [True, False])
@pytest.mark.study
def test_a_planted_leaky_ancilla_is_stored_and_then_avoided(reset_free):
    ring = RING | {"reset_free": reset_free}
    first = fluxcharge.run(**ring, circuits=2, denoise=False).path
    leaky = json.loads((first / "manifest.json").read_text())["placements"]["4"]["ancillas"][0]
    hidden = {"leakage": 0.002, "leaky_qubits": [leaky]}
    fluxcharge.run(**ring, **SHOTS, hidden_noise=hidden, out="run")

    stored = json.loads(Path("run/rates.json").read_text())
    worst = max(stored["leakage"], key=lambda each: each["rate"])
    assert (stored["format"], worst["qubit"], worst["per"]) == (2, leaky, "reading")
    assert 0.02 / 1.5 < worst["rate"] < 0.02 * 1.5  # for each reading or reset, in either mode

    second = fluxcharge.run(**ring, circuits=2, denoise=False, rates="run")
    placements = json.loads((second.path / "manifest.json").read_text())["placements"]
    assert leaky not in placements["4"]["ancillas"]
    assert fluxcharge.load(second.path).experiment.rates == second.experiment.rates


def test_rates_with_no_leakage_stay_in_format_1():
    fluxcharge.run(**RING, **SHOTS, out="run")
    stored = json.loads(Path("run/rates.json").read_text())
    assert (stored["format"], set(stored)) == (1, {"format", "device", "faults"})
