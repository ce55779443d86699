"""`decode`, with its precision check and fallbacks, against the NumPy twin."""

from collections.abc import Iterator

import numpy as np

import fluxcharge
from benchmarks.tools import best_seconds, born_batch
from fluxcharge.analysis.decoders.numpy_twin import paper_moment
from fluxcharge.chains.gaussian import gaussian_weights
from fluxcharge.support.tables import Table

RECORDS = {8: 32_768, 16: 8192, 32: 256, 64: 128}
TWIN_RECORDS = 3


def _row(size: int, noisy: bool) -> dict[str, str]:
    # No sampler reaches L = 64 with interactions.
    settings = {"size": size, "sweeps": 2 * size - 8, "coupling": 0.1 if size < 64 else 0}
    noise = {"readout_error": 0.01, "dephasing": 0.01 / size} if noisy else None
    cells, count = {"L": str(size), "noise": "yes" if noisy else "no"}, RECORDS[size]
    for shots in (64, 1):
        batch = born_batch(**settings, noise=noise, circuits=count // shots, shots=shots)
        records, t = fluxcharge.Records([batch]), batch.trajectories
        few = [(t.schedule(t.circuit_of_shot[i]), t.outcomes[i]) for i in range(TWIN_RECORDS)]
        with np.errstate(all="ignore"):
            twin = best_seconds(lambda few=few: [_twin(*record) for record in few]) / TWIN_RECORDS
        ours = best_seconds(lambda records=records: fluxcharge.decode(records)) / count
        cells |= {
            f"us, {shots} shots": f"{1e6 * ours:.2f}",
            f"ratio, {shots}": f"{twin / ours:.0f}",
        }
    precision = gaussian_weights(t, np.array([t.measurements]))[1]
    redone = {"double-double": np.mean(precision > 0), "arbitrary": np.mean(precision > 1)}
    return cells | {name: f"{share:.1%}" for name, share in redone.items()}


def _twin(schedule: fluxcharge.Schedule, outcomes: np.ndarray) -> float:
    return paper_moment(schedule, outcomes, beta=2.0, twisted=True)


def tables() -> Iterator[Table]:
    rows = [_row(size, noisy) for noisy in (False, True) for size in RECORDS]
    yield Table.of("Decoder: time a record and ratio to the twin, T = 2L - 8, p_X = 0.25", rows)
