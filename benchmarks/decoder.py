"""Labels and `decode`, with their precision checks and fallbacks, against the NumPy twin.

The twin has one thread, so every time here is CPU time on one thread. The things that are compared
take turns, and the shortest time of each counts.
"""

import os
import pickle
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np

import fluxcharge
from benchmarks.tools import LAST_RELEASE, born_batch, python_output
from fluxcharge.analysis.decoders.numpy_twin import paper_moment
from fluxcharge.chains.gaussian.weights import ROUNDING, gaussian_weights
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.model.records import Trajectories
from fluxcharge.model.symmetry import A
from fluxcharge.support.tables import Table

RECORDS = {8: 32_768, 16: 8192, 32: 512, 64: 128}
CHECKED = {8: 50_000, 16: 45_000, 24: 5_000, 32: 200, 64: 2_000}
SHALLOW = tuple(product((20, 32, 48), (0.25, 0.75)))  # L and p_X
SHALLOW_CIRCUITS, SHALLOW_SHOTS = 32, 2048
ANALYSED = ((8, 8, 200, 4), (8, 8, 20_000, 1), (12, 6, 300, 270), (32, 56, 16, 64))
TWIN_RECORDS = 3
TURNS, TURNS_WITH_RELEASE = 10, 5

# How each version is asked for labels alone.
_ASK_FOR_SIGNS = {
    None: """
from fluxcharge.chains.gaussian.weights import gaussian_weights
from fluxcharge.model.symmetry import A
only_signs = {"signs_of": [A]}
""",
    LAST_RELEASE: """
from fluxcharge.chains.gaussian import gaussian_weights
only_signs = {"signs_only": True}
""",
}
# One call for each circuit, as in denoising. It prints each point's seconds and labels.
_LABEL_CIRCUITS = """
import pickle, sys, time
import numpy as np
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.model.records import Trajectories

def timed(circuits):
    start = time.process_time()
    found = [gaussian_weights(t, np.array([t.measurements]), **only_signs)[0] for t in circuits]
    return time.process_time() - start, labels(moments(np.concatenate(found)))

results = []
with open(sys.argv[1], "rb") as file:
    for point in pickle.load(file):
        circuits = [Trajectories(**fields) for fields in point]
        timed(circuits)  # loads the kernels, or compiles them
        results.append(timed(circuits))
pickle.dump(results, sys.stdout.buffer)
"""


def _in_turns(*works: Callable[[], object]) -> list[float]:
    """Return the shortest CPU time of each piece of work."""
    seconds = np.empty((TURNS, len(works)))
    for turn, index in np.ndindex(seconds.shape):
        start = time.process_time()
        works[index]()
        seconds[turn, index] = time.process_time() - start
    return seconds.min(axis=0).tolist()


def _noisy_batch(size: int, circuits: int, shots: int) -> fluxcharge.Batch:
    # No sampler reaches L = 64 with interactions.
    settings = {"size": size, "sweeps": 2 * size - 8, "coupling": 0.1 if size < 64 else 0}
    noise = {"readout_error": 0.01, "dephasing": 0.01 / size}
    return born_batch(**settings, noise=noise, circuits=circuits, shots=shots)


def _shallow_records(size: int, p_x: float) -> Trajectories:
    """Return records as denoising decodes them, with about three times the noise of a device."""
    ring = {"size": size, "sweeps": 6, "order": "shuffled", "p_x": p_x, "coupling": 0}
    noise = {"readout_error": 0.03, "dephasing": 0.03 / size}
    batch = born_batch(**ring, noise=noise, circuits=SHALLOW_CIRCUITS, shots=SHALLOW_SHOTS)
    return batch.trajectories


