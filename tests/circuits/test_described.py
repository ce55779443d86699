"""A device file serves as any device does: to compile for, to plan by and to rehearse on."""

import tomllib
from importlib import resources
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

import fluxcharge
from fluxcharge import Experiment, Task
from fluxcharge.backends.hardware.files import FileExchange
from fluxcharge.circuits.compiler.compiled import in_time_order
from fluxcharge.circuits.compiler.faults import FaultTranslator
from fluxcharge.circuits.sending import circuit_to_send
from fluxcharge.model.gates import Op
from fluxcharge.model.schedule import Schedule
from fluxcharge.noise.pauli.program import Source
from tests.ion_trap import IonTrap

EXAMPLE = resources.files("fluxcharge") / "examples/ion-trap.toml"
TRAP = tomllib.loads(EXAMPLE.read_text())["device"] | {"qubits": 6}
SMALL = {"size": 4, "sweeps": 2, "p_x": 0.25, "order": "shuffled", "seed": 1}


def _compiler(device, **settings):
    return FileExchange(Experiment(**SMALL | settings, device=device), {}).compiler


def _first(compiler):
    return compiler.compile(Task(compiler.experiment, 0, range(1)))[0]


@pytest.mark.parametrize(
    ("gates", "written", "angles"),
    [
        ("gpi gpi2 ms", {"rz", "sx", "x", "rxx"}, [0.3]),
        ("PhasedX Rz ZZPhase", {"r", "rz", "rzz"}, [0.3]),
        ("U1q Rz ZZMax", {"r", "rz", "rzz"}, [np.pi / 2] * 2),
        ("prx cz", {"r", "cz"}, []),
        ("v rz cnot", {"sx", "rz", "cx"}, []),
    ],
)
def test_vendors_gates_make_a_rotation_of_two_qubits(gates, written, angles):
    compiler = _compiler(TRAP | {"gates": gates}, qubits=range(4), ancillas=[4])
    ops = [Op("rzz", (0, 1), 0.3), Op("measure", (0,), bit=0), Op("measure", (1,), bit=1)]
    made, wanted = QuantumCircuit(2), QuantumCircuit(2)
    for slot in compiler.lower(ops).slots:
        if slot.op.name not in ("measure", "delay"):
            for instruction, qubits in slot.natives:
                made.append(instruction, qubits)
    wanted.rzz(0.3, 0, 1)
    assert Operator(made).equiv(wanted)
    assert set(made.count_ops()) <= written
    assert [step.params[0] for step in made if step.name in ("rxx", "rzz")] == angles


def test_a_file_with_no_errors_keeps_the_circuits_of_release_0_2_for_rxx():
    circuit = _first(_compiler({"gates": "rz rx rxx reset"})).circuit()
    assert {abs(step.params[0]) for step in circuit if step.name == "rxx"} == {np.pi / 2}


@pytest.mark.parametrize("aim", ["signal", "gate-count"])
@pytest.mark.parametrize("limit", [1, 2])
def test_no_more_operations_run_at_once_than_the_machine_allows(limit, aim):
    compiler = _compiler(TRAP | {"parallel_operations": limit, "qubits": 8}, compile_for=aim)
    spans = [
        (start, start + slot.seconds)
        for start, slot in in_time_order(_first(compiler).slots)
        if slot.op.name in ("cz", "rzz", "measure", "reset")
    ]
    # A slot's own one-qubit gates count as part of it.
    running = [sum(a <= start + 1e-9 < b for a, b in spans) for start, _ in spans]
    assert max(running) == limit


@pytest.mark.parametrize(
    ("gates", "dialect", "sent"),
    [("", "qiskit", False), ("delay", "qiskit", True), ("delay", "qasm2", False)],
)
def test_waits_are_always_counted_but_sent_only_if_they_can_be(gates, dialect, sent):
    compiler = _compiler(TRAP | {"gates": f"r rz rzz reset {gates}"}, dialect=dialect)
    compiled = _first(compiler)
    assert sum(slot.error for slot in compiled.slots if slot.op.name == "delay") > 0
    units = {
        s.operation.unit for s in circuit_to_send(compiled, compiler.device) if s.name == "delay"
    }
    assert units == ({"ns"} if sent else set())


def test_the_ring_avoids_a_bad_ion_a_bad_pair_and_a_bad_reading():
    errors = {"two_qubit": {"default": 0.002, "1-2": 0.1}, "readout": {"default": 0.003, 5: 0.02}}
    times = TRAP["times"] | {"t2": {"default": "2 s", 0: "10 ms"}}
    (placement,) = _compiler(
        TRAP | {"qubits": 8, "errors": errors, "times": times}
    ).placements.values()
    data = placement.data
    assert 0 not in data
    assert 5 not in placement.ancillas
    assert {1, 2} not in [{data[site - 1], data[site]} for site in range(4)]


