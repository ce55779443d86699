"""The beam against the exact posterior and the Gaussian decoder, on device models."""

import tempfile
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import fluxcharge
from benchmarks.tools import task_of
from fluxcharge.analysis.decoders.beam import BeamDecoder
from fluxcharge.analysis.decoders.labeller import Labeller
from fluxcharge.analysis.denoising.chunks import chunks
from fluxcharge.analysis.denoising.effort import Effort
from fluxcharge.analysis.denoising.learning.checks import gather
from fluxcharge.analysis.denoising.resampling import resample_circuit
from fluxcharge.backends.registry import find_backend
from fluxcharge.model.records import TWISTED
from fluxcharge.support.tables import Table

RING = {"sweeps": 6, "order": "shuffled", "seed": 1, "calibration": "none"}


def _decoded(run: fluxcharge.Run, **options: Any) -> tuple[np.ndarray, float]:
    """Return |W| of each circuit, as both phases see it, and the seconds of a shot."""
    start = time.perf_counter()
    found = fluxcharge.decode(run, **options)
    seconds = (time.perf_counter() - start) / len(found)
    means = (found.charge * found.label).reshape(-1, run.experiment.shots).mean(axis=1)
    return means * np.repeat([-1, 1], len(means) // 2), seconds


def _rows(ways: dict[str, dict[str, Any]], **settings: Any) -> Iterator[dict[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        run = fluxcharge.run(**RING | settings, denoise=False, out=f"{folder}/run")
        plain, _ = _decoded(run)
        _decoded(run, decoder="noise-aware", beam_width=1)  # compiles the kernel
        for name, options in ways.items():
            means, seconds = _decoded(run, decoder="noise-aware", **options)
            gains = (means - plain) / plain.mean()
            by_phase = ", ".join(
                f"{a.mean() / b.mean() - 1:+.1%}"
                for a, b in zip(np.split(means, 2), np.split(plain, 2), strict=True)
            )
            yield {
                "L": str(settings["size"]),
                "circuits": settings["compile_for"],
                "decoder": name,
                "Gaussian |W|": f"{plain.mean():.3f}",
                "|W|": f"{means.mean():.3f}",
                "gain": f"{gains.mean():+.1%} +- {gains.std() / len(gains) ** 0.5:.1%}",
                "SPT, trivial": by_phase,
                "ms a shot": f"{1e3 * seconds:.3f}",
            }


def _in_denoising() -> Iterator[dict[str, str]]:
    """Cancel the same shots again and again, with each decoder."""
    task = task_of(size=12, sweeps=6, order="shuffled", circuits=6, shots=300)
    batch = find_backend("native:boston", task.experiment, {}).sample(task).batch(task.condition)
    chunk = next(chunks([batch], lambda _: None))
    groups, circuits = gather(chunk).totals.groups, list(chunk.circuits())
    for name in ("gaussian", "beam of 8"):
        start, variances = time.process_time(), []
        for row, circuit in enumerate(circuits):
            wiring, recipe = batch.wired.select([row]), task.experiment.recipe(task.point)
            beam = BeamDecoder(wiring=wiring, recipe=recipe, stored=circuit.faults, width=8)
            decoder = fluxcharge.GaussianDecoder() if name == "gaussian" else beam
            about = groups, np.ones(len(groups)), Labeller(decoder), Effort(True, 1000, 1.0)
            reseeded = (circuit._replace(seed=seed) for seed in range(12))
            values = [resample_circuit(each, *about)[0][-1, TWISTED] for each in reseeded]
            variances.append(np.var(values, ddof=1))
        seconds, variance = time.process_time() - start, np.mean(variances)
        yield {
            "decoder": name,
            "variance": f"{variance:.4f}",
            "seconds": f"{seconds:.2f}",
            "product": f"{variance * seconds:.3g}",
        }


def tables() -> Iterator[Table]:
    ways = {"exact": {}, "beam of 8": {"beam_width": 8}, "beam of 32": {"beam_width": 32}}
    small = {"backend": "native:kingston", "size": 8, "circuits": 60, "shots": 40}
    yield Table.of("Kingston, T = 6", list(_rows(ways, **small, compile_for="gate-count")), keys=3)
    rows = [
        row
        for aim in ("gate-count", "signal")
        for size in (12, 16, 20)
        for row in _rows(
            {"beam of 32": {}},
            backend="native:boston",
            size=size,
            circuits=30,
            shots=300,
            compile_for=aim,
        )
    ]
    yield Table.of("Boston, T = 6", rows, keys=3)
    yield Table.of("The cost of denoising at L = 12: variance times time", list(_in_denoising()))
