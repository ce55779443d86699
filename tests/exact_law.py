"""The exact law of a small circuit's bits, by dense matrices and with every branch kept."""

import numpy as np

# Devices and settings that between them use every gadget and mode of the compiler.
MODES = [
    ("boston", {"gadget": "one-gate", "reset_free": False}),
    ("boston", {"gadget": "paper", "reset_free": False, "inputs": "measured"}),
    ("boston", {"gadget": "paper", "reset_free": True, "twirl": True}),
    ("fractional", {"reset_free": False, "twirl": True}),
    ("fractional", {"reset_free": True, "inputs": "measured"}),
    ("line", {"compile_for": "gate-count", "twirl": True}),
]


def as_numbers(bits):
    """Column 0 is the least significant."""
    return bits @ (1 << np.arange(bits.shape[-1]))


def _apply(matrix, states, axes):
    """In Qiskit's matrices the first qubit is the least significant."""
    k = len(axes)
    turned = np.tensordot(matrix.reshape([2] * 2 * k), states, (range(k, 2 * k), axes[::-1]))
    return np.moveaxis(turned, range(k), axes[::-1])


def law_of(circuit):
    """Return the chance of each value of a noiseless circuit's register."""
    steps = [step for step in circuit.data if step.name != "delay"]
    states, words, live, values = np.ones(1, complex), np.zeros(1, int), [], {}
    for step in steps:
        for qubit in (q for q in step.qubits if q not in live):
            value = values.pop(qubit, (np.zeros(len(words), int)))
            states = np.einsum("b...,bq->b...q", states, np.eye(2)[value])
            live.append(qubit)
        axes = [1 + live.index(qubit) for qubit in step.qubits]
        if not step.name.startswith(("measure", "reset")):
            states = _apply(step.operation.to_matrix(), states, axes)
            continue
        states = np.concatenate([states.take(value, axes[0]) for value in (0, 1)])
        read = np.repeat([0, 1], len(words))
        words, values = np.tile(words, 2), {q: np.tile(v, 2) for q, v in values.items()}
        live.remove(step.qubits[0])
        if step.name.startswith("measure"):
            words, values[step.qubits[0]] = (
                words | read << circuit.find_bit(step.clbits[0]).index,
                read,
            )
        kept = np.abs(states).reshape(len(words), -1).max(axis=1) > 1e-10
        states, words, values = states[kept], words[kept], {q: v[kept] for q, v in values.items()}
    chances = (np.abs(states) ** 2).reshape(len(words), -1).sum(axis=1)
    return np.bincount(words, chances, 2**circuit.num_clbits)


def all_bits(width):
    return (np.arange(2**width)[:, None] >> np.arange(width) & 1).astype(np.uint8)


def record_law(law, wiring):
    """Turn the law of the raw bits into that of the record."""
    raw = all_bits(wiring.qubits.shape[1])
    return np.bincount(as_numbers(wiring.to_record(raw, np.zeros(len(raw), int))), law, len(law))
