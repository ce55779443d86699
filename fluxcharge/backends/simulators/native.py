"""`native`: exact Born sampling in the two-chain form, with Pauli noise and readout errors."""

import math

import numpy as np

from fluxcharge.backends.simulators.ring import RingSimulator
from fluxcharge.chains.sampler import sample_records
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Samples, Task
from fluxcharge.model.gates import Op, ancilla_angle
from fluxcharge.model.schedule import Betas, J, kind_of
from fluxcharge.model.wiring import Wiring
from fluxcharge.noise.instruments import pauli_basis, pull_back
from fluxcharge.noise.noisy_circuit import Channel, NoisyOps
from fluxcharge.noise.pauli.frames import Frames, draw_frames, misread
from fluxcharge.noise.pauli.hidden_frames import HiddenFrames, draw_hidden_frames
from fluxcharge.noise.pauli.program import Program
from fluxcharge.noise.pauli.ring_programs import chances_of, noise_file_pieces
from fluxcharge.noise.settings.hidden import HiddenNoise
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


def task_frames(task: Task, program: Program, pieces: Integers) -> Frames:
    """Draw the faults of a task's shots. Circuit c is the pieces `pieces[c]` of the program."""
    return draw_frames(
        program,
        pieces,
        task.draws.seeds("frames"),
        shots=task.experiment.shots,
        size=task.point.size,
        bits=task.point.measurements + 2 * task.point.size,
        interactions=_most_interactions(task),
    )


def hidden_frames(task: Task, program: Program, hidden: HiddenNoise) -> HiddenFrames:
    """Draw the leakage, the noisy shots and the drift of a task's compiled circuits."""
    return draw_hidden_frames(
        program,
        hidden,
        task.circuits,
        task.draws.seeds("hidden"),
        shots=task.experiment.shots,
        bits=task.point.measurements + 2 * task.point.size,
        interactions=_most_interactions(task),
    )


def _most_interactions(task: Task) -> int:
    return int((kind_of(task.steps) == J).sum(axis=1).max())


def noisy_samples(task: Task, wiring: Wiring, frames: Frames | None, confusion: Floats) -> Samples:
    """Sample ideal shots, and apply the frames and the readout errors to them."""
    point, draws = task.point, task.draws
    circuit_of_shot = np.repeat(np.arange(len(task.circuits)), task.experiment.shots)
    if task.experiment.inputs == "measured":
        blank = np.zeros((len(circuit_of_shot), point.size), np.uint8)
        inputs = misread(blank, (0.5, 0.5), draws.seeds("measured"))
    else:
        inputs = draws.inputs()[circuit_of_shot]

    betas, stretch = point.betas, 1 + task.noise.over_rotation
    if stretch != 1:  # an ancilla that turns too far makes a stronger measurement
        betas = Betas(*(2 * math.atanh(math.tan(stretch * ancilla_angle(b))) for b in betas))
    outcomes, finals = sample_records(
        beta=betas.of_k,
        beta_x=betas.of_x,
        coupling=stretch * point.coupling,
        steps=task.steps,
        inputs=inputs,
        seeds=draws.seeds("shots"),
        reversed_turns=frames.reversed if frames else None,
    )
    raw = wiring.to_raw(np.hstack((inputs, outcomes, finals)), circuit_of_shot)
    if frames:
        raw = raw ^ frames.flipped
    return task.samples(misread(raw, confusion, draws.seeds("readout")), wiring)


class NativeBackend(RingSimulator):
    """The sampler, for the noise of one experiment."""

    name = "native"
    holds_gil = False

    def __init__(self, experiment: Experiment) -> None:
        noises = [c.noise for c in experiment.conditions if c.noise]
        twirled = sorted({name for noise in noises for name in noise.not_pauli})
        if twirled and not experiment.approximate_noise:
            decay = " (which t1 gives)" if experiment.noise and experiment.noise.has("t1") else ""
            raise InputError(
                f"The native sampler cannot represent {', '.join(twirled)}{decay}. Use --backend "
                "aer, or --approximate-noise for the Pauli-twirled approximation."
            )
        turn = max((noise.over_rotation for noise in noises), default=0)
        strongest = max(map(max, experiment.strengths))
        if turn > 0 and (1 + turn) * ancilla_angle(strongest) >= math.pi / 4:
            raise InputError(
                "The native sampler cannot represent an over_rotation that passes a projective "
                "measurement. Use --backend aer, or a smaller one."
            )
        caveat = (
            f"This is the Pauli-twirled approximation of {', '.join(twirled)}: random Pauli errors "
            "of the same strength stand in for it."
        )
        self.caveats = (caveat,) if twirled else ()

    def seconds_per_circuit(self, task: Task) -> float:
        """Return a rough time, or refuse a state that does not fit in memory."""
        return sampling_seconds(task)

    def sample(self, task: Task) -> Samples:
        """Sample the task's circuits."""
        point, experiment, frames = task.point, task.experiment, None
        if set(task.noise.active) - {"readout_error", "over_rotation"}:
            measured = experiment.inputs == "measured"
            ring = noise_file_pieces(point.size, experiment.recipe(point), task.noise, measured)
            frames = task_frames(task, ring.program, ring.pieces(task.steps, task.draws.inputs()))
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


def _twirled(op: Op | Channel) -> Op | Channel:
    if (chances := chances_of(op)) is None:
        return op
    return Channel(op.qubits, np.sqrt(chances)[:, None, None] * pauli_basis(len(op.qubits)))
