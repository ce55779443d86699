"""A quick, noisy stand-in for a machine. It knows OpenQASM and nothing of fluxcharge."""

import json
import re
from collections import Counter
from pathlib import Path

import numpy as np

_X = np.array([[0, 1], [1, 0]])
_GATES = {"x": _X, "sx": (np.eye(2) * (1 + 1j) + _X * (1 - 1j)) / 2}
_STATEMENT = re.compile(r"^(?:bits\[(\d+)\] = )?(\w+)(?:\((.*)\))? (q\[.*);", re.MULTILINE)


class _Shots:
    """A state vector for each shot. The one-qubit gates on a qubit wait, and act as one."""

    def __init__(self, qubits, shots, rng):
        self.state = np.zeros((shots, *[2] * qubits), complex)
        self.state.reshape(shots, -1)[:, 0] = 1
        self.waiting = {}
        self.rng = rng

    def halves(self, qubit):
        """Return a view whose second axis is the qubit."""
        view = np.moveaxis(self.state, 1 + qubit, 1)
        if (gate := self.waiting.pop(qubit, None)) is not None:
            view[:] = np.einsum("ij,sj...->si...", gate, view)
        return view

    def turn(self, qubit, gate):
        self.waiting[qubit] = gate @ self.waiting.get(qubit, np.eye(2))

    def cz(self, pair, error):
        first, second = sorted(pair)
        self.halves(first), self.halves(second)
        np.moveaxis(self.state, (1 + first, 1 + second), (1, 2))[:, 1, 1] *= -1
        for shot in np.flatnonzero(self.rng.random(len(self.state)) < error):
            for qubit in pair:
                view = self.halves(qubit)[shot]
                view[1] *= self.rng.choice((1, -1))
                view[:] = view[:: self.rng.choice((1, -1))].copy()

    def measure(self, qubit, *, reset):
        view = self.halves(qubit)
        chance = (abs(view[:, 1].reshape(len(view), -1)) ** 2).sum(axis=1)
        is_one = self.rng.random(len(view)) < chance
        view[is_one, 0] = view[~is_one, 1] = 0
        norms = np.sqrt(np.where(is_one, chance, 1 - chance))
        view /= norms.reshape(-1, *[1] * (view.ndim - 1))
        if reset:
            view[is_one] = view[is_one, ::-1]
        return is_one


def take_shots(file, rng, *, shots=None, gate_error=0.0, misread=0.0):
    """Return `bits[shot, bit]`. `misread` is one chance, or a chance for each qubit."""
    text = Path(file).read_text()
    shots = shots or int(re.search(r"Take (\d+) shots", text)[1])
    qubits, width = (int(re.search(rf"\b{kind}\[(\d+)\]", text)[1]) for kind in ("qubit", "bit"))
    misread = np.broadcast_to(misread, qubits)
    machine, bits = _Shots(qubits, shots, rng), np.zeros((shots, width), np.uint8)
    for bit, name, angle, operands in _STATEMENT.findall(text):
        on = [int(number) for number in re.findall(r"\d+", operands)]
        if name == "cz":
            machine.cz(on, gate_error)
        elif name == "rz":
            machine.turn(on[0], np.diag([1, np.exp(1j * float(angle))]))
        elif name == "measure":
            wrong = rng.random(shots) < misread[on[0]]
            bits[:, int(bit)] = machine.measure(on[0], reset=False) ^ wrong
        elif name == "reset":
            machine.measure(on[0], reset=True)
        else:
            machine.turn(on[0], _GATES[name])
    return bits


def answers(run, seed, **machine):
    """Run a whole outbox. Return the shots by name, in the order of the names."""
    rng = np.random.default_rng(seed)
    files = sorted(Path(run).glob("outbox/*.qasm"))
    return {file.stem: take_shots(file, rng, **machine) for file in files}


def deliver(run, shots_by_name):
    """Save shots in an inbox as Qiskit's counts."""
    for name, bits in shots_by_name.items():
        counts = Counter(row.tobytes().decode() for row in bits[:, ::-1] + np.uint8(ord("0")))
        Path(run, "inbox", f"{name}.json").write_text(json.dumps(counts))
