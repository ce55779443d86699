"""`native`: exact Born sampling in the two-chain form, with Pauli noise and readout errors."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from fluxcharge.backends.simulators.ring import RingSimulator
from fluxcharge.chains.sampler import sample_records
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Samples, Task
from fluxcharge.model.gates import Op, Recipe, ancilla_angle, final_ops, input_ops, step_ops
from fluxcharge.model.schedule import PAD, J, Step
from fluxcharge.model.wiring import Wiring
from fluxcharge.noise.channels import gate_matrix
from fluxcharge.noise.frames import HADAMARD, NEXT, ROOT_X, Program, misread
from fluxcharge.noise.instruments import pauli_basis, pauli_chances, pull_back
from fluxcharge.noise.mechanisms import Strengths
from fluxcharge.noise.noisy_circuit import Channel, NoisyOps, background_ops, with_faults
from fluxcharge.support.arrays import Bits, Floats, Integers
from fluxcharge.support.machine import check_memory, thread_count


def sampling_seconds(task: Task) -> float:
    """Return a rough time for one circuit, or refuse a state that does not fit in memory."""
    point = task.point
    entries = point.size**2 / 8
    if point.coupling and point.rate:
        entries = 2.0 ** (point.size // 2)
        check_memory(
            8 * entries * thread_count(),
            f"The native sampler at size {point.size} with interactions",
            "Use a size up to about 40, or --coupling 0, which reaches 256.",
        )
    return point.measurements * (1e-7 + task.experiment.shots * (1e-7 + 1e-9 * entries))


def noisy_samples(
    task: Task, wiring: Wiring, frames: tuple[Bits, Bits] | None, confusion: Floats
) -> Samples:
    """Sample ideal shots, and apply `frames` (flipped bits, reversed angles) and readout errors."""
    point, draws, shots = task.point, task.draws, task.experiment.shots
    circuits, stretch = (
        np.repeat(np.arange(len(task.circuits)), shots),
        1 + task.noise.over_rotation,
    )
    if task.experiment.inputs == "measured":
        blank = np.zeros((len(circuits), point.size), np.uint8)
        inputs = misread(blank, (0.5, 0.5), draws.seeds("measured"))
    else:
        inputs = draws.inputs()[circuits]
    beta = (
        point.beta
        if stretch == 1
        else 2 * math.atanh(math.tan(stretch * ancilla_angle(point.beta)))
    )
    drawn = sample_records(
        beta=beta,
        coupling=stretch * point.coupling,
        steps=task.steps,
        inputs=inputs,
        seeds=draws.seeds("shots"),
        reversed_turns=frames and frames[1],
    )
    raw = wiring.to_raw(np.hstack((inputs, *drawn)), circuits)
    raw = raw if frames is None else raw ^ frames[0]
    return task.samples(misread(raw, confusion, draws.seeds("readout")), wiring)


def most_turns(task: Task) -> int:
    """Return the most interactions in any of a task's circuits."""
    return int(((task.steps & 3) == J).sum(axis=1).max())


