"""How often the denoised interval covers the noiseless value. It takes about twenty minutes."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

import fluxcharge
from benchmarks.tools import born_batch, task_of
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


def _trial(settings: dict[str, Any], ways: tuple[str, ...], seed: int) -> list[tuple[float, ...]]:
    """Return the error of each way, whether it is covered and untrusted, and the half-width."""
    settings = settings | {"seed": seed, "p_x": (0.25, 0.75)[seed % 2]} | RING
    if "hidden_noise" in settings:
        settings["hidden_noise"] = settings["hidden_noise"] | {"seed": seed}
    task, name = task_of(**settings), settings["backend"]
    known = _placements(name, settings["size"]) if ":" in name else {}
    batch = find_backend(name, task.experiment, known).sample(task).batch(task.condition)
    truth, found = _noiseless(settings["size"], settings["p_x"]), []
    for way in ways:
        records = fluxcharge.Records([replace(batch, faults=None) if "ring" in way else batch])
        point = fluxcharge.analyze(records, denoise=True).points[0]
        if (e := point.denoised) is None:
            found.append((np.nan,) * 5)
            continue
        error, exact = (e.value - truth) * np.sign(truth), point.denoising.method == "exact"
        found.append(
            (
                error,
                e.low <= truth <= e.high,
                not point.denoising.trusted,
                (e.high - e.low) / 2,
                exact,
            )
        )
    return found


def _rows(name: str, runs: int, ways: tuple[str, ...], **settings: Any) -> Iterator[dict[str, str]]:
    with local_processes() as workers:
        trials = np.array(list(workers.map(partial(_trial, settings, ways), range(runs))), float)
    for way, found in zip(ways, trials.swapaxes(0, 1), strict=True):
        error, covered, untrusted, width, exact = found[~np.isnan(found[:, 0])].T
        yield {
            "noise": name,
            "analysis": way,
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
        rows = [*_rows(name, RUNS, ("default",), **boston, hidden_noise=noise)]
        yield Table.of("Coverage on Boston with twice its errors, L = 6, T = 4", rows, keys=2)

    rotated = {"backend": "aer", "size": 4, "circuits": 40, "shots": 25}
    outside = {
        "detuning 25 kHz": {"decoupling": False, "hidden_noise": {"detuning": 25e3}},
        "crosstalk": {"hidden_noise": {"measurement_dephasing": 0.02, "static_zz": 30e3}},
        "jumps at every circuit": {"hidden_noise": {"drift": 8, "drift_circuits": 1}},
    }
    rows = [
        *_rows("z_rotation 0.08", RUNS // 5, ("ring model",), **rotated, noise={"z_rotation": 0.08})
    ]
    for name, noise in outside.items():
        rows += _rows(name, RUNS // 5, ("default",), **boston, **noise)
    rows += _rows("real-scale", RUNS // 5, ("ring model",), **boston, hidden_noise=real)
    yield Table.of("Coverage with noise outside the model", rows, keys=2)
