"""The bound |bias| <= 2 d_TV <= 2 sum of delta, where delta is half a step's diamond distance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.model.gates import Recipe
from fluxcharge.noise.instruments import pauli_basis, step_instrument, transfer_matrix
from fluxcharge.noise.noisy_circuit import Channel, channels_at
from fluxcharge.noise.settings.noise_file import Place, Strengths
from fluxcharge.support.arrays import Complexes, Floats


@dataclass(frozen=True, kw_only=True)
class Deviations:
    """How far each kind of step is from ideal, spectators included, and how that is known.

    Attributes:
        deltas: For "preparation", "X", "K" and "J".
        data_error: For a device, the mean chance of a Pauli error on a site in a step.
        circuit_seconds: For a device with durations, the mean length of a circuit.
    """

    deltas: dict[str, float]
    basis: str
    data_error: float = 0.0
    circuit_seconds: float | None = None

    def __or__(self, other: "Deviations") -> "Deviations":
        """Return deltas that hold for the steps of both."""
        deltas = {kind: max(delta, other.deltas[kind]) for kind, delta in self.deltas.items()}
        data_error = max(self.data_error, other.data_error)
        return replace(self, deltas=deltas, data_error=data_error)


@dataclass(frozen=True, kw_only=True)
class NoiseBound:
    """The most by which noise can have moved the raw W or W0.

    Attributes:
        bias: Twice `total`, the sum of delta over a mean circuit.
        vacuous: Whether the bias is 1 or more, and so fixes no sign.
        basis: What the deltas rest on, and whether they are rigorous.
        largest_sweeps: The greatest depth with a bias below 1. None if there is no limit.
    """

    bias: float
    vacuous: bool
    basis: str
    total: float
    deltas: dict[str, float]
    largest_sweeps: int | None


def noise_bound(deviations: Deviations, steps: Mapping[str, float], sweeps: float) -> NoiseBound:
    """Return the bound for circuits with `steps[kind]` steps of each kind on average."""
    start = deviations.deltas["preparation"]
    running = sum(deviations.deltas[kind] * count for kind, count in steps.items())
    largest = max(math.ceil((0.5 - start) * sweeps / running) - 1, 0) if running > 1e-12 else None
    return NoiseBound(
        bias=2 * (start + running),
        vacuous=2 * (start + running) >= 1,
        basis=deviations.basis,
        total=start + running,
        deltas=deviations.deltas,
        largest_sweeps=0 if start >= 0.5 else largest,
    )


def half_diamond(difference: Floats, *, solve: bool = False) -> float:
    """Return an upper bound on half the diamond distance of two instruments.

    `difference[..., out, in]` holds the difference of their transfer matrices for each classical
    outcome. The closed form is half the largest eigenvalue of Tr_out |Choi difference|.
    """
    blocks = difference.reshape(-1, *difference.shape[-2:])
    basis = pauli_basis((blocks.shape[1].bit_length() - 1) // 2)
    d = basis.shape[1]
    choi = np.einsum("kpq,qji,pab->kiajb", blocks, basis, basis, optimize=True) / d
    choi = choi.reshape(-1, d * d, d * d)
    values, vectors = np.linalg.eigh(choi)
    closed = _largest_marginal(vectors * np.abs(values)[:, None] @ vectors.conj().mT) / 2
    if closed < 1e-13:
        return 0.0
    return min(closed, 1.0, closed * _semidefinite(choi / closed) if solve else 1.0)


def _largest_marginal(blocks: Complexes) -> float:
    d = math.isqrt(blocks.shape[1])
    return float(np.linalg.eigvalsh(np.einsum("kiaja->ij", blocks.reshape(-1, d, d, d, d)))[-1])


def _semidefinite(choi: Complexes) -> float:
    """Minimise the norm of Tr_out Z over Z >= Choi, Z >= 0, which is Watrous's dual program."""
    try:
        import cvxpy
    except ImportError:
        raise InputError('--sdp needs cvxpy. Install it: pip install "fluxcharge[sdp]"') from None

    d, top = math.isqrt(choi.shape[1]), cvxpy.Variable()
    unknowns = [cvxpy.Variable(block.shape, hermitian=True) for block in choi]
    marginal = sum(z[out::d, out::d] for z in unknowns for out in range(d))
    rules = [top * np.eye(d) >> marginal, *(z >> 0 for z in unknowns)]
    rules += [z >> block for z, block in zip(unknowns, choi, strict=True)]
    cvxpy.Problem(cvxpy.Minimize(top), rules).solve(solver="SCS", eps=1e-5, max_iters=2000)
    # The solver is only nearly feasible. Add what it lacks, so that the bound stays rigorous.
    found = np.array([z.value for z in unknowns])
    for floor in (choi, 0):
        values, vectors = np.linalg.eigh(found - floor)
        found = found - vectors * np.minimum(values, 0)[:, None] @ vectors.conj().mT
    return _largest_marginal(found)


@lru_cache(maxsize=256)
def model_deltas(
    noise: Strengths, size: int, recipe: Recipe, measured_inputs: bool, solve: bool = False
) -> dict[str, float]:
    """Return rigorous deltas under a noise file."""

    @cache
    def on_one_qubit(place: Place, own: Strengths = noise) -> float:
        ops = [Channel((0,), kraus) for kraus in channels_at(place, own)]
        return half_diamond(transfer_matrix(ops, [0]) - np.eye(4), solve=solve)

    background = sum(on_one_qubit("idle", noise.at(site)) for site in range(size))
    background += size * abs(math.sin(noise.zz_coupling / 2))
    # An input takes at most two gates, and a measured one is misread at the mean rate.
    prepared = 2 * on_one_qubit("gate 1q")
    if measured_inputs:
        prepared += sum(noise.readout_error) / 2
    deltas = {"preparation": min(size * prepared, 1.0)}
    for kind in "XKJ":
        noisy, ideal = (
            step_instrument(kind, recipe, strengths) for strengths in (noise, Strengths())
        )
        if kind == "J":
            cases = [noisy - ideal]
        elif recipe.reset_free:  # the ancilla is part of the system, and starts either way
            cases = list(noisy - ideal)
        else:
            fresh, stale = noisy.sum(axis=2) - ideal[0].sum(axis=1)
            cases = [fresh]
            if noise.reset_error:
                cases.append(fresh + noise.reset_error * (stale - fresh))
        own = max(half_diamond(case, solve=solve) for case in cases)
        deltas[kind] = min(own if kind == "J" else own + background, 1.0)
    return deltas
