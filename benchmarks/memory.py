"""Time and peak memory of `analyze`, as a whole command."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import fluxcharge
from benchmarks.tools import born_batch, whole_command
from fluxcharge.analysis.tables import Table


def _row(folder: Path, records: int, shots: int) -> dict[str, str]:
    path = folder / "records.jsonl"
    with path.open("w") as stream:
        for seed in range(records // 50_000):
            batch = born_batch(seed=seed, circuits=50_000 // shots, shots=shots)
            stream.writelines(fluxcharge.export(fluxcharge.Records([batch])))
    seconds, megabytes = whole_command("analyze", path)
    cells = {"records": f"{records:,}", "shots a circuit": str(shots)}
    return cells | {"seconds": f"{seconds:.1f}", "peak MB": f"{megabytes:.0f}"}


def tables() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as folder:
        rows = [_row(Path(folder), n, shots) for shots in (100, 1) for n in (100_000, 1_000_000)]
    yield Table.of("fluxcharge analyze RECORDS.jsonl, L = 8, T = 8", rows)
