"""Made-up devices."""

from functools import cache
from itertools import permutations

from qiskit.circuit import Delay, Measure, Parameter, Reset
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import QubitProperties
from qiskit.transpiler import InstructionProperties, Target

from fluxcharge.backends.simulators.device_model import stored_backend
from fluxcharge.circuits.device import Device

GATES = get_standard_gate_name_mapping()


def target_of(
    width, edges, *, singles=("rz", "sx", "x"), pairs=("cz",), errors=None, t1=None, t2=None
):
    errors = errors or {}
    coherence = t1 and [QubitProperties(t1=t1, t2=t2) for _ in range(width)]
    target = Target(num_qubits=width, dt=4e-9, qubit_properties=coherence)
    each = [(qubit,) for qubit in range(width)]
    entries = [(GATES[name], each, 0 if name == "rz" else 32e-9) for name in singles]
    entries += [(GATES[name], edges, 64e-9) for name in pairs]
    entries += [(Measure(), each, 1e-6), (Reset(), each, 1e-6)]
    for gate, places, seconds in entries:
        known = InstructionProperties(seconds, errors.get(gate.name, 0.0))
        target.add_instruction(gate, dict.fromkeys(places, known))
    target.add_instruction(Delay(Parameter("t")), dict.fromkeys(each))
    return target


def ion_target(width=9):
    return target_of(
        width, list(permutations(range(width), 2)), singles=("rx", "ry", "rz"), pairs=("rxx",)
    )


_ERRORS = {"errors": {"cz": 2e-3, "cx": 2e-3, "rzz": 1e-3, "measure": 5e-3}, "t1": 3e-4, "t2": 2e-4}


@cache
def device(name, without=()):
    made = {
        "ions": ion_target,
        "line": lambda: target_of(11, [(q, q + 1) for q in range(10)], pairs=("cx",), **_ERRORS),
        "star": lambda: target_of(8, [(0, q) for q in range(1, 8)]),
        "fractional": lambda: target_of(
            20,
            [(q, q + 1) for q in range(20) if q % 5 < 4] + [(q, q + 5) for q in range(15)],
            pairs=("cz", "rzz"),
            **_ERRORS,
        ),
    }
    if name in made:
        return Device(name, made[name](), without)
    return Device.of(stored_backend(name), name, without)
