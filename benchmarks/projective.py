"""Whole runs towards the projective limit, beside the same run at beta = 2."""

import tempfile
import time
import warnings
from collections.abc import Iterator

import fluxcharge
from fluxcharge.support.tables import Table

BETAS = (2, 20, 30, 40, 50)
RING = {"size": 32, "sweeps": 32, "p_x": 0.45, "coupling": 0, "circuits": 12, "shots": 1}
ROUNDS = 3


def _cpu_seconds(beta: float) -> float:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        fluxcharge.run(backend="native", beta=beta, seed=1, out=folder, **RING)
        return time.process_time() - start


def tables() -> Iterator[Table]:
    # The strengths take turns, so that each meets the same load. The best round has no compilation.
    rounds = [{beta: _cpu_seconds(beta) for beta in BETAS} for _ in range(ROUNDS)]
    best = {beta: min(seconds[beta] for seconds in rounds) for beta in BETAS}
    rows = [[str(beta), f"{best[beta]:.2f}", f"{best[beta] / best[2]:.1f}"] for beta in BETAS]
    title = "A run of 12 shots at L = 32, T = 32, p_X = 0.45"
    yield Table(title, ("beta", "CPU seconds", "ratio to beta = 2"), rows)
