"""Denoising at the edge of what ten QPU minutes allow. It takes about half an hour."""

from collections.abc import Iterator

from benchmarks.denoising import WORSE, rows
from fluxcharge.support.tables import Table


def tables() -> Iterator[Table]:
    found = list(rows(120, **WORSE, size=20, sweeps=6, circuits=598, shots=1700))
    yield Table.of("Denoised W at L = 20, within 600 QPU seconds", found, keys=3)
    for sweeps in (8, 12, 16):
        found = list(rows(**WORSE, size=12, sweeps=sweeps, circuits=299, shots=280))
        yield Table.of(f"Denoised W at T = {sweeps}, within 60 QPU seconds", found, keys=3)
