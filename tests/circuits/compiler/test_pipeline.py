from dataclasses import replace
from functools import cache
from itertools import pairwise, permutations

import numpy as np
import pytest

import fluxcharge
from fluxcharge.circuits.compiler.compiled import wiring_of
from fluxcharge.circuits.device import Device
from fluxcharge.circuits.layout.choice import placed_compiler
from fluxcharge.circuits.sending import checked_circuit
from fluxcharge.model.gates import Op
from tests import oracle
from tests.devices import device, target_of
from tests.support import task_of


@cache
def _placements(name, size):
    return placed_compiler(device(name), task_of(size=size).experiment).placements


def _compile(name, size, **settings):
    task = task_of(
        **{
            "size": size,
            "sweeps": 2,
            "circuits": 2,
        }
        | settings
    )
    known = None if "qubits" in settings else _placements(name, size)
    compiler = placed_compiler(device(name, task.experiment.without), task.experiment, known)
    return task, compiler, compiler.compile(task)


def _assert_born(name, size, coupling=0.6, **settings):
    task, compiler, compiled = _compile(
        name, size, p_x=0.4, rate=0.6, beta=1.2, coupling=coupling, **settings
    )
    return _assert_born_task(task, compiler, compiled)


def _assert_born_task(task, compiler, compiled):
    point = task.point
    circuits = [checked_circuit(each, compiler.device) for each in compiled]
    rng = np.random.default_rng(0)
    bits, chances = zip(*(oracle.sample_circuit(circuit, rng) for circuit in circuits), strict=True)
    batch = task.samples(np.array(bits), wiring_of(compiled)).batch(task.condition)
    drawing = 2.0**-point.size if task.experiment.inputs == "measured" else 1
    for record, chance in zip(fluxcharge.Records([batch]), chances, strict=True):
        shot = record.inputs[0], record.outcomes[0], record.finals[0]
        born = oracle.probability(str(record.schedule), *shot, point.betas, point.coupling)
        assert chance == pytest.approx(drawing * born, rel=1e-8, abs=0)
    return {step.name for circuit in circuits for step in circuit.data}


OPTIONS = [
    {"twirl": True, "inputs": "measured"},
    {"gadget": "paper", "compile_for": "gate-count", "twirl": True, "beta_x": 0.5},
    {"reset_free": True, "twirl": True, "readout": "B", "beta_x": 2.5},
    {"gadget": "one-gate", "twirl": True, "compile_for": "all-charges", "beta_x": 0.5},
    {"decoupling": False, "compile_for": "gate-count"},
    {"without": ["measure_2", "reset_2", "rzz"], "reset_free": True, "inputs": "measured"},
]
CHIPS = [
    ("boston", 4),
    ("boston", 8),
    ("kingston", 12),
    ("miami", 6),
    ("nighthawk", 12),
    ("fractional", 6),
    ("sherbrooke", 6),
    ("ions", 6),
    ("line", 6),
    ("star", 6),
]


@pytest.mark.parametrize("options", OPTIONS, ids=lambda options: "+".join(options))
@pytest.mark.parametrize(("name", "size"), CHIPS)
def test_compiled_circuits_give_born_probabilities(name, size, options):
    if not device(name).has("reset"):
        options = options | {"gadget": "auto"}
    assert "barrier" not in _assert_born(name, size, **options)


@pytest.mark.parametrize("coupling", [-0.3, 1.1, 2.0, np.pi / 4, np.pi / 2, -7.0])
@pytest.mark.parametrize("gadget", ["auto", "one-gate"])
def test_fractional_gates_serve_every_coupling(coupling, gadget):
    names = _assert_born("fractional", 6, coupling, gadget=gadget, twirl=True)
    assert ("rzz" in names) == (gadget == "auto" or coupling != np.pi / 2)


@pytest.mark.parametrize("ancillas", [[], [1, 37]])
def test_a_users_scattered_qubits_are_joined_by_bridges(ancillas):
    _assert_born("boston", 6, qubits=[3, 4, 6, 7, 27, 24], ancillas=ancillas)


def test_a_chip_with_no_ring_falls_back_on_routing():
    assert _placements("star", 6)[6].routed


def test_the_ring_takes_a_hexagon_and_its_pendants_and_avoids_dead_couplers():
    placement, target = _placements("kingston", 12)[12], device("kingston").target
    assert (len(placement.ancillas), placement.bridges) == (6, ())
    near = device("kingston").neighbours
    assert all(near[site].keys() & set(placement.ancillas) for site in placement.data[::2])
    assert max(target["cz"][pair].error for pair in pairwise(placement.data * 2)) < 0.02


