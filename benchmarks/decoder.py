"""`decode`, with its precision check and fallbacks, against the NumPy twin."""

from collections.abc import Iterator

import numpy as np

import fluxcharge
from benchmarks.tools import best_seconds, born_batch
from fluxcharge.analysis.paper_decoder import paper_moment
from fluxcharge.analysis.tables import Table
from fluxcharge.chains.gaussian import gaussian_weights

RECORDS = {8: 32_768, 16: 8192, 32: 256}
TWIN_RECORDS = 4


def _row(size: int, shots: int) -> dict[str, str]:
    count = RECORDS[size]
    batch = born_batch(size=size, sweeps=2 * size - 8, circuits=count // shots, shots=shots)
    records, t = fluxcharge.Records([batch]), batch.trajectories
    few = [(t.schedule(t.circuit_of_shot[i]), t.outcomes[i]) for i in range(TWIN_RECORDS)]
    twin = best_seconds(lambda: [paper_moment(*r, beta=t.beta, twisted=True) for r in few])
    ours = best_seconds(lambda: fluxcharge.decode(records)) / count
    precision = gaussian_weights(t, np.array([t.measurements]))[1]
    return {
        "L": str(size),
        "shots a circuit": str(shots),
        "twin, us": f"{1e6 * twin / TWIN_RECORDS:.0f}",
        "decode, us": f"{1e6 * ours:.2f}",
        "ratio": f"{twin / TWIN_RECORDS / ours:.0f}",
        "redone": f"{np.mean(precision > 0):.1%}",
    }


def tables() -> Iterator[Table]:
    rows = [_row(size, shots) for size in RECORDS for shots in (64, 1)]
    yield Table.of("Decoder: time a record, T = 2L - 8, p_X = 0.25, interactions on", rows)
