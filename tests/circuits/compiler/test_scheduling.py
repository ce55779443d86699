"""The idle scheduler, checked with the matrices and durations of the instructions it emits."""

from collections import Counter
from functools import cache

import numpy as np
import pytest
from qiskit.quantum_info import Operator, Pauli

from fluxcharge.circuits.cliffords import IDENTITY, MATRICES, X_PULSE
from fluxcharge.circuits.compiler.lowering import Lowering
from fluxcharge.circuits.compiler.scheduling import Clock, IdleScheduler, schedule_late
from fluxcharge.circuits.device import Device
from fluxcharge.model.gates import Op
from fluxcharge.noise.pauli.program import PAULI_X, PAULI_Y, PAULI_Z
from tests.devices import target_of

AXES = {"X": PAULI_X, "Y": PAULI_Y, "Z": PAULI_Z}
DT, PULSE = 4e-9, 8  # a tick is one dt, and a pulse takes 8
SHORT_T2, LONG_T2 = 20e-6, 190e-6  # T1 is 100 microseconds
PULSE_ERROR = 1.5 * 2e-4  # the chance of a Pauli error, from an infidelity of 2e-4
# Qubits 0 and 1 wait while qubit 2 is read.
CIRCUIT = [
    Op("h", (0,)),
    Op("cx", (0, 1)),
    Op("cx", (1, 2)),
    Op("measure", (2,), bit=0),
    Op("s", (0,)),
    Op("cz", (1, 2)),
    Op("cz", (0, 1)),
    Op("h", (0,)),
    Op("measure", (0,), bit=1, final=True),
]


@cache
def _clock(t2=SHORT_T2):
    target = target_of(3, [(0, 1), (1, 2)], errors={"sx": 2e-4, "x": 2e-4}, t1=100e-6, t2=t2)
    device = Device("toy", target)
    return Clock(device, Lowering(device))


def _wait(ticks, gate=IDENTITY, axis=None, *, t2=SHORT_T2, after="cz", decouple=True):
    return IdleScheduler(_clock(t2)).wait(0, ticks, gate, AXES.get(axis), after, decouple)


def _ticks(slots):
    total = 0
    for slot in slots:
        for instruction, on in slot.natives:
            if instruction.name == "delay":
                total += instruction.params[0]
            else:
                total += round(_clock().device.target[instruction.name][on].duration / DT)
    return total


def _product(slots):
    matrix = np.eye(2)
    for slot in slots:
        for instruction, _ in slot.natives:
            matrix = instruction.to_matrix() @ matrix
    return Operator(matrix)


def _axis_during(slots, axis):
    """Return the letter of the Pauli into which `axis` is turned for the first delay."""
    names = [slot.op.name for slot in slots]
    turn = _product(slots[: names.index("delay")])
    turned = turn @ Operator(Pauli(axis)) @ turn.adjoint()
    (letter,) = [letter for letter in AXES if turned.equiv(Pauli(letter))]
    return letter


def _slots(ops):
    lowering = _clock().lowering
    return lowering.slots(lowering.basic_ops(ops))


def _scheduled():
    axes = {0: PAULI_Z, 1: PAULI_X}
    return IdleScheduler(_clock()).schedule(_slots(CIRCUIT), axes, decouple=True)


@pytest.mark.parametrize("decouple", [False, True])
@pytest.mark.parametrize("axis", [None, *AXES])
def test_a_wait_has_its_length_and_multiplies_to_its_gate(axis, decouple):
    for gate, matrix in enumerate(MATRICES):
        for ticks in (PULSE, 12 * PULSE - 1, 12 * PULSE, 1001):
            slots = _wait(ticks, gate, axis, decouple=decouple)
            assert _ticks(slots) == ticks
            assert _product(slots).equiv(matrix)


@pytest.mark.parametrize("ticks", [12 * PULSE, 1000, 1001])
@pytest.mark.parametrize("axis", [None, "X"])
def test_the_echo_is_centred_between_two_delays(ticks, axis):
    *_, before, echo, behind, _ = _wait(ticks, axis=axis)
    assert (before.op.name, echo.op.clifford, behind.op.name) == ("delay", X_PULSE, "delay")
    assert 0 <= _ticks([behind]) - _ticks([before]) <= 1