def test_a_twirl_inverts_half_the_readings_and_differs_between_circuits():
    flips = wiring_of(_compile("boston", 8, twirl=True, circuits=20)[2]).flips[:, 8:]
    assert 0.4 < flips.mean() < 0.6
    assert len(np.unique(flips, axis=0)) == 20


@pytest.mark.parametrize(("reading", "reset", "free"), [(0.001, 0.02, True), (0.1, 0.001, False)])
def test_resets_are_kept_only_where_they_save_signal(reading, reset, free):
    errors = {"measure": reading, "reset": reset}
    target = target_of(8, list(permutations(range(8), 2)), errors=errors, t1=3e-4, t2=3e-4)
    compiler = placed_compiler(Device("toy", target), task_of(size=4).experiment)
    assert compiler.experiment.reset_free is free


def test_mid_circuit_instructions_are_used_and_no_reset_follows_a_last_reading():
    _, compiler, compiled = _compile("boston", 4, sweeps=3, reset_free=False)
    counts = compiled[0].circuit().count_ops()
    ancillas = set(compiled[0].wiring().qubits[0, 4:-4])
    assert (counts["measure_2"], counts["measure"]) == (12, 4)
    assert counts["reset_2"] == 12 - len(ancillas)
    assert ancillas <= set(compiler.placements[4].ancillas)


def test_delays_fill_every_wait_and_decoupling_pulses_only_the_data():
    pulses = {}
    for decoupling in (False, True):
        _, compiler, (compiled, *_) = _compile("boston", 8, decoupling=decoupling)
        target, clocks = compiler.device.target, np.zeros(156)
        pulses[decoupling] = np.zeros(156)
        circuit = compiled.circuit()
        for step in circuit.data:
            on = [circuit.find_bit(qubit).index for qubit in step.qubits]
            assert np.ptp(clocks[on]) < 1e-12
            wait = step.name == "delay"
            clocks[on] += (
                step.params[0] * target.dt if wait else target[step.name][tuple(on)].duration
            )
            pulses[decoupling][on] += step.name == "x"
        assert clocks[clocks > 0] == pytest.approx(compiled.seconds)
    placement = compiler.placements[8]
    assert set(np.flatnonzero(pulses[True] - pulses[False])) <= {
        *placement.data,
        *placement.bridges,
    }
    assert (pulses[True] > pulses[False])[list(placement.data)].all()


def test_a_circuit_that_does_not_fit_is_not_sent():
    _, compiler, (compiled, *_) = _compile("boston", 4)
    with pytest.raises(fluxcharge.RunError, match=r"on qubits .* which miami cannot run"):
        checked_circuit(compiled, device("miami"))
    twice = compiler.lower([Op("measure", (3,), bit=5)]).slots
    with pytest.raises(fluxcharge.RunError, match="2 writes to bit 5"):
        checked_circuit(replace(compiled, slots=compiled.slots + twice), compiler.device)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("line", {"size": 12}, "needs 13 connected working qubits"),
        ("boston", {"size": 4, "qubits": [0, 1, 2, 500]}, "Qubit 500 is not on boston"),
        ("kingston", {"size": 4, "qubits": [144, 145, 146, 147]}, "Qubit 146 is out of order"),
        ("line", {"size": 4, "qubits": [0, 1, 3, 4], "ancillas": [2]}, "not joined"),
        ("miami", {"size": 4, "reset_free": False}, "has no reset"),
    ],
)
def test_an_impossible_placement_is_refused(name, settings, message):
    with pytest.raises(fluxcharge.InputError, match=message):
        placed_compiler(device(name), task_of(**settings).experiment)


@pytest.mark.parametrize("aim", ["signal", "all-charges", "gate-count"])
@pytest.mark.parametrize(
    "steps",
    [{"order": "brickwork", "sweeps": 3, "rate": 0.5}, {"schedule": "K0 J1 X1 X1 K2 J0 X3 K1 K3"}],
    ids=["brickwork", "own"],
)
@pytest.mark.parametrize("name", ["boston", "star"])
def test_brickwork_and_own_schedules_give_born_probabilities(name, steps, aim):
    model = {"size": 4, "beta": 0.7, "beta_x": 1.6, "coupling": 0.6}
    experiment = fluxcharge.Experiment(**model, **steps, compile_for=aim, twirl=True, shots=1)
    compiler = placed_compiler(device(name), experiment, _placements(name, 4))
    task = fluxcharge.Task(experiment, 0, range(2))
    _assert_born_task(task, compiler, compiler.compile(task))
