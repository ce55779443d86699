"""Exact effects and instruments of a few noisy qubits, by dense matrices."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from fluxcharge.model.gates import Op, Recipe, step_ops
from fluxcharge.model.schedule import Step
from fluxcharge.noise.channels import confusion_matrix, gate_matrix, pauli_matrix, superoperator
from fluxcharge.noise.noisy_circuit import Channel, with_faults
from fluxcharge.noise.settings.noise_file import Confusion, Strengths
from fluxcharge.support.arrays import Complexes, Floats

_RESET = np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]], complex)
_SAMPLE_RING = 6  # any ring on which a step's sites are distinct


def pull_back(
    operators: Complexes, ops: Sequence[Op | Channel], qubits: Sequence[int], readout: Confusion
) -> Complexes:
    """Evolve `operators[branch]` backward through `ops`, in the Heisenberg picture.

    Each reading doubles the branches, and an earlier reading is the more significant.
    """
    for op in reversed(ops):
        places = [qubits.index(qubit) for qubit in op.qubits]
        if isinstance(op, Channel):
            operators = _adjoint(operators, op.kraus, places)
        elif op.name == "measure":
            chances = confusion_matrix(*readout)
            readings = [
                np.sqrt(row)[:, None, None] * np.eye(2) * np.eye(2)[:, None] for row in chances
            ]
            operators = np.concatenate([_adjoint(operators, kraus, places) for kraus in readings])
        else:
            kraus = _RESET if op.name == "reset" else gate_matrix(op.name, op.angle)[None]
            operators = _adjoint(operators, kraus, places)
    return operators


def _adjoint(operators: Complexes, kraus: Complexes, places: list[int]) -> Complexes:
    width = operators.shape[1].bit_length() - 1
    axes = [1 + place for place in places] + [1 + width + place for place in places]
    last = range(-len(axes), 0)
    moved = np.moveaxis(operators.reshape(-1, *[2] * 2 * width), axes, last)
    turned = moved.reshape(-1, 4 ** len(places)) @ superoperator(kraus).conj()
    return np.moveaxis(turned.reshape(moved.shape), last, axes).reshape(operators.shape)


@lru_cache
def pauli_basis(width: int) -> Complexes:
    """Return every Pauli string's matrix, in the order I, X, Y, Z with qubit 0 first."""
    return np.array([pauli_matrix("".join(word)) for word in product("IXYZ", repeat=width)])


def transfer_matrix(ops: Sequence[Op | Channel], qubits: Sequence[int]) -> Floats:
    """Return the Pauli transfer matrix R[out, in] of gates and channels."""
    basis = pauli_basis(len(qubits))
    return _in_basis(pull_back(basis, ops, qubits, (0, 0)), basis)


def _in_basis(images: Complexes, basis: Complexes) -> Floats:
    flat = images.reshape(*images.shape[:-2], -1)
    return (flat @ basis.reshape(len(basis), -1).conj().T).real / basis.shape[1]


@lru_cache(maxsize=256)
def step_instrument(kind: str, recipe: Recipe, noise: Strengths) -> Floats:
    """Return the transfer matrices of a step on its own sites, in the order of `Step.pauli`.

    The shape is (ancilla before, reading, ancilla after, out, in), or (out, in) for "J". The
    background noise and the reset are left out.
    """
    step = Step(kind, 1)
    sites = list(step.pauli(_SAMPLE_RING))
    gates = [op for op in step_ops(step, _SAMPLE_RING, recipe) if op.name != "reset"]
    ops = with_faults(gates, noise, step.site)
    if kind == "J":
        return transfer_matrix(ops, sites)
    basis, d = pauli_basis(len(sites)), 2 ** len(sites)
    ends = np.array([np.kron(pauli, np.diag(after)) for after in np.eye(2) for pauli in basis])
    images = pull_back(ends, ops, [*sites, _SAMPLE_RING], noise.readout_error)
    images = images.reshape(2, 2, len(basis), d, 2, d, 2)
    return _in_basis(np.array([images[..., before, :, before] for before in (0, 1)]), basis)


def pauli_chances(kraus: Complexes) -> Floats:
    """Return the chance of each Pauli string in the twirl of a channel."""
    basis = pauli_basis(kraus.shape[1].bit_length() - 1)
    return (np.abs(np.einsum("pij,kji->pk", basis, kraus) / kraus.shape[1]) ** 2).sum(axis=1)


def independent_rates(chances: Floats) -> Floats:
    """Return the rate of each Pauli string, for independent faults that make up a Pauli channel.

    With s = 1 where two strings commute and else -1, the channel multiplies the string Q by
    f_Q = sum over P of s p_P. Independent faults give log f_Q = sum over P of (s - 1) r_P.
    A rate that comes out negative is set to 0.

    >>> independent_rates(np.array([0.9, 0, 0, 0.1])).round(3).tolist()
    [0.0, 0.0, 0.0, 0.112]
    """
    on_one = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
    signs = on_one if len(chances) == 4 else np.kron(on_one, on_one)
    # Written as 1 - f, so that faint noise is not lost in rounding.
    losses = ((1 - signs) @ chances).clip(0, 0.998)
    rates = signs @ np.log1p(-losses) / len(chances)
    return np.where(rates > 1e-9 * rates.max(), rates, 0.0)
