"""Denoising at the edge of what ten QPU minutes allow. It takes about a quarter of an hour."""

from collections.abc import Iterator

from benchmarks.denoising import WORSE, rows
from fluxcharge.support.tables import Table


def tables() -> Iterator[Table]:
    found = list(rows(100, **WORSE, size=20, sweeps=6, circuits=299, shots=3380))
    yield Table.of("Denoised W at L = 20, within 600 QPU seconds", found, keys=3)
    for sweeps, shots in ((10, 480), (16, 450)):
        found = list(rows(20, **WORSE, size=12, sweeps=sweeps, circuits=149, shots=shots))
        yield Table.of(f"Denoised W at T = {sweeps}, within 60 QPU seconds", found, keys=3)
