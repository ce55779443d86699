"""Labels and `decode`, with their precision checks and fallbacks, against the NumPy twin."""

import time
from collections.abc import Iterator
from functools import partial
from unittest import mock

import numpy as np

import fluxcharge
from benchmarks.tools import best_seconds, born_batch
from fluxcharge.analysis.decoders.numpy_twin import paper_moment
from fluxcharge.chains.gaussian.weights import ROUNDING, gaussian_weights
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.model.symmetry import A
from fluxcharge.support.tables import Table

RECORDS = {8: 32_768, 16: 8192, 32: 512, 64: 128}
ANALYSED = ((8, 8, 200, 4), (8, 8, 20_000, 1), (12, 6, 300, 270), (32, 56, 16, 64))
TWIN_RECORDS = 3


def _noisy_batch(size: int, circuits: int, shots: int) -> fluxcharge.Batch:
    # No sampler reaches L = 64 with interactions.
    settings = {"size": size, "sweeps": 2 * size - 8, "coupling": 0.1 if size < 64 else 0}
    noise = {"readout_error": 0.01, "dephasing": 0.01 / size}
    return born_batch(**settings, noise=noise, circuits=circuits, shots=shots)


def _rows(size: int) -> Iterator[dict[str, str]]:
    for shots in (64, 1):
        count = RECORDS[size] // (1 if shots > 1 else 4)
        batch = _noisy_batch(size, count // shots, shots)
        t, depth = batch.trajectories, np.array([batch.key.measurements])
        few = [(t.schedule(t.circuit_of_shot[i]), t.outcomes[i]) for i in range(TWIN_RECORDS)]
        with np.errstate(all="ignore"):
            twin = best_seconds(lambda few=few: [_twin(*record) for record in few]) / TWIN_RECORDS
        signs = partial(gaussian_weights, t, depth, signs_of=[A])
        labels = best_seconds(signs, 5) / count
        whole = best_seconds(partial(fluxcharge.decode, fluxcharge.Records([batch]))) / count
        yield {
            "L": str(size),
            "shots": str(shots),
            "label, us": f"{1e6 * labels:.3g}",
            "label, ratio": f"{twin / labels:.0f}",
            "redone": f"{np.mean(signs()[1] > 0):.0%}",
            "decode, us": f"{1e6 * whole:.3g}",
            "decode, ratio": f"{twin / whole:.0f}",
        }


def _agreement(size: int, records: int) -> list[str]:
    """Compare labels with those of a pass that is all in extended precision."""
    t = _noisy_batch(size, records // 20, 20).trajectories
    depth = np.array([t.measurements])
    quick = labels(moments(gaussian_weights(t, depth, signs_of=[A])[0]))
    with mock.patch.dict(ROUNDING, {1: 1.0}):  # so no result in double precision is trusted
        weights, precision = gaussian_weights(t, depth)
    wrong = (quick != labels(moments(weights))).sum()
    return [str(size), str(records), f"{np.mean(precision > 0):.0%}", str(wrong)]


def _cost_of_the_table(size: int, sweeps: int, circuits: int, shots: int) -> dict[str, str]:
    """Time `analyze` with all nine responses and with one, taking turns."""
    ring = {"size": size, "sweeps": sweeps, "coupling": 0, "noise": {"readout_error": 0.01}}
    records = fluxcharge.Records([born_batch(**ring, circuits=circuits, shots=shots)])
    seconds = {True: [], False: []}
    for nine in (True, False) * 5:
        with mock.patch.object(fluxcharge.GaussianDecoder, "gives_all_fluxes", nine):
            start = time.process_time()
            fluxcharge.analyze(records)
            seconds[nine].append(time.process_time() - start)
    with_all, with_one = min(seconds[True]), min(seconds[False])
    cells = {"L": str(size), "T": str(sweeps), "circuits x shots": f"{circuits} x {shots}"}
    return cells | {"CPU seconds": f"{with_all:.3f}", "slower by": f"{with_all / with_one - 1:.0%}"}


def _twin(schedule: fluxcharge.Schedule, outcomes: np.ndarray) -> float:
    return paper_moment(schedule, outcomes, beta=2.0, twisted=True)


def tables() -> Iterator[Table]:
    rows = [row for size in RECORDS for row in _rows(size)]
    yield Table.of("Noisy records: time, and ratio to NumPy, T = 2L - 8, p_X = 0.25", rows, keys=2)
    rows = [_agreement(*each) for each in ((8, 50_000), (16, 45_000), (24, 5_000), (32, 200))]
    yield Table("Labels against extended precision", ("L", "records", "extended", "differ"), rows)
    rows = [_cost_of_the_table(*each) for each in ANALYSED]
    yield Table.of("What the nine responses add to `analyze`", rows, keys=3)
