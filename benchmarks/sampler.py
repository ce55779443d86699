"""The native sampler against Aer, and its reach."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.tools import best_seconds, task_of, whole_command
from fluxcharge import AerBackend
from fluxcharge.backends.simulators.native import NativeBackend
from fluxcharge.support.tables import Table

AER_SHOTS = {8: 400, 12: 40, 16: 4}
REACH = [(24, 40, 0.1, 60), (32, 56, 0.1, 8), (40, 72, 0.1, 2), (64, 8, 0, 200), (256, 8, 0, 20)]


def _against_aer(size: int) -> dict[str, str]:
    rates = []
    for shots, make in ((AER_SHOTS[size], lambda _: AerBackend()), (10_000, NativeBackend)):
        task = task_of(size=size, circuits=2, shots=shots)
        backend = make(task.experiment)
        rates.append(2 * shots / best_seconds(lambda b=backend, t=task: b.sample(t), repeats=2))
    aer, native = rates
    return {
        "L": str(size),
        "Aer": f"{aer:.1f}",
        "native": f"{native:.0f}",
        "ratio": f"{native / aer:.0f}",
    }


def _reach(size: int, sweeps: int, coupling: float, records: int) -> dict[str, str]:
    settings = {
        "size": size,
        "sweeps": sweeps,
        "coupling": coupling,
        "circuits": records,
        "shots": 1,
    }
    task = task_of(**settings)
    sampling = best_seconds(lambda: NativeBackend(task.experiment).sample(task), repeats=2)
    with tempfile.TemporaryDirectory() as folder:
        options = [f"--{name}={value}" for name, value in settings.items()]
        words = ["run", "--backend=native", "--px=0.25", "--seed=1", "--out", Path(folder) / "run"]
        seconds, megabytes = whole_command(*words, *options)
    cells = {"L": str(size), "T": str(sweeps), "coupling": f"{coupling:g}", "records": str(records)}
    return cells | {
        "sampling, s": f"{sampling:.2f}",
        "whole run, s": f"{seconds:.1f}",
        "peak MB": f"{megabytes:.0f}",
    }


def tables() -> Iterator[Table]:
    yield Table.of("Sampler: shots a second, T = 8", [_against_aer(size) for size in AER_SHOTS])
    yield Table.of("Sampler: reach", [_reach(*case) for case in REACH])
