"""A device with leakage, noisy shots and drift, which shares no code with fluxcharge.

It knows only Qiskit circuits and a Qiskit target, and runs them with Stim. So it takes Clifford
circuits: a beta of 6 or more, where a measurement is all but projective, and no interactions.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import stim
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.result import Result

QUARTER_TURNS = ("I", "S", "Z", "S_DAG")
ROUNDING = 0.01  # radians: the most by which an angle may miss a quarter turn
GATES = {"sx": "SQRT_X", "x": "X", "cz": "CZ", "measure": "M", "reset": "R", "delay": "I"}


@dataclass(frozen=True, kw_only=True)
class Flaws:
    """How the device is worse than its target says.

    Attributes:
        scale: The factor on every reported error.
        leakage: The chance that a reading makes its qubit leak, for a mean of `lifetime` seconds.
        leaky_qubit: One that leaks `leaky_factor` times as often.
        noisy_share: The share of shots in which qubits relax `noisy_factor` times as fast.
        drift: Errors swell by this much and ebb again, once in `drift_period` circuits.
    """

    scale: float = 1.2
    leakage: float = 0.004
    lifetime: float = 40e-6
    leaky_qubit: int | None = None
    leaky_factor: float = 8.0
    noisy_share: float = 0.15
    noisy_factor: float = 8.0
    drift: float = 0.5
    drift_period: int = 200

    def leakage_of(self, qubit):
        return self.leakage * self.leaky_factor if qubit == self.leaky_qubit else self.leakage

    def level(self, circuit):
        """Return the factor on the errors of the circuit that arrives with this number."""
        swell = math.sin(math.pi * circuit / self.drift_period) ** 2
        return self.scale * (1 + self.drift * swell)


class Step(NamedTuple):
    """An instruction with its times in seconds. `wires` number only the qubits that are in use."""

    name: str
    gate: str
    qubits: tuple[int, ...]
    wires: list[int]
    bit: int | None
    start: float
    seconds: float
    error: float


class LeakyBackend(BackendV2):
    """A backend that reports `target`, and has `flaws`."""

    def __init__(self, target, flaws, seed):
        super().__init__(name="leaky_simulator")
        self._target = target
        self.flaws = flaws
        self._rng = np.random.default_rng(seed)
        self._circuits_run = 0

    @property
    def target(self):
        return self._target

    @property
    def max_circuits(self):
        return None

    @classmethod
    def _default_options(cls):
        return Options(shots=1024, memory=True)

    def run(self, run_input, shots=1024, memory=True):
        job = f"job-{self._circuits_run}"
        results = [_as_result(self.execute(circuit, shots)) for circuit in run_input]
        about = {"backend_name": self.name, "backend_version": "1", "job_id": job}
        return FinishedJob(self, Result.from_dict({**about, "success": True, "results": results}))

    def execute(self, circuit, shots):
        """Return `bits[shot, bit]`."""
        steps = _timed_steps(circuit, self.target)
        level = self.flaws.level(self._circuits_run)
        self._circuits_run += 1

        ideal = stim.Circuit("\n".join(_ideal_line(step) for step in steps))
        reference = ideal.reference_sample()
        measured = [step.bit for step in steps if step.name == "measure"]
        is_noisy = self._rng.random(shots) < self.flaws.noisy_share
        bits = np.zeros((shots, circuit.num_clbits), np.uint8)
        for chosen, haste in ((~is_noisy, 1.0), (is_noisy, self.flaws.noisy_factor)):
            if chosen.any():
                flips, leaked = self._follow(steps, int(chosen.sum()), level, haste)
                bits[np.ix_(chosen, measured)] = (flips ^ reference) | leaked
        return bits

    def _follow(self, steps, shots, level, haste):
        """Return `[shot, reading]` twice: whether it is flipped, and whether it is leaked."""
        rng = self._rng
        width = 1 + max(wire for step in steps for wire in step.wires)
        frames = stim.FlipSimulator(
            batch_size=shots, num_qubits=width, seed=int(rng.integers(2**62))
        )
        back_at = np.zeros((width, shots))  # when each qubit's spell ends
        leaked_readings = []
        lines = []
        for step in steps:
            lines += self._noisy_lines(step, level, haste)
            if step.name not in ("cz", "measure", "reset"):
                continue
            is_leaked = (back_at[step.wires] > step.start).any(axis=0)
            if step.name == "measure":
                leaked_readings.append(is_leaked)
                leaks = ~is_leaked & (rng.random(shots) < self.flaws.leakage_of(step.qubits[0]))
                spells = rng.exponential(self.flaws.lifetime, leaks.sum())
                back_at[step.wires[0], leaks] = step.start + step.seconds + spells
                is_leaked = is_leaked | leaks
            if is_leaked.any():
                frames.do(stim.Circuit("\n".join(lines)))
                lines = []
                _scramble(frames, step.wires, is_leaked, rng)
        frames.do(stim.Circuit("\n".join(lines)))
        return frames.get_measurement_flips().T, np.transpose(leaked_readings)

    def _noisy_lines(self, step, level, haste):
        """Return a step in Stim's language. An infidelity e is a Pauli error of e (d + 1) / d."""
        error = level * step.error
        wires = " ".join(map(str, step.wires))
        if step.name == "delay":
            return [self._relaxation(step, level * haste)]
        if step.name == "measure":
            return [f"M({error}) {wires}", self._relaxation(step, level * haste)]
        if step.name == "reset":
            return [f"R {wires}", f"X_ERROR({error}) {wires}"]
        if step.name == "cz":
            return [f"CZ {wires}", f"DEPOLARIZE2({error * 5 / 4}) {wires}"]
        if step.name == "rz":
            return [f"{step.gate} {wires}"]
        return [f"{step.gate} {wires}", f"DEPOLARIZE1({error * 3 / 2}) {wires}"]

    def _relaxation(self, step, speed):
        """Return the Pauli twirl of T1 and T2 over a step."""
        qubit = self.target.qubit_properties[step.qubits[0]]
        seconds = speed * step.seconds
        flip = -math.expm1(-seconds / qubit.t1) / 4
        phase = -math.expm1(-seconds / min(qubit.t2, 2 * qubit.t1)) / 2 - flip
        return f"PAULI_CHANNEL_1({flip}, {flip}, {max(phase, 0.0)}) {step.wires[0]}"


