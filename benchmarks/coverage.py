"""How often the denoised interval covers the noiseless value. It takes about twenty minutes."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

import fluxcharge
from benchmarks.tools import born_batch, task_of
from fluxcharge.analysis.options import Options, Request
from fluxcharge.analysis.pipeline import Analyst
from fluxcharge.backends.registry import find_backend
from fluxcharge.support.tables import Table
from fluxcharge.support.workers import local_processes

RUNS = int(os.environ.get("RUNS", "200"))
RING = {"sweeps": 4, "order": "shuffled"}


@cache
def _placements(backend: str, size: int) -> dict[int, Any]:
    return find_backend(backend, task_of(size=size, **RING).experiment, {}).compiler.placements


@cache
def _noiseless(size: int, p_x: float) -> float:
    batch = born_batch(size=size, p_x=p_x, circuits=200_000, shots=1, seed=10**6, **RING)
    decoded = fluxcharge.decode(fluxcharge.Records([batch]))
    return float(np.mean(decoded.charge * decoded.label))


class _Trial(NamedTuple):
    """One run. Its `error` is that of |W|."""

    error: float
    covered: bool
    untrusted: bool
    half_width: float
    exact: bool


def _trial(settings: dict[str, Any], ring_model: bool, seed: int) -> _Trial | None:
    """Sample a point, and denoise it as `run --denoise` does."""
    settings = settings | {"seed": seed, "p_x": (0.25, 0.75)[seed % 2]} | RING
    if "hidden_noise" in settings:
        settings["hidden_noise"] = settings["hidden_noise"] | {"seed": seed}
    task, name = task_of(**settings), settings["backend"]
    on_device = ":" in name
    known = _placements(name, settings["size"]) if on_device else {}
    batch = find_backend(name, task.experiment, known).sample(task).batch(task.condition)
    if ring_model:
        batch = replace(batch, faults=None)
    options = Options(twirled=on_device and not ring_model)
    analyst = Analyst(denoise=Request(wanted=True))
    (point,) = analyst.points([batch], lambda faults: [batch], lambda _: options)
    if (found := point.denoised) is None:
        return None
    truth = _noiseless(settings["size"], settings["p_x"])
    return _Trial(
        error=(found.value - truth) * np.sign(truth),
        covered=found.low <= truth <= found.high,
        untrusted=not point.denoising.trusted,
        half_width=(found.high - found.low) / 2,
        exact=point.denoising.method == "exact",
    )


def _row(name: str, runs: int, *, ring_model: bool = False, **settings: Any) -> dict[str, str]:
    with local_processes() as workers:
        trials = list(filter(None, workers.map(partial(_trial, settings, ring_model), range(runs))))
    error, covered, untrusted, width, exact = np.array(trials, float).T
    return {
        "noise": name,
        "faults": "ring model" if ring_model else "circuits",
        "values": f"{len(error)}/{runs}",
        "exact": f"{exact.mean():.0%}",
        "bias in |W|": f"{error.mean():+.3f} +- {error.std() / len(error) ** 0.5:.3f}",
        "half-width": f"{np.median(width):.3f}",
        "scatter needs": f"{1.96 * np.sqrt(np.mean(error**2)):.3f}",
        "covered": f"{covered.mean():.1%}",
        "untrusted": f"{untrusted.mean():.1%}",
        "neither": f"{np.mean((1 - covered) * (1 - untrusted)):.1%}",
    }


def tables() -> Iterator[Table]:
    boston = {"backend": "native:boston", "size": 6, "circuits": 40, "shots": 150}
    steady = {"scale": 2, "scatter": 2}
    real = steady | {"preset": "heron", "leakage": 0.01, "drift_circuits": 20}
    for name, noise in (("real-scale", real), ("steady", steady)):
        rows = [_row(name, RUNS, **boston, hidden_noise=noise)]
        yield Table.of("Coverage on Boston with twice its errors, L = 6, T = 4", rows, keys=2)

    rotated = {"backend": "aer", "size": 4, "circuits": 40, "shots": 25}
    outside = {
        "detuning 25 kHz": {"decoupling": False, "hidden_noise": {"detuning": 25e3}},
        "crosstalk": {"hidden_noise": {"measurement_dephasing": 0.02, "static_zz": 30e3}},
        "jumps at every circuit": {"hidden_noise": {"drift": 8, "drift_circuits": 1}},
    }
    runs = RUNS // 5
    rows = [_row("z_rotation 0.08", runs, ring_model=True, **rotated, noise={"z_rotation": 0.08})]
    rows += [_row(name, runs, **boston, **noise) for name, noise in outside.items()]
    rows.append(_row("real-scale", runs, ring_model=True, **boston, hidden_noise=real))
    yield Table.of("Coverage with noise outside the model", rows, keys=2)
