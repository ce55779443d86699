"""The transition with no noise and no interactions, which duality fixes exactly.

It is at p_X = 0.5, and in brickwork at equal strengths. Brickwork begins with K, so an odd depth
has one more layer of K than of X. The last study shows how far that moves the zero of each ring.
"""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace

import fluxcharge
from fluxcharge.support.tables import Table

FREE = {"backend": "native", "coupling": 0, "shots": 1, "seed": 1}
BRICKWORK = {"size": (8, 16, 24, 32), "order": "brickwork", "beta": 1, "beta_x": "0.85:1.15:0.05"}
STUDIES = {
    "Random sites": {
        "size": (12, 16, 24, 32),
        "sweeps": "2L-8",
        "p_x": "0.4:0.6:0.025",
        "circuits": 3000,
    },
    "Brickwork, T = L": BRICKWORK | {"sweeps": "L", "circuits": 4000},
    "Brickwork, T = L + 1": BRICKWORK | {"sweeps": "L+1", "circuits": 4000},
}


def tables() -> Iterator[Table]:
    for name, settings in STUDIES.items():
        start = time.perf_counter()
        with tempfile.TemporaryDirectory() as folder:
            run = fluxcharge.run(**FREE, **settings, out=f"{folder}/run")
            crossing, *zeros = fluxcharge.scaling(run)._tables()
        took = f"It took {time.perf_counter() - start:.0f} s."
        yield replace(crossing, title=f"{name}. {crossing.title}", notes=[*crossing.notes, took])
        yield from zeros