class FinishedJob(JobV1):
    def __init__(self, backend, result):
        super().__init__(backend, result.job_id)
        self._result = result

    def submit(self):
        raise RuntimeError("This job has already run.")

    def status(self):
        return JobStatus.DONE

    def result(self):
        return self._result


def _timed_steps(circuit, target):
    """Start each instruction as soon as its qubits are free."""
    numbers = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    wire_of, free_at, steps = {}, {}, []
    for instruction in circuit.data:
        qubits = tuple(numbers[qubit] for qubit in instruction.qubits)
        name = instruction.name.removesuffix("_2")
        if name == "delay":
            seconds, error = instruction.params[0] * target.dt, 0.0
        else:
            reported = target[instruction.name][qubits]
            seconds, error = reported.duration or 0.0, reported.error or 0.0
        start = max(free_at.get(qubit, 0.0) for qubit in qubits)
        free_at.update(dict.fromkeys(qubits, start + seconds))
        wires = [wire_of.setdefault(qubit, len(wire_of)) for qubit in qubits]
        bit = circuit.find_bit(instruction.clbits[0]).index if name == "measure" else None
        gate = _stim_gate(name, instruction.params)
        steps.append(Step(name, gate, qubits, wires, bit, start, seconds, error))
    return steps


def _stim_gate(name, angles):
    if name != "rz":
        return GATES[name]
    turns = round(angles[0] / (math.pi / 2))
    if abs(angles[0] - turns * math.pi / 2) > ROUNDING:
        raise ValueError(f"rz({angles[0]:.3f}) is no Clifford gate. Use beta >= 6 and rate 0.")
    return QUARTER_TURNS[turns % 4]


def _ideal_line(step):
    return f"{step.gate} {' '.join(map(str, step.wires))}"


def _scramble(frames, wires, in_shots, rng):
    """Put a random Pauli on some qubits, in some shots."""
    hit = np.flatnonzero(in_shots)
    for pauli in "XZ":
        mask = np.zeros((frames.num_qubits, frames.batch_size), bool)
        for wire in wires:
            mask[wire, hit] = rng.random(len(hit)) < 0.5
        frames.broadcast_pauli_errors(pauli=pauli, mask=mask)


def _as_result(bits):
    """Qiskit holds a shot as a number, whose lowest bit is bit 0."""
    packed = np.packbits(bits, axis=1, bitorder="little")
    memory = [hex(int.from_bytes(row.tobytes(), "little")) for row in packed]
    header = {"memory_slots": bits.shape[1]}
    return {"shots": len(bits), "success": True, "header": header, "data": {"memory": memory}}
