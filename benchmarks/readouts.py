"""What each charge keeps under each way of compiling, and brickwork beside shuffled order."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import fluxcharge
from benchmarks.tools import born_batch, task_of
from fluxcharge.analysis.decoders.labeller import label_products
from fluxcharge.backends.registry import find_backend
from fluxcharge.model.records import TWISTED, Batch
from fluxcharge.model.symmetry import AB, A, B, Element, Pair
from fluxcharge.support.tables import Table

BOSTON = {"backend": "native:boston", "size": 12}
SHUFFLED = {"order": "shuffled", "sweeps": 6}
FLUXES = {A: B, B: A, AB: A}  # one to which each charge responds with -1 in the topological phase
WAYS = {
    "A": {},
    "B": {"readout": "B"},
    "AB": {"readout": "AB"},
    "all-charges": {"compile_for": "all-charges"},
    "gate-count": {"compile_for": "gate-count"},
}

# The strengths of brickwork are set so that its noiseless W is that of the shuffled order.
BRICKWORK = {"order": "brickwork", "sweeps": 6}
TWO_LAYERS = {"order": "brickwork", "sweeps": 2}
ORDERS = {
    "topological": [
        SHUFFLED | {"p_x": 0.25},
        BRICKWORK | {"beta": 2, "beta_x": 0.75},
        TWO_LAYERS | {"beta": 2.55, "beta_x": 0.75},
    ],
    "trivial": [
        SHUFFLED | {"p_x": 0.75},
        BRICKWORK | {"beta": 0.7, "beta_x": 2},
        TWO_LAYERS | {"beta": 0.7, "beta_x": 2.65},
    ],
}
EFFORT = {"circuits": 200, "shots": 500, "seed": 1, "calibration": "none"}


def _circuit_responses(batch: Batch, readout: Element) -> np.ndarray:
    depth = np.array([batch.key.measurements])
    products = label_products(batch, depth, Pair(readout, FLUXES[readout]))
    return products[..., 0, TWISTED].mean(axis=1)


def signal_kept(way: str, **settings: Any) -> dict[Element, tuple[float, float]]:
    """Return each charge's raw W over its noiseless W, on the same schedules, and the error."""
    settings = SHUFFLED | {"size": BOSTON["size"]} | settings
    task = task_of(**settings | WAYS[way])
    backend = find_backend(BOSTON["backend"], task.experiment, {})
    task = fluxcharge.Task(backend.compiler.experiment, 0, task.circuits)
    noisy_batch = backend.sample(task).batch(task.condition)
    clean_batch = born_batch(**settings)
    kept = {}
    for readout in FLUXES:
        noisy = _circuit_responses(noisy_batch, readout)
        clean = _circuit_responses(clean_batch, readout)
        share = noisy.mean() / clean.mean()
        error = np.std(noisy - share * clean) / abs(clean.mean()) / math.sqrt(len(clean))
        kept[readout] = share, error
    return kept


def _readout_rows() -> Iterator[dict[str, str]]:
    for p_x in (0.25, 0.75):
        for way in WAYS:
            row = {"p_X": str(p_x), "compiled for": way}
            kept = signal_kept(way, p_x=p_x, circuits=100, shots=300)
            for readout, (share, error) in kept.items():
                row[readout.name] = f"{share:.3f} +- {error:.3f}"
            yield row


def _order_row(phase: str, order: dict[str, Any], **noise: Any) -> dict[str, str]:
    settings = BOSTON | EFFORT | order | noise
    run = fluxcharge.run(**settings, denoise=True)
    (point,) = run.result.points
    raw, ideal, denoised = point.response, point.ideal.response, point.denoised
    return {
        "phase": phase,
        "order": f"{order['order']}, T = {order['sweeps']}",
        "QPU s": f"{fluxcharge.plan(**BOSTON | EFFORT | order).qpu_seconds:.1f}",
        "noiseless": f"{ideal.value:+.3f}",
        "kept": f"{raw.value / ideal.value:.2f}",
        "denoised W [95%]": denoised.compact,
        "half-width": f"{(denoised.high - denoised.low) / 2:.3f}",
        "trusted": "yes" if point.denoising.trusted else "no",
    }


def tables() -> Iterator[Table]:
    title = "Signal kept by each charge: Boston model, L = 12, T = 6, shuffled"
    yield Table.of(title, list(_readout_rows()), keys=2)
    noises = {"reported errors": {}, "realistic noise": {"hidden_noise": "heron"}}
    for name, noise in noises.items():
        rows = [_order_row(phase, order, **noise) for phase in ORDERS for order in ORDERS[phase]]
        yield Table.of(f"Brickwork beside shuffled: Boston model, L = 12, {name}", rows, keys=2)
