import pytest
from qiskit.providers import BackendV2, Options
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

import fluxcharge
from tests.devices import ion_target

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


@pytest.mark.parametrize("make", [lambda: GenericBackendV2(6, seed=1), AerSimulator])
def test_qiskits_simulators_are_seeded_and_called_simulated(make):
    first, second = (
        fluxcharge.run(backend=make(), **SMALL, p_x=0.25, calibration_shots=50) for _ in range(2)
    )
    assert first.result.simulated
    assert first.result.points == second.result.points
    assert first.result.points[0].verdict == "spt"
