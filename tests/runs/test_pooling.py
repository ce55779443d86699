import json

import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import fluxcharge
from fluxcharge import AerBackend, InputError
from fluxcharge.noise.devices.aer_model import AerNoise
from tests.backends.hardware.test_provider import Trap
from tests.noise_models import line_model, model_of
from tests.support import exported

SMALL = {"size": 4, "sweeps": 1, "p_x": 0.25, "circuits": 1, "shots": 10, "calibration": "none"}


def _run(backend, seed=1, **settings):
    return fluxcharge.run(backend=backend, seed=seed, **SMALL | settings).path


def _without_identity(path):
    """Make a run look as the first release wrote it."""
    manifest = json.loads((path / "manifest.json").read_text())
    del manifest["backend"]["identity"]
    (path / "manifest.json").write_text(json.dumps(manifest))
    return path


def _pauli(letter):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([(letter, 0.1), ("I", 0.9)]), "sx")
    return AerBackend(model)


def _manila(error):
    backend = FakeManilaV2()
    backend.target["cx"][0, 1].error = error
    return backend


UNLIKE = {
    "strength": (lambda p: AerBackend(model_of("cx", p)), 0.01, 0.2),
    "kind of error": (_pauli, "X", "Z"),
    "simulator": (lambda p: AerSimulator(noise_model=model_of("cx", p)), 0.01, 0.2),
    "generic": (lambda seed: GenericBackendV2(5, seed=seed), 1, 2),
    "fake": (_manila, 0.01, 0.02),
}


@pytest.mark.study
@pytest.mark.parametrize("kind", UNLIKE)
def test_other_noise_is_neither_merged_nor_resumed(kind):
    make, one, other = UNLIKE[kind]
    first = _run(make(one))
    with pytest.raises(InputError, match="differ in their noise"):
        fluxcharge.merge([first, _run(make(other), seed=2)])
    with pytest.raises(InputError, match="would mix"):
        fluxcharge.resume(first, backend=make(other), circuits=2)
    assert fluxcharge.resume(first, backend=make(one), circuits=2).complete


def test_a_digest_is_the_same_in_every_process():
    assert AerNoise(model_of()).digest == "a03650f622e2cabc7b0ec22055293aa8"


@pytest.mark.parametrize("age", [lambda path: path, _without_identity])
def test_a_noisy_run_is_not_resumed_by_name(age):
    path = age(_run(AerBackend(model_of())))
    with pytest.raises(InputError, match="Going on with no noise model"):
        fluxcharge.resume(path, backend="aer", circuits=2)


@pytest.mark.parametrize("kind", ["strength", "fake"])
def test_runs_with_no_identity_are_compared_by_what_they_store(kind):
    make, one, other = UNLIKE[kind]
    first, unlike = (_without_identity(_run(make(p), seed)) for seed, p in enumerate((one, other)))
    with pytest.raises(InputError, match="differ in"):
        fluxcharge.merge([first, unlike])
    with pytest.raises(InputError, match="would mix"):
        fluxcharge.resume(first, backend=make(other), circuits=2)
    assert fluxcharge.resume(first, backend=make(one), circuits=2).complete
    assert fluxcharge.merge([first, _run(make(one), seed=3)]).complete


@pytest.mark.parametrize(
    ("model", "difference"),
    [(model_of("ecr"), "how they were compiled"), (line_model(), "compile_for")],
    ids=["ecr", "chip"],
)
def test_a_run_that_was_not_steered_is_extended_as_it_began(model, difference):
    class Unsteered(AerBackend):
        steered = False

    old = _without_identity(_run(Unsteered(model)))
    extended = fluxcharge.resume(old, backend=AerBackend(model), circuits=3)
    assert exported(extended) == exported(_run(Unsteered(model), circuits=3))
    assert "have no effect" in " ".join(extended.result.warnings)
    with pytest.raises(InputError, match=f"differ in {difference}"):
        fluxcharge.merge([old, _run(AerBackend(model), seed=2)])


def test_a_device_may_drift_but_not_move_the_ring():
    trap = Trap()

    def drift(error, pairs):
        for pair in pairs:
            trap.target.update_instruction_properties(
                "rxx", pair, InstructionProperties(64e-9, error)
            )

    drift(0.001, list(trap.target["rxx"]))
    first = _run(trap, yes=True)
    drift(0.01, list(trap.target["rxx"]))
    assert fluxcharge.resume(first, backend=trap, circuits=2, yes=True).complete
    second = _run(trap, seed=2, yes=True)
    merged, worse = fluxcharge.merge([first, second]), fluxcharge.load(second)
    deltas = [run.result.points[0].noise_bound.deltas["K"] for run in (merged, worse)]
    assert deltas[0] == deltas[1]
    drift(1.0, [pair for pair in trap.target["rxx"] if 4 in pair and max(pair) == 4])
    with pytest.raises(InputError, match="differ in the placement of L = 4"):
        fluxcharge.merge([first, _run(trap, seed=3, yes=True)])