@pytest.mark.parametrize(
    ("ticks", "after"), [(12 * PULSE - 1, "cz"), (1000, "measure"), (1000, "reset")]
)
def test_a_short_wait_or_a_qubit_that_holds_no_state_gets_no_pulse(ticks, after):
    (delay,) = _wait(ticks, axis="X", after=after)
    assert (delay.op.name, delay.op.resting) == ("delay", after == "reset")


@pytest.mark.parametrize("axis", AXES)
def test_the_harmless_axis_is_turned_to_the_commonest_error(axis):
    assert _axis_during(_wait(1000, axis=axis, t2=SHORT_T2), axis) == "Z"
    assert _axis_during(_wait(1000, axis=axis, t2=LONG_T2), axis) != "Z"


@pytest.mark.parametrize(("axis", "t2"), [("X", 95e-6), ("Y", 95e-6), ("Z", 105e-6)])
def test_the_harmless_axis_is_turned_only_where_that_saves_more_than_a_pulse_costs(axis, t2):
    saved_a_tick = DT * abs(1 / t2 - 1 / 100e-6) / 2
    break_even = PULSE_ERROR / saved_a_tick
    too_short = round(0.9 * break_even)
    long_enough = round(1.1 * break_even)
    assert too_short > 12 * PULSE
    assert _axis_during(_wait(too_short, axis=axis, t2=t2), axis) == axis
    assert _axis_during(_wait(long_enough, axis=axis, t2=t2), axis) != axis


@pytest.mark.parametrize(("axis", "t2"), [("Z", SHORT_T2), ("X", LONG_T2), (None, SHORT_T2)])
def test_an_axis_that_is_well_placed_or_unknown_is_left_alone(axis, t2):
    (delay,) = _wait(100_000, axis=axis, t2=t2, decouple=False)
    assert delay.op.name == "delay"


@pytest.mark.parametrize("late", [False, True])
def test_qubits_meet_at_the_same_time_and_all_end_with_the_circuit(late):
    compiled = schedule_late(_slots(CIRCUIT), _clock()) if late else _scheduled()
    clocks = Counter()
    for slot in compiled.slots:
        assert len({clocks[qubit] for qubit in slot.op.qubits}) == 1
        for qubit in slot.op.qubits:
            clocks[qubit] += _ticks([slot])
    assert clocks == dict.fromkeys(range(3), round(compiled.seconds / DT))


def _runs(slots, qubit):
    """Return each two-qubit gate or reading of a qubit, with the product of the gates before it."""
    runs, gates = [], []
    for slot in slots:
        if qubit not in slot.op.qubits:
            continue
        if slot.op.name in ("clifford", "delay"):
            gates.append(slot)
        else:
            runs.append((slot.op, _product(gates)))
            gates = []
    return runs


def test_scheduling_adds_pulses_but_keeps_each_qubits_gates():
    given, scheduled = _slots(CIRCUIT), _scheduled().slots
    assert sum(slot.op.name != "delay" for slot in scheduled) > len(given)
    for qubit in range(3):
        pairs = zip(_runs(given, qubit), _runs(scheduled, qubit), strict=True)
        for (op, gate), (scheduled_op, scheduled_gate) in pairs:
            assert op == scheduled_op
            assert gate.equiv(scheduled_gate)


def test_the_harmless_axis_follows_the_gates_of_the_circuit():
    # Qubit 0 has had a Hadamard when it waits, so the Z that it began with is then an X.
    on_zero = [slot for slot in _scheduled().slots if 0 in slot.op.qubits]
    first_cz = [slot.op.name for slot in on_zero].index("cz")
    assert _axis_during(on_zero[first_cz + 1 :], "X") == "Z"


def test_late_scheduling_adds_only_delays():
    given = _slots(CIRCUIT)
    scheduled = schedule_late(given, _clock()).slots
    assert [slot for slot in scheduled if slot.op.name != "delay"] == given
