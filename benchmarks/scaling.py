"""The crossing with no noise and no interactions, which duality puts at exactly 0.5."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace

import fluxcharge
from fluxcharge.support.tables import Table


def tables() -> Iterator[Table]:
    grid = {"size": (12, 16, 24, 32), "sweeps": "2L-8", "p_x": "0.4:0.6:0.025", "coupling": 0}
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        run = fluxcharge.run(
            backend="native", **grid, circuits=3000, shots=1, seed=1, out=f"{folder}/run"
        )
        (table,) = fluxcharge.scaling(run)._tables()
    yield replace(table, notes=[*table.notes, f"It took {time.perf_counter() - start:.0f} s."])
