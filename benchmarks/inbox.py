"""How the time to read an inbox grows, and how often the inbox errs on a simulated machine."""

import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import fluxcharge
from fluxcharge.runs.exchange.inbox import Inbox
from fluxcharge.runs.storage.store import Store
from fluxcharge.support.tables import Table
from tests.runs.exchange import wrong_deliveries as wrong
from tests.runs.exchange.quick_machine import answers, deliver

_FILES = (100, 1000)
_RING: dict[str, Any] = {"backend": "files", "size": 4, "sweeps": 3, "order": "shuffled"}


def _reading_seconds(run: Path, shots: dict[str, Any]) -> float:
    """Return the least CPU time, of three tries, to read, judge and store an inbox."""
    timings = []
    for _ in range(3):
        copy = wrong.fresh_copy(run, run.with_name("copy"))
        deliver(copy, shots)
        start = time.process_time()
        with Store.writing(copy) as store:
            Inbox(store).take_in()
        timings.append(time.process_time() - start)
    return min(timings)


def growth(folder: Path) -> Table:
    rng = np.random.default_rng(0)
    seconds: dict[str, list[float]] = {"good files": [], "random bits": []}
    for files in _FILES:
        run = folder / f"growth-{files}"
        fluxcharge.run(**_RING, p_x=0.25, circuits=files, shots=100, seed=1, out=run)
        good = answers(run, 0, gate_error=0.003, misread=0.003)
        random = {name: rng.integers(2, size=b.shape, dtype=np.uint8) for name, b in good.items()}
        for bits in random.values():
            bits[:, :4] = 0  # unwritten, so that no file is refused at a glance
        seconds["good files"].append(_reading_seconds(run, good))
        seconds["random bits"].append(_reading_seconds(run, random))
    rows = [
        {
            "inbox": kind,
            f"{_FILES[0]} files": f"{few:.3f}",
            f"{_FILES[1]} files": f"{many:.3f}",
            "ratio": f"{many / few:.1f}",
        }
        for kind, (few, many) in seconds.items()
    ]
    return Table.of("CPU seconds to read an inbox, at L = 4, T = 3 and 100 shots", rows)


def _pairs_of_runs(
    folder: Path, circuits: int, seeds: int
) -> Iterator[tuple[int, Path, Path, int]]:
    """Yield a seed, its run, a run with another seed, and the number of unwritten bits."""
    for seed, inputs in product(range(seeds), ("drawn", "measured")):
        settings = _RING | {"inputs": inputs, "twirl": seed % 2 == 0, "reset_free": seed % 3 == 0}
        settings |= {"circuits": circuits, "shots": 50}
        settings |= {"calibration": "readout", "calibration_shots": 50}
        run, other = (folder / f"{circuits}-{seed}-{inputs}-{side}" for side in "ab")
        fluxcharge.run(**settings, seed=seed, out=run)
        fluxcharge.run(**settings, seed=seed + 1000, out=other)
        yield seed, run, other, 4 if inputs == "drawn" else 0


def false_alarms(folder: Path) -> Table:
    """Deliver right files, and count the deliveries with any refusal or doubt."""
    errors, shot_counts = (0.003, 0.01, 0.02, 0.03), (1, 4, 10, 50)
    alarms, tries = Counter[tuple[float, int]](), Counter[tuple[float, int]]()
    for (seed, run, _, _), error in product(_pairs_of_runs(folder, circuits=25, seeds=6), errors):
        rng = np.random.default_rng(seed)
        right = answers(run, seed, **wrong.noise_of(error, rng))
        for shots in shot_counts:
            for start in range(0, min(50, 5 * shots), shots):
                some = {name: bits[start : start + shots] for name, bits in right.items()}
                inbox = wrong.take_in(wrong.fresh_copy(run, folder / "copy"), some)
                tries[error, shots] += 1
                alarms[error, shots] += wrong.raises_alarm(inbox)
    rows = [
        {"error": f"{error:.1%}"}
        | {f"{n} shots": f"{alarms[error, n]} of {tries[error, n]}" for n in shot_counts}
        for error in errors
    ]
    return Table.of("Right deliveries of 55 files that raised an alarm", rows)


def misses(folder: Path) -> Table:
    """Deliver wrong files, and count the deliveries that were stored with no warning."""
    missed, tries = Counter[tuple[str, str]](), 0
    runs = _pairs_of_runs(folder, circuits=8, seeds=12)
    for (seed, run, other, unwritten), error in product(runs, (0.003, 0.02)):
        rng = np.random.default_rng(seed)
        machine = wrong.noise_of(error, rng)
        right, foreign = answers(run, seed, **machine), answers(other, seed + 1000, **machine)
        copy = wrong.fresh_copy(run, folder / "copy")
        wrong.take_in(copy, right)
        clean = wrong.stored_shots(copy)
        tries += 1
        for spoiler, extent in product(wrong.SPOILERS, wrong.EXTENTS):
            delivery = wrong.spoilt(right, foreign, spoiler, extent, unwritten, rng)
            inbox = wrong.take_in(wrong.fresh_copy(run, copy), delivery)
            missed[spoiler.__name__, extent] += wrong.is_poisoned(copy, clean) and not inbox.doubts
    rows = [
        {"fault": name.replace("_", " ")} | {e: str(missed[name, e]) for e in wrong.EXTENTS}
        for name in (spoiler.__name__ for spoiler in wrong.SPOILERS)
    ]
    return Table.of(f"Wrong deliveries that were used with no warning, of {tries} each", rows)


def tables() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as folder:
        yield growth(Path(folder))
        yield false_alarms(Path(folder))
        yield misses(Path(folder))
