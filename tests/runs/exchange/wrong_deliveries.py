"""The ways in which right answers get spoilt, and what a run's inbox makes of them."""

import shutil
from pathlib import Path

import numpy as np

from fluxcharge.analysis.results.delivery_findings import FewerShots
from fluxcharge.runs.exchange.inbox import Inbox
from fluxcharge.runs.storage.shot_files import decode_results, decode_samples
from fluxcharge.runs.storage.store import Store
from tests.runs.exchange.quick_machine import deliver


def _reordered(shots, order_of, unwritten):
    """Move the written bits, alike in files that are alike. The others give nothing away."""
    orders = {}
    for name, bits in shots.items():
        first = 0 if name.startswith("calibration-readout") else unwritten
        written = range(first, bits.shape[1])
        if written not in orders:
            orders[written] = [*range(first), *order_of(written)]
        yield name, bits[:, orders[written]]


def reverse(shots, _rng, _foreign, _unwritten):
    return {name: bits[:, ::-1] for name, bits in shots.items()}


def sort_as_text(shots, _rng, _foreign, unwritten):
    return dict(_reordered(shots, lambda written: sorted(written, key=str), unwritten))


def permute(shots, rng, _foreign, unwritten):
    return dict(_reordered(shots, rng.permutation, unwritten))


def swap(shots, rng, _foreign, _unwritten):
    names = rng.permutation(list(shots)).tolist()
    return {name: shots[other] for name, other in zip(names, names[1:] + names[:1], strict=True)}


def take_another_runs(shots, _rng, foreign, _unwritten):
    """They are renamed, since the names would give them away."""
    by_place = {name.rpartition("-")[0]: bits for name, bits in foreign.items()}
    return {name: by_place[name.rpartition("-")[0]] for name in shots}


def cut_short(shots, rng, _foreign, _unwritten):
    return {name: bits[: rng.integers(1, len(bits))] for name, bits in shots.items()}


SPOILERS = (reverse, sort_as_text, permute, swap, take_another_runs, cut_short)
EXTENTS = ("all", "all but the known answer", "half", "two", "calibration")


def spoilt(right, foreign, spoiler, extent, unwritten, rng):
    """Return a delivery with some files spoilt."""
    circuits = [name for name in right if name[1].isdigit()]
    calibration = [name for name in right if name.startswith("calibration")]
    chosen = {
        "all": list(right),
        "all but the known answer": circuits + calibration,
        "half": rng.permutation(circuits)[: len(circuits) // 2].tolist(),
        "two": rng.permutation(circuits)[:2].tolist(),
        "calibration": calibration,
    }[extent]
    if spoiler is take_another_runs:  # its calibration is a true one of the same machine
        chosen = [name for name in chosen if name not in calibration]
    return right | spoiler({name: right[name] for name in chosen}, rng, foreign, unwritten)


def take_in(run, shots):
    """Deliver some shots and read them, with no analysis. Return the inbox."""
    deliver(run, shots)
    with Store.writing(run) as store:
        inbox = Inbox(store)
        inbox.take_in()
    return inbox


def stored_shots(run):
    """Return the bytes of the stored shots, by circuit."""
    store, found = Store.open(run), {}
    for part in store.manifest.parts:
        shots = decode_samples(store.get(part), faults=False).bits_by_circuit()
        found |= {
            (part.point, number): bits.tobytes()
            for number, bits in zip(part.circuits, shots, strict=True)
        }
    for entry in filter(None, store.manifest.suites.values()):
        probes = decode_results(store.get(entry))
        found |= {label: probe.bits.tobytes() for label, probe in probes.items()}
    return found


def fresh_copy(run, place):
    """Copy a run that has no answers yet. Its circuits' texts are not needed."""
    shutil.rmtree(place, ignore_errors=True)
    shutil.copytree(run, place, ignore=shutil.ignore_patterns("*.qasm"))
    return Path(place)


def is_poisoned(run, clean):
    """Tell whether a run has stored shots that are not those of the clean one."""
    return any(clean[place] != bits for place, bits in stored_shots(run).items())


def noise_of(level, rng, qubits=5):
    """Return the settings of a machine. Its qubits differ in their readout, threefold."""
    return {"gate_error": level, "misread": level * np.exp(rng.uniform(-0.55, 0.55, qubits))}


def raises_alarm(inbox):
    """Tell whether anything was refused or doubted. A count of shots is a fact, and no alarm."""
    doubts = [doubt for doubt in inbox.doubts if not isinstance(doubt, FewerShots)]
    return bool(doubts or inbox.held_back or inbox.folder.problems)