class NativeBackend(RingSimulator):
    """The sampler, for the noise of one experiment."""

    name = "native"
    holds_gil = False

    def __init__(self, experiment: Experiment) -> None:
        noises = [c.noise for c in experiment.conditions if c.noise]
        twirled = sorted({name for noise in noises for name in noise.not_pauli})
        if twirled and not experiment.approximate_noise:
            decay = " (which t1 gives)" * bool(experiment.noise and experiment.noise.has("t1"))
            raise InputError(
                f"The native sampler cannot represent {', '.join(twirled)}{decay}. Use --backend "
                "aer, or --approximate-noise for the Pauli-twirled approximation."
            )
        turn = max((noise.over_rotation for noise in noises), default=0)
        if turn > 0 and (1 + turn) * ancilla_angle(max(experiment.beta)) >= math.pi / 4:
            raise InputError(
                "The native sampler cannot represent an over_rotation that passes a projective "
                "measurement. Use --backend aer, or a smaller one."
            )
        caveat = f"This is the Pauli-twirled approximation of {', '.join(twirled)}."
        self.caveats = (caveat,) if twirled else ()

    def seconds_per_circuit(self, task: Task) -> float:
        """Return a rough time, or refuse a state that does not fit in memory."""
        return sampling_seconds(task)

    def sample(self, task: Task) -> Samples:
        """Sample the task's circuits."""
        point, experiment, frames = task.point, task.experiment, None
        if set(task.noise.active) - {"readout_error", "over_rotation"}:
            measured = experiment.inputs == "measured"
            program = _ring_program(point.size, experiment.recipe(point), task.noise, measured)
            shape = {"size": point.size, "bits": point.measurements + 2 * point.size}
            seeds, turns = task.draws.seeds("frames"), most_turns(task)
            frames = program.follow(_pieces(task), seeds, experiment.shots, turns=turns, **shape)
        return noisy_samples(task, task.wiring(), frames, np.array(task.noise.readout_error))

    def execute(self, ops: NoisyOps, bits: int, shots: int, seed: int) -> Bits:
        """Draw a calibration circuit's shots from its exact law."""
        qubits = sorted({qubit for op in ops for qubit in op.qubits})
        order = [op.bit for op in ops if isinstance(op, Op) and op.name == "measure"]
        one = np.eye(2 ** len(qubits), dtype=complex)[None]
        law = pull_back(one, list(map(_twirled, ops)), qubits, (0, 0))[:, 0, 0].real.clip(0)
        words = np.random.default_rng(seed).choice(len(law), shots, p=law / law.sum())
        found = np.zeros((shots, bits), np.uint8)
        found[:, order] = words[:, None] >> np.arange(len(order))[::-1] & 1
        return found


def _pauli_chances(op: Op | Channel) -> Floats:
    return pauli_chances(
        op.kraus if isinstance(op, Channel) else gate_matrix(op.name, op.angle)[None]
    )


def _twirled(op: Op | Channel) -> Op | Channel:
    if isinstance(op, Op) and op.name != "rzz":  # on a ring, an RZZ is a residual coupling
        return op
    return Channel(
        op.qubits, np.sqrt(_pauli_chances(op))[:, None, None] * pauli_basis(len(op.qubits))
    )


@lru_cache(maxsize=4)
def _ring_program(size: int, recipe: Recipe, noise: Strengths, measured: bool) -> Program:
    """Return a piece for each step code; then the background, the end, and two for each input."""
    program = Program()
    for code in range(4 * size):
        if code & 3 != PAD:
            step = Step("XKJ"[code & 3], code >> 2)
            _add(program, with_faults(step_ops(step, size, recipe), noise, step.site))
        program.end_piece()
    _add(program, background_ops(size, noise)).end_piece()
    finals = [op for site in range(size) for op in final_ops(site, NEXT)]
    _add(program, with_faults(finals, noise)).end_piece()
    for site, value in np.ndindex(size, 2):
        ops = input_ops(site, None if measured else value, site)
        _add(program, with_faults(ops, noise)).end_piece()
    return program


def _pieces(task: Task) -> Integers:
    size, steps = task.point.size, task.steps.astype(np.int64)
    inputs = 4 * size + 2 + 2 * np.arange(size) + task.draws.inputs()
    body = np.stack((np.where((steps & 3) < J, 4 * size, PAD), steps), axis=2).reshape(
        len(steps), -1
    )
    return np.hstack((inputs, body, np.full((len(steps), 1), 4 * size + 1)))


def _add(program: Program, ops: Iterable[Op | Channel]) -> Program:
    for op in ops:
        if isinstance(op, Channel) or op.name == "rzz":
            program.error(op.qubits, _pauli_chances(op)[1:].tolist())
        elif op.name == "measure":
            program.measure(op.qubits[0], op.bit)
        elif op.name == "reset":
            program.reset(*op.qubits)
        elif op.name != "x":
            # Every other gate is a CZ, a rotation about Z or nothing, in a turned basis.
            turn = ROOT_X if op.name == "ry" else HADAMARD
            turned = {"cz": (), "cx": op.qubits[1:]}.get(op.name, op.qubits)
            for qubit in turned:
                program.clifford(qubit, turn)
            if op.name == "h":
                continue
            if op.name[0] == "c":
                program.cz(*op.qubits)
            else:
                program.rotation(op.qubits, NEXT if op.name == "rxx" else None)
            for qubit in turned:
                program.clifford(qubit, turn)
    return program
