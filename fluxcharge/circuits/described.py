"""The `Device` of a device file, which then serves as that of any backend does."""

import math
from collections.abc import Iterator
from itertools import permutations

from qiskit.circuit import Delay, Instruction, Measure, Parameter
from qiskit.circuit.library import RZZGate
from qiskit.providers import QubitProperties
from qiskit.transpiler import InstructionProperties, Target

from fluxcharge.circuits.device import Device, Overheads
from fluxcharge.errors import InputError
from fluxcharge.experiments.device_figures import Errors, Figure, Place, Times, figures_of
from fluxcharge.experiments.device_file import DeviceFile
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.gate_names import FIXED_RZZ, qiskit_names, standard_gates

_WIDEST_COUPLED_TO_ALL = 128
_VIRTUAL = ("rz", "p", "u1", "z", "s", "sdg", "t", "tdg")  # turns about Z only shift a phase
_NANOSECOND = 1e-9
_SHORTEST_DELAY = 2  # in dt, as on IBM's devices


def described_device(name: str, about: DeviceFile, experiment: Experiment) -> Device:
    """Return the device that a file describes. One of no fixed width is as wide as is needed."""
    errors = about.errors or Errors()
    times = about.times or Times()
    target = _target(about, _width(about, experiment))
    tilts = {}
    for qubit in range(target.num_qubits):
        up, down = errors.readout.at(qubit) if errors.readout else (0, 0)
        if up + down:
            tilts[qubit] = up / (up + down)
    return Device(
        name,
        target,
        experiment.without,
        repetition_delay=times.between_shots or 0.0,
        overheads=Overheads(job=0.0, circuit=times.between_circuits or 0.0, shot=0.0),
        asymmetry=tilts,
        # Only Qiskit's dialect can write a delay.
        takes_delays="delay" in about.gates and experiment.dialect == "qiskit",
        delay_unit="dt" if times.dt else "ns",
        parallel_operations=about.parallel_operations,
        # Runs of 0.2.0 had no errors in their files, and must extend with the same circuits.
        rxx_is_fractional=about.errors is not None,
        reports_resets=errors.reset is not None,
        left_out=tuple(_left_out(errors, times, resets="reset" in target)),
    )


def _width(about: DeviceFile, experiment: Experiment) -> int:
    needed = 1 + max((*experiment.size, *experiment.qubits, *experiment.ancillas))
    width = about.width or needed
    return width if about.coupling_map else min(width, max(_WIDEST_COUPLED_TO_ALL, needed))


def _target(about: DeviceFile, width: int) -> Target:
    errors = about.errors or Errors()
    times = about.times or Times()
    singles: list[Place] = [(qubit,) for qubit in range(width)]
    pairs: list[Place] = list(about.coupling_map or permutations(range(width), 2))
    is_timed = bool(figures_of(times).keys() - {"t1", "t2"})
    coherence = [
        QubitProperties(t1=times.t1 and times.t1.at(*at), t2=times.t2 and times.t2.at(*at))
        for at in singles
    ]
    target = Target(
        num_qubits=width,
        qubit_properties=coherence,
        dt=(times.dt or _NANOSECOND) if is_timed else None,
        granularity=times.granularity or 1,
        min_length=_SHORTEST_DELAY,
    )
    instructions = _instructions(about)
    own_errors = _by_instruction(errors, "errors", instructions)
    own_times = _by_instruction(times, "times", instructions)
    for name, instruction in instructions.items():
        places = pairs if instruction.num_qubits == 2 else singles
        error, time = own_errors[name], own_times[name]
        target.add_instruction(instruction, {at: _reported(error, time, at) for at in places})
    if is_timed:  # every wait is accounted for, whether or not the machine takes delays
        target.add_instruction(Delay(Parameter("duration")), dict.fromkeys(singles))
    return target


def _instructions(about: DeviceFile) -> dict[str, Instruction]:
    """Return the instructions on one or two qubits, by Qiskit's names."""
    standard = standard_gates()
    found = {name: standard[name] for listed in about.gates for name in qiskit_names(listed)}
    if {listed for listed in about.gates if "rzz" in qiskit_names(listed)} == {FIXED_RZZ}:
        found["rzz"] = RZZGate(math.pi / 2)
    small = {name: gate for name, gate in found.items() if gate.num_qubits in (1, 2)}
    return small | {"measure": Measure()}


def _by_instruction(
    table: Errors | Times, heading: str, instructions: dict[str, Instruction]
) -> dict[str, Figure | None]:
    """Return each instruction's figure: that under its own name, or else that of its kind."""
    found: dict[str, Figure | None] = {}
    for name, instruction in instructions.items():
        if name in ("measure", "reset"):
            found[name] = table.readout if name == "measure" else table.reset
        elif instruction.num_qubits == 2:
            found[name] = table.two_qubit
        else:
            found[name] = None if name in _VIRTUAL else table.one_qubit
    for listed, figure in table.gates:
        name, *_ = qiskit_names(listed) or ("",)
        if name not in instructions:
            raise InputError(
                f"{heading}.gates has {listed!r}, which is not among the device's gates. Add it "
                "there, or leave it out here."
            )
        if any(len(place) != instructions[name].num_qubits for place, _ in figure.own):
            kind = 'pairs, such as "0-1"' if instructions[name].num_qubits == 2 else "qubits"
            raise InputError(f"{heading}.gates.{listed} must be given by {kind}.")
        found[name] = figure
    return found


def _reported(
    error: Figure | None, time: Figure | None, place: Place
) -> InstructionProperties | None:
    if not (error or time):
        return None
    value = error and error.at(*place)
    if isinstance(value, tuple):  # P10 and P01
        value = sum(value) / 2
    return InstructionProperties(duration=time and time.at(*place), error=value)


def _left_out(errors: Errors, times: Times, *, resets: bool) -> Iterator[str]:
    """Yield the keys without which a prediction is too good."""
    for heading, table in (("errors", errors), ("times", times)):
        given = set(figures_of(table))
        widths = {standard_gates()[qiskit_names(name)[0]].num_qubits for name, _ in table.gates}
        given |= {"one_qubit" if width == 1 else "two_qubit" for width in widths}
        wanted = ["one_qubit", "two_qubit", "readout"]
        if heading == "times":
            wanted += ["reset", "t2"] if resets else ["t2"]
        yield from (f"{heading}.{key}" for key in wanted if key not in given)
