"""Denoised against noiseless W on devices that are worse than they report, and what it costs."""

import math
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import fluxcharge
from benchmarks.tools import best_seconds, born_batch, task_of
from fluxcharge.analysis.decoders.labeller import Labeller
from fluxcharge.analysis.denoising.chunks import chunks
from fluxcharge.analysis.denoising.effort import Effort
from fluxcharge.analysis.denoising.learning.checks import gather
from fluxcharge.analysis.denoising.resampling import resample
from fluxcharge.backends.registry import find_backend
from fluxcharge.backends.simulators.native import task_frames
from fluxcharge.chains.sampler import sample_records
from fluxcharge.noise.pauli.ring_programs import noise_file_pieces
from fluxcharge.support.tables import Table

USUAL = {"order": "shuffled", "seed": 1, "calibration": "none"}
WORSE = {"backend": "native:boston", "hidden_noise": {"scale": 1.3, "scatter": 2}}
HERON = {"backend": "native:boston", "hidden_noise": {"preset": "heron"}}


def rows(stored: Path | None = None, **settings: Any) -> Iterator[dict[str, str]]:
    """Run both phases, unless they are `stored` already, and yield a row for each."""
    settings = USUAL | settings
    plan = fluxcharge.plan(**settings)
    with tempfile.TemporaryDirectory() as folder:
        run = stored or Path(folder, "run")
        if not run.exists():
            fluxcharge.run(**settings, out=run, denoise=False)
        start = time.process_time()
        result = fluxcharge.analyze(run, denoise=True)
        elapsed = time.process_time() - start
    for point, planned in zip(result.points, plan.points, strict=True):
        found, ideal, guess = point.denoised, point.ideal.response, planned.prediction.denoised
        if "hidden_noise" in settings:
            guess = planned.prediction.realistic.denoised
        row = {"model": settings["backend"], "L": str(point.size), "T": f"{point.sweeps:g}"}
        row |= {"raw": f"{point.response.value:+.3f}", "noiseless": f"{ideal.value:+.3f}"}
        if found:
            gap = (found.value - ideal.value) / math.hypot(found.stderr, ideal.stderr)
            row |= {"denoised": f"{found.value:+.3f}", "gap in s.e.": f"{gap:+.1f}"}
            row |= {"half-width": f"{(found.high - found.low) / 2:.3f}"}
            row |= {"method": point.denoising.method, "misfit": f"{point.denoising.misfit:.2f}"}
            row["trusted"] = "yes" if point.denoising.trusted else "no"
        row["planned half-width"] = f"{guess.high - guess.value:.3f}" if guess else ""
        yield row | {"QPU s": f"{plan.qpu_seconds:.0f}", "analysis CPU s": f"{elapsed:.0f}"}


def _rate(size: int) -> dict[str, str]:
    task = task_of(size=size, sweeps=6, order="shuffled", circuits=32, shots=2000)
    batch = find_backend("native:boston", task.experiment, {}).sample(task).batch(task.condition)
    labeller, t = Labeller(fluxcharge.GaussianDecoder()), batch.trajectories
    chunk = next(chunks([batch], lambda _: None))
    groups = gather(chunk).totals.groups
    effort, depth = Effort(exact=size < 20, decodes=20_000, slope=1.0), np.array([t.measurements])
    plain = best_seconds(lambda: labeller.moments(t, depth)) / len(t.outcomes)
    whole = best_seconds(
        lambda: resample(chunk, groups, np.ones((32, len(groups))), labeller, effort)
    )
    each = whole / (32 * effort.decodes + len(t.outcomes))
    cells = {"plain us": f"{1e6 * plain:.2f}", "resampling us": f"{1e6 * each:.2f}"}
    return {"L": str(size), **cells, "rate, over the plain one": f"{plain / each:.2f}"}


def _residue(coupling: float, rate: float) -> dict[str, str]:
    """Sample with and without the reversals that faults cause, on the same random numbers."""
    settings = {"size": 6, "sweeps": 6, "order": "shuffled", "circuits": 2000, "shots": 100}
    settings |= {"coupling": coupling, "rate": rate}
    task, clean = task_of(**settings, noise={"dephasing": 0.005}), born_batch(**settings)
    ring = noise_file_pieces(6, task.experiment.recipe(task.point), task.noise, False)
    turned = task_frames(task, ring.program, ring.pieces(task.steps, task.draws.inputs())).reversed
    model = {"beta": 2.0, "coupling": coupling, "steps": task.steps, "inputs": clean.inputs}
    outcomes = sample_records(**model, seeds=task.draws.seeds(), reversed_turns=turned)[0]
    other = replace(clean, trajectories=replace(clean.trajectories, outcomes=outcomes.copy()))
    one, two = (fluxcharge.decode(fluxcharge.Records([batch])) for batch in (clean, other))
    shifts = (one.charge * (two.label - one.label)).reshape(-1, 100).mean(axis=1)
    shift = f"{shifts.mean():+.4f} +- {shifts.std() / len(shifts) ** 0.5:.4f}"
    return {"coupling": f"{coupling:g}", "rate": f"{rate:g}", "shift of W": shift}


def tables() -> Iterator[Table]:
    found = [
        *rows(backend="fake:boston", size=4, sweeps=4, circuits=100, shots=100),
        *rows(backend="fake:boston", size=6, sweeps=3, circuits=40, shots=40),
        *rows(**WORSE, size=12, sweeps=6, circuits=299, shots=270),
        *rows(**HERON, size=12, sweeps=6, circuits=299, shots=270),
    ]
    yield Table.of("Denoised W at p_X = 0.25 and 0.75, shuffled", found, keys=3)
    yield Table.of("Time of a decode, at T = 6", [_rate(12), _rate(20)])
    found = [_residue(*each) for each in ((0.1, 0.2), (0.2, 0.2), (0.3, 0.2), (0.3, 0.6))]
    yield Table.of("Reversed interactions at L = 6, T = 6, dephasing 0.005", found)
