from types import SimpleNamespace

import pytest
from qiskit.providers import BackendV2, JobStatus, Options
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.result import Result
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator

import fluxcharge
from fluxcharge.backends.simulators.device_model import stored_backend
from tests.devices import GATES, ion_target

SMALL = {"size": 4, "sweeps": 3, "order": "shuffled", "circuits": 30, "shots": 3, "seed": 3}


class Trap(BackendV2):
    """An all-to-all device that gives counts and no memory."""

    max_circuits = 25

    def __init__(self):
        super().__init__(name="trap")
        self.jobs, self._target = {}, ion_target()

    @classmethod
    def _default_options(cls):
        return Options(shots=100)

    @property
    def target(self):
        return self._target

    def run(self, circuits, shots):
        assert len(circuits) <= self.max_circuits
        assert {"rx", "ry", "rz", "rxx", "measure", "reset", "delay"} >= set(
            circuits[0].count_ops()
        )
        job = AerSimulator().run(circuits, shots=shots, seed_simulator=10**6 * len(self.jobs))
        self.jobs[job.job_id()] = job
        return job

    def retrieve_job(self, job_id):
        return self.jobs[job_id]


def test_an_all_to_all_provider_is_asked_once_and_fetched_later():
    trap = Trap()
    with pytest.raises(fluxcharge.InputError, match="Nothing was sent"):
        fluxcharge.run(backend=trap, **SMALL)
    assert not trap.jobs
    path = fluxcharge.run(backend=trap, yes=True, wait=False, **SMALL).path
    result = fluxcharge.resume(path, backend=trap).result
    assert [(point.verdict, point.shots) for point in result.points] == [
        ("spt", 90),
        ("trivial", 90),
    ]
    assert result.points[0].leakage.raw_flip_a.value == 0
    assert (len(trap.jobs), result.simulated) == (4, None)


@pytest.mark.study
@pytest.mark.parametrize("make", [lambda: GenericBackendV2(6, seed=1), AerSimulator])
def test_qiskits_simulators_are_seeded_and_called_simulated(make):
    first, second = (
        fluxcharge.run(backend=make(), **SMALL, p_x=0.25, calibration_shots=50) for _ in range(2)
    )
    assert first.result.simulated
    assert first.result.points == second.result.points
    assert first.result.points[0].verdict == "spt"
    assert first.result.points[0].leakage.kept_fraction > 0.5  # coin flips would keep a quarter


def test_a_simulator_with_no_fixed_width_runs_and_has_no_bound():
    result = fluxcharge.run(backend=BasicSimulator(), **SMALL, p_x=0.25).result
    assert (result.points[0].verdict, result.points[0].noise_bound) == ("spt", None)


def test_aer_is_not_given_a_devices_own_mid_circuit_instructions():
    backend = AerSimulator.from_backend(stored_backend("boston"), noise_model=None)
    run = fluxcharge.run(backend=backend, size=4, sweeps=1, circuits=1, qubits=[3, 16, 23, 24])
    assert run.complete
    assert run.result.points[0].noise_bound is None  # the target's errors are not simulated


@pytest.mark.parametrize(("method", "reason"), [("stabilizer", "Clifford"), ("unitary", "measure")])
def test_an_aer_method_that_cannot_run_the_protocol_is_refused(method, reason):
    with pytest.raises(fluxcharge.InputError, match=reason):
        fluxcharge.plan(backend=AerSimulator(method=method), **SMALL)


def test_a_very_wide_all_to_all_provider_is_placed_at_once():
    trap = Trap()
    trap._target = Target(num_qubits=10_000)
    for name in ("rx", "ry", "rz", "rxx", "measure", "reset"):
        trap.target.add_instruction(GATES[name])
    assert fluxcharge.run(backend=trap, yes=True, **SMALL | {"circuits": 1}).complete


def _raise():
    raise RuntimeError("no reset here")


@pytest.mark.parametrize(
    ("status", "parts"),
    [
        (JobStatus.ERROR, {"result": _raise}),
        (JobStatus.ERROR, {"error_message": lambda: "no reset here"}),
        (
            JobStatus.DONE,
            {"result": lambda: Result(success=False, results=[], status="no reset here")},
        ),
    ],
)
def test_a_failed_job_gives_the_providers_reason(status, parts):
    trap = Trap()
    trap.run = lambda *_, **__: SimpleNamespace(job_id=lambda: "1", status=lambda: status, **parts)
    with pytest.raises(fluxcharge.RunError, match=r"no reset here.*first deal with the cause"):
        fluxcharge.run(backend=trap, yes=True, calibration="none", **SMALL | {"circuits": 1})
