"""The systematic error of the parabola, where the noise and the answer are both known.

Faults of a device model are added to noiseless shots, from a quarter of its noise to 2.5 times it.
A cubic through log |W| smooths those, and the shipped extrapolation is applied to that curve.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.tools import born_batch, task_of
from fluxcharge import GaussianDecoder
from fluxcharge.analysis.decoders.labeller import Labeller
from fluxcharge.analysis.denoising.added_faults import add_faults, fault_law, signs
from fluxcharge.analysis.denoising.chunks import chunks
from fluxcharge.analysis.denoising.estimate import PARABOLA_ERROR
from fluxcharge.analysis.denoising.extrapolation import Parabola, added_noise
from fluxcharge.backends.registry import find_backend
from fluxcharge.model.records import TWISTED
from fluxcharge.model.symmetry import charge
from fluxcharge.support.tables import Table

AMOUNTS = np.array([0, 0.25, 0.5, 1, 1.5, 2, 2.5])
CIRCUITS = 32


def _curves(size: int, scale: float, p_x: float, shots: int) -> np.ndarray:
    """Return W by circuit and amount of noise."""
    ring = {"size": size, "sweeps": 6, "p_x": p_x, "order": "shuffled", "coupling": 0}
    task = task_of(**ring, circuits=CIRCUITS, shots=1)
    on_chip = find_backend("native:boston", task.experiment, {}).sample(task).batch(task.condition)
    clean = born_batch(**ring, circuits=CIRCUITS, shots=shots // 20)
    assert (clean.trajectories.steps == on_chip.trajectories.steps).all()

    rng, curves = np.random.default_rng(1), []
    for row, circuit in enumerate(next(chunks([on_chip], lambda _: None)).circuits()):
        groups = np.union1d(circuit.faults.groups(), circuit.harmful_spells().groups)
        law = fault_law(circuit, groups, np.full(len(groups), scale))
        own = clean.trajectories.rows(row)
        outcomes = np.tile(clean.trajectories.outcomes[own], (20, 1))
        chi, curve = np.tile(charge(clean.inputs[own]), 20), []
        for more in np.diff(AMOUNTS, prepend=0):
            counts = rng.poisson(more * law.cumulative[-1], len(chi))
            add_faults(outcomes, chi, size, law, counts, int(rng.integers(2**62)))
            labels = signs(Labeller(GaussianDecoder()), circuit.trajectories, outcomes)
            curve.append(np.mean(chi * labels[:, TWISTED]))
        curves.append(curve)
    return np.array(curves)


def _error(curves: np.ndarray) -> tuple[float, float]:
    """Return the true log(gain), and the share by which the parabola misses it."""
    kept = curves.mean(axis=0)[1:] / curves[:, 0].mean()
    powers = AMOUNTS[1:, None] ** np.arange(1, 4)
    weights = kept / np.sqrt(1 - kept**2)
    cubic = np.linalg.lstsq(powers * weights[:, None], np.log(kept) * weights)[0]
    loss = -float(cubic.sum())
    logs = (1 + added_noise(loss))[:, None] ** np.arange(1, 4) @ cubic
    found = Parabola.fit(np.exp(logs + loss), loss).log_gain(0)
    return loss, found / loss - 1


def _row(size: int, scale: float, p_x: float, shots: int) -> dict[str, str]:
    curves = _curves(size, scale, p_x, shots)
    loss, error = _error(curves)
    left_out = [_error(np.delete(curves, row, axis=0))[1] for row in range(CIRCUITS)]
    stderr = np.std(left_out) * (CIRCUITS - 1) ** 0.5  # the jackknife
    cells = {"L": str(size), "errors": f"x{scale:g}", "p_X": f"{p_x:g}", "log(gain)": f"{loss:.2f}"}
    return cells | {"its error": f"{error:+.1%} +- {stderr:.1%}"}


def tables() -> Iterator[Table]:
    cases = (
        (12, 2.6, 0.25, 60_000),
        (12, 2.6, 0.75, 60_000),
        (20, 1.8, 0.25, 60_000),
        (32, 1.6, 0.25, 40_000),
    )
    note = f"The interval allows {PARABOLA_ERROR:.1%}."
    yield Table.of("The parabola on Boston, T = 6", [_row(*case) for case in cases], [note], keys=3)