def test_with_no_times_a_site_waits_once_for_each_reading_that_it_sits_through():
    compiler = _compiler({"qubits": 5})
    reading = [Op("measure", (4,), bit=0), Op("reset", (4,))]
    ops = [Op("cz", (0, 4)), *reading * 3, Op("measure", (0,), bit=1, final=True)]
    translator = FaultTranslator(compiler.device, for_fit=True)
    rows = translator.program(compiler.lower(ops).slots, Schedule(4, ())).rows
    waits = rows[(rows["source"] == Source.DEPHASING) & (rows["qubit"] == 0)]
    assert waits["rate"] / Source.DEPHASING.traits.least_rate == pytest.approx([3.1])
    assert not waits["chance"].any()


def test_a_plan_prices_the_shots_by_the_files_times():
    times = TRAP["times"] | {"between_circuits": "2 s"}
    plan = fluxcharge.plan(**SMALL, backend="files", device=TRAP | {"times": times}, circuits=10)
    (point,) = plan.points
    assert plan.qpu_seconds == pytest.approx(10 * (2 + 4 * (0.01 + point.circuit_seconds)))
    assert (plan.jobs, plan.warnings, point.prediction.realistic) == (None, (), None)
    assert 0 < point.prediction.noise_bound.bias < 1
    assert f"40 shots, and about {plan.qpu_seconds:.1f} s of machine time" in str(plan)


def test_a_plan_says_what_the_file_leaves_out():
    device = {"errors": TRAP["errors"]}
    plan = fluxcharge.plan(**SMALL, backend="files", device=device, circuits=10)
    assert plan.qpu_seconds is None
    assert "gives no times.one_qubit" in plan.warnings[0]
    assert "without times.one_qubit" in plan.points[0].prediction.noise_bound.basis


def test_aer_and_native_rehearse_alike_and_feel_hidden_noise():
    settings = SMALL | {"device": TRAP, "circuits": 4, "shots": 200, "calibration": "none"}

    def kept(backend, **hidden):
        run = fluxcharge.run(**settings, backend=backend, hidden_noise=hidden, denoise=False)
        flips = [(r.inputs ^ r.finals)[:, ::2].sum(axis=1) % 2 for r in run.records()]
        assert run.result.points[0].noise_bound
        return 1 - np.mean(flips)

    worse = kept("native", scale=10)
    assert worse < kept("native", scale=1) - 0.1
    assert kept("aer", scale=10) == pytest.approx(worse, abs=0.075)  # four standard errors


def test_a_rehearsal_resumes_with_the_same_records_once_its_file_is_gone():
    fluxcharge.init("trap.toml", example="ion-trap")
    settings = SMALL | {"backend": "native", "calibration": "none", "denoise": False, "shots": 3}
    whole = fluxcharge.run("trap.toml", **settings, circuits=3)
    part = fluxcharge.run("trap.toml", **settings, circuits=1)
    Path("trap.toml").unlink()
    extended = fluxcharge.resume(part.path, circuits=3)
    assert list(fluxcharge.export(extended)) == list(fluxcharge.export(whole))


def test_a_dialect_is_said_to_do_nothing_unless_files_are_written():
    settings = SMALL | {"backend": "native", "dialect": "qasm2", "circuits": 1}
    assert "native writes none" in fluxcharge.plan(**settings).warnings[0]
    assert fluxcharge.plan(**settings, qasm="circuits").warnings == ()


def test_a_backend_with_a_chip_of_its_own_refuses_a_device_file():
    with pytest.raises(fluxcharge.InputError, match="not for fake:manila"):
        fluxcharge.plan(**SMALL, backend="fake:manila", device=TRAP)


@pytest.mark.study
@pytest.mark.parametrize("has_rates", [False, True])
def test_an_ion_trap_that_we_did_not_build_is_denoised_from_its_circuits(has_rates):
    trap = IonTrap(two_qubit=0.015, t2=0.1)
    device = {"qubits": 6, "gates": TRAP["gates"]} | (trap.data_sheet() if has_rates else {})
    settings = SMALL | {"backend": "files", "device": device, "sweeps": 3, "circuits": 60}
    fluxcharge.run(**settings, shots=60, out="run")
    trap.answer("run", seed=1)
    result = fluxcharge.resume("run", denoise=True, denoise_seconds=1).result
    (point,) = result.points
    noiseless = point.ideal.response.value
    assert (point.denoising.model, point.denoising.trusted) == ("circuits", True)
    assert result.warnings + point.warnings == ()
    assert abs(point.denoised.value - noiseless) < 3 * point.denoised.stderr
    assert abs(point.denoised.value - noiseless) < abs(point.response.value - noiseless) / 2
    assert bool(point.noise_bound) == has_rates
    if has_rates:
        predicted = fluxcharge.plan(**settings, shots=60).points[0].prediction.response
        assert predicted.value == pytest.approx(point.response.value, abs=3 * predicted.stderr)
