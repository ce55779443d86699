"""One run has one compilation, whatever the client or the device offers later."""

from pathlib import Path

import pytest
from qiskit_ibm_runtime import QiskitRuntimeService

import fluxcharge
from fluxcharge.runs.storage.store import Store
from tests.ibm_runs import RUN, strip_to_format_2

pytestmark = pytest.mark.study

SMALL = {"size": 4, "sweeps": 2, "qubits": (3, 16, 23, 24), "circuits": 2, "shots": 5}
SMALL |= {"calibration": "none", "yes": True}


def _uses_rzz(service):
    programs = map(service.program, service.jobs.values())
    return [any("rzz" in item.circuit.count_ops() for item in each.items) for each in programs]


def _begin_without_rzz(**settings):
    """The client's default backend has no fractional gates, as its least busy one had none."""
    backend = QiskitRuntimeService().backend("ibm_boston")
    return fluxcharge.run(backend=backend, **SMALL | {"out": "run", "seed": 1} | settings)


def test_least_busy_has_rzz_from_the_first_job(service, command):
    assert command(f"{RUN} --yes --circuits 2 --backend ibm:least-busy").code == 0
    assert command("resume run --yes --circuits 4").code == 0
    assert _uses_rzz(service) == [True, True]


@pytest.mark.parametrize("stored_format", [2, 3])
def test_a_run_that_began_without_rzz_goes_on_without_it(service, stored_format):
    _begin_without_rzz()
    if stored_format == 2:
        strip_to_format_2()
    assert fluxcharge.resume("run", circuits=4, yes=True).complete
    assert _uses_rzz(service) == [False, False]


def test_a_run_whose_device_lost_rzz_is_fetched_and_not_extended(service, command):
    service.paused = True
    command(f"{RUN} --yes --circuits 2 --no-wait")
    service.paused, service.withdrawn = False, {"rzz"}
    code, _, err = command("resume run --yes --circuits 4")
    assert (_uses_rzz(service), code) == ([True], 1)
    assert "would mix two compilations" in " ".join(err.split())
    assert fluxcharge.load("run").complete


def test_a_format_2_run_that_lost_its_device_file_is_fetched_and_not_extended(service):
    service.paused = True
    _begin_without_rzz(wait=False)
    strip_to_format_2()
    Path("run/device.json").unlink()
    service.paused = False
    with pytest.raises(fluxcharge.InputError, match="only it tells how"):
        fluxcharge.resume("run", circuits=4, yes=True)
    assert fluxcharge.load("run").complete


def test_a_merge_of_two_compilations_says_so(service):
    settings = {"ancillas": (4,), "reset_free": True}
    first = _begin_without_rzz(**settings)
    second = fluxcharge.run(backend="ibm:boston", seed=2, **SMALL | settings)
    warnings = fluxcharge.merge([first, second]).result.warnings
    assert any("measure_2 and reset_2, against rzz and" in warning for warning in warnings)


def _instructions(service):
    programs = map(service.program, service.jobs.values())
    return [{name for item in each.items for name in item.circuit.count_ops()} for each in programs]


def test_measure_reset_reads_the_ancillas_in_every_job_and_is_kept_to(service):
    service.offers_measure_reset = True
    settings = SMALL | {"reset_free": False, "calibration": "readout", "calibration_shots": 10}
    run = fluxcharge.run(backend="ibm:boston", out="run", seed=1, **settings)
    assert run.complete  # so each known answer came back right
    for names in _instructions(service):
        assert names & {"measure_reset_2", "measure_2", "reset", "reset_2"} == {"measure_reset_2"}
    for record in run.records():
        assert ((record.inputs ^ record.finals)[:, ::2].sum(axis=1) % 2 == 0).all()

    service.offers_measure_reset = False
    with pytest.raises(fluxcharge.InputError, match="reads its ancillas with measure_reset_2"):
        fluxcharge.resume("run", circuits=4, yes=True)


def test_a_run_that_began_without_measure_reset_goes_on_without_it(service):
    _begin_without_rzz(reset_free=False)
    strip_to_format_2()
    service.offers_measure_reset = True
    assert fluxcharge.resume("run", circuits=4, yes=True).complete
    assert all("reset_2" in names for names in _instructions(service))


def test_a_job_compiled_for_gate_count_keeps_its_faults(service):
    _begin_without_rzz(compile_for="gate-count")
    assert all(part.faults for part in Store.open("run").manifest.parts)
