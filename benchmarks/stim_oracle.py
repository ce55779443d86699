"""A compiled Clifford circuit on Stim, under a device's errors. It shares none of our code."""

import math

import numpy as np
import stim
from qiskit import QuantumCircuit

from fluxcharge.circuits.device import Device

_TURNS = {"rz": ("I", "S", "Z", "S_DAG"), "rzz": ("II", "SQRT_ZZ")}
_FIXED = {"x": "X", "sx": "SQRT_X", "cz": "CZ"}


def stim_bits(circuit: QuantumCircuit, device: Device, shots: int, seed: int) -> np.ndarray:
    """Return `bits[shot, bit]`. Every angle must be a multiple of pi / 2: large beta, rate 0."""
    lines, order, readout, rng = [], [], [], np.random.default_rng(seed)
    used: set[int] = set()

    def relax(qubit: int, seconds: float) -> None:
        decayed, dephased = (-math.expm1(-seconds / t) for t in device.coherence(qubit))
        flip, phase = decayed / 4, max(dephased / 2 - decayed / 4, 0)
        lines.append(f"PAULI_CHANNEL_1({flip:.9f},{flip:.9f},{phase:.9f}) {qubit}")

    for step in circuit.data:
        on = [circuit.find_bit(qubit).index for qubit in step.qubits]
        name, targets = step.name, " ".join(map(str, on))
        if name == "delay":
            if on[0] in used:  # |0> does not decay, though the twirl of decay would flip it
                relax(on[0], step.params[0] * device.target.dt)
        elif name.startswith("measure"):
            lines.append(f"M {targets}")
            order.append(circuit.find_bit(step.clbits[0]).index)
            readout.append(device.readout(name, on[0]))
            relax(on[0], device.seconds(name, *on))
        elif name.startswith("reset"):
            lines += [f"R {targets}", f"X_ERROR({device.reset_error(name, on[0])}) {targets}"]
            used -= set(on)
        else:
            quarters = step.params[0] / (math.pi / 2) if step.params else 0
            if abs(quarters - round(quarters)) > 1e-3:
                raise ValueError(f"{name}({step.params[0]}) is not a Clifford gate.")
            gate = _FIXED.get(name) or _TURNS[name][round(quarters) % 4]
            error = device.error(name, *on) * (1 + 2.0 ** -len(on))
            lines += [f"{gate} {targets}", f"DEPOLARIZE{len(on)}({error:.9f}) {targets}"]
            used |= set(on)
    true = stim.Circuit("\n".join(lines)).compile_sampler(seed=seed).sample(shots)
    p10, p01 = np.array(readout).T
    bits = np.zeros((shots, circuit.num_clbits), np.uint8)
    bits[:, order] = true ^ (rng.random(true.shape) < np.where(true, p01, p10))
    return bits