def _against_numpy(size: int, shots: int) -> dict[str, str]:
    count = RECORDS[size] // (1 if shots > 1 else 4)
    batch = _noisy_batch(size, count // shots, shots)
    t, depth = batch.trajectories, np.array([batch.key.measurements])
    few = [(t.schedule(t.circuit_of_shot[i]), t.outcomes[i]) for i in range(TWIN_RECORDS)]
    signs = partial(gaussian_weights, t, depth, signs_of=[A])
    decode = partial(fluxcharge.decode, fluxcharge.Records([batch]))
    with np.errstate(all="ignore"):
        seconds = _in_turns(lambda: [_twin(*record) for record in few], signs, decode)
    twin, label, whole = np.divide(seconds, (TWIN_RECORDS, count, count))
    return {
        "L": str(size),
        "shots": str(shots),
        "NumPy, ms": f"{1e3 * twin:.3g}",
        "label, us": f"{1e6 * label:.4g}",
        "label, ratio": f"{twin / label:.0f}",
        "redone": f"{np.mean(signs()[1] > 0):.0%}",
        "decode, us": f"{1e6 * whole:.4g}",
        "decode, ratio": f"{twin / whole:.0f}",
    }


def _each_circuit(t: Trajectories) -> list[dict[str, object]]:
    """Return the fields of each circuit's `Trajectories`, which every version can read."""
    shared = {"size": t.size, "beta": t.beta, "coupling": t.coupling}
    return [
        shared | {"steps": t.steps[[c]], "shots": t.shots[[c]], "outcomes": t.outcomes[t.rows(c)]}
        for c in range(len(t.shots))
    ]


def _against_release(points: list[Trajectories]) -> Iterator[dict[str, str]]:
    """Label the shallow records with this version and the last release, a process for each turn."""
    turns = {release: [] for release in _ASK_FOR_SIGNS}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "records.pickle")
        file.write_bytes(pickle.dumps([_each_circuit(t) for t in points]))
        for _, (release, ask) in product(range(TURNS_WITH_RELEASE), _ASK_FOR_SIGNS.items()):
            printed = python_output("-c", ask + _LABEL_CIRCUITS, file, release=release)
            turns[release].append(pickle.loads(printed))

    for index, (size, p_x) in enumerate(SHALLOW):
        seconds, found = zip(*(turn[index] for turn in turns[None]), strict=True)
        old_seconds, old_found = zip(*(turn[index] for turn in turns[LAST_RELEASE]), strict=True)
        shots = len(found[0])
        yield {
            "L": str(size),
            "p_X": str(p_x),
            "label, us": f"{1e6 * min(seconds) / shots:.2f}",
            f"in {LAST_RELEASE}, us": f"{1e6 * min(old_seconds) / shots:.2f}",
            "ratio": f"{min(old_seconds) / min(seconds):.1f}",
            "labels that differ": str((found[0] != old_found[0]).sum()),
        }


def _agreement(t: Trajectories, p_x: float = 0.25) -> dict[str, str]:
    """Compare labels with those of a pass that is all in extended precision."""
    depth = np.array([t.measurements])
    quick = labels(moments(gaussian_weights(t, depth, signs_of=[A])[0]))
    with mock.patch.dict(ROUNDING, {1: 1.0}):  # so no result in double precision is trusted
        weights, precision = gaussian_weights(t, depth)
    return {
        "L": str(t.size),
        "T": str(t.measurements // t.size),
        "p_X": str(p_x),
        "records": str(len(quick)),
        "extended": f"{np.mean(precision > 0):.0%}",
        "differ": str((quick != labels(moments(weights))).sum()),
    }


def _cost_of_the_table(size: int, sweeps: int, circuits: int, shots: int) -> dict[str, str]:
    """Time `analyze` with all nine responses and with one."""
    ring = {"size": size, "sweeps": sweeps, "coupling": 0, "noise": {"readout_error": 0.01}}
    records = fluxcharge.Records([born_batch(**ring, circuits=circuits, shots=shots)])

    def analyze(*, nine: bool) -> None:
        with mock.patch.object(fluxcharge.GaussianDecoder, "gives_all_fluxes", nine):
            fluxcharge.analyze(records)

    with_all, with_one = _in_turns(partial(analyze, nine=True), partial(analyze, nine=False))
    cells = {"L": str(size), "T": str(sweeps), "circuits x shots": f"{circuits} x {shots}"}
    return cells | {"CPU seconds": f"{with_all:.3f}", "slower by": f"{with_all / with_one - 1:.0%}"}


def _twin(schedule: fluxcharge.Schedule, outcomes: np.ndarray) -> float:
    return paper_moment(schedule, outcomes, beta=2.0, twisted=True)


def tables() -> Iterator[Table]:
    with mock.patch.dict(os.environ, FLUXCHARGE_THREADS="1"):
        rows = [_against_numpy(size, shots) for size in RECORDS for shots in (64, 1)]
        title = "Noisy records, T = 2L - 8, p_X = 0.25: CPU time on one thread, and ratio to NumPy"
        yield Table.of(title, rows, keys=2)

        shallow = [_shallow_records(*point) for point in SHALLOW]
        title = "Very noisy records, T = 6: CPU time on one thread, beside the last release"
        yield Table.of(title, list(_against_release(shallow)), keys=2)

        deep = (_noisy_batch(size, count // 20, 20) for size, count in CHECKED.items())
        rows = [_agreement(batch.trajectories) for batch in deep]
        rows += [_agreement(t, p_x) for t, (_, p_x) in zip(shallow, SHALLOW, strict=True)]
        yield Table.of("Labels against extended precision", rows, keys=3)

        rows = [_cost_of_the_table(*each) for each in ANALYSED]
        yield Table.of("What the nine responses add to `analyze`", rows, keys=3)
