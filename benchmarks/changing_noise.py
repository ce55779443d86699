"""Denoising a long run whose noise changes, and how often the guards cry wolf."""

from collections.abc import Iterator

import fluxcharge
from benchmarks.tools import born_batch
from fluxcharge.support.tables import Table
from fluxcharge.support.workers import local_processes

RING = {"size": 6, "sweeps": 4, "order": "shuffled", "shots": 10}
CIRCUITS = 8400


def _changing(case: tuple[float, float, float]) -> dict[str, str]:
    share, before, after = case
    first = round(share * CIRCUITS)
    batches = [
        born_batch(**RING, noise={"dephasing": before}, circuits=first, seed=1),
        born_batch(**RING, noise={"dephasing": after}, circuits=CIRCUITS - first, seed=2),
    ]
    (point,) = fluxcharge.analyze(fluxcharge.Records(batches), denoise=True).points
    return {
        "dephasing": f"{before:g} to {after:g}",
        "at circuit": str(first),
        "periods begin at": " ".join(str(period.first) for period in point.denoising.periods),
        "raw": f"{point.response.value:+.3f}",
        "denoised": point.denoised.compact,
        "less noiseless": f"{point.denoised.value - point.ideal.response.value:+.3f}",
    }


def _noiseless(case: tuple[dict[str, int], int]) -> tuple[bool, bool, bool]:
    """Return whether a point has a value, is distrusted, and is said to have changing noise."""
    settings, seed = case
    batch = born_batch(**settings, order="shuffled", p_x=(0.25, 0.75)[seed % 2], seed=seed)
    (point,) = fluxcharge.analyze(fluxcharge.Records([batch]), denoise=True).points
    said = " ".join(point.warnings)
    periods = point.denoising.periods if point.denoising else ()
    return bool(point.denoised), "not trust" in said, len(periods) > 1


def tables() -> Iterator[Table]:
    ways = ((0.002, 0.008), (0.008, 0.002))
    with local_processes() as workers:
        cases = [(share, *way) for share in (0.05, 0.25, 0.5, 0.75, 0.95) for way in ways]
        yield Table.of("Noise that changes, L = 6, T = 4", [*workers.map(_changing, cases)], keys=2)

        rows = []
        for size, sweeps, circuits, shots in ((4, 3, 12, 50), (6, 4, 60, 100), (8, 4, 200, 1)):
            settings = {"size": size, "sweeps": sweeps, "circuits": circuits, "shots": shots}
            found = workers.map(_noiseless, [(settings, seed) for seed in range(240)])
            values, distrusted, changed = map(sum, zip(*found, strict=True))
            counts = {"values": values, "distrusted": distrusted, "noise changed": changed}
            rows.append({name: str(n) for name, n in (settings | counts).items()})
        yield Table.of("Warnings on 240 noiseless points", rows, keys=4)
