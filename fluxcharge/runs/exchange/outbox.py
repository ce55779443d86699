"""Handing circuits out as OpenQASM files, and keeping what is needed to read their counts."""

from typing import Any

import numpy as np

from fluxcharge.backends.hardware.files import FileExchange
from fluxcharge.calibration.suites import suite_task
from fluxcharge.circuits.compiler.pipeline import Compiled, wiring_of
from fluxcharge.circuits.sending import circuit_to_send, qasm_text
from fluxcharge.errors import InputError
from fluxcharge.experiments.task import Task
from fluxcharge.formats.counts import MAX_BITS
from fluxcharge.model.wiring import ProbeShots
from fluxcharge.runs.storage.calibrations import suite_of
from fluxcharge.runs.storage.entries import Part, circuit_name
from fluxcharge.runs.storage.shot_files import encode_results, encode_samples
from fluxcharge.runs.storage.store import Store
from fluxcharge.support.files.writing import write_whole
from fluxcharge.support.progress import Progress

_CIRCUITS_A_LAYOUT = 200


def probe_name(suite: str, number: int) -> str:
    """Return the stem of a calibration circuit's files."""
    return f"calibration-{suite}-{number:04}"


def hand_out(store: Store, source: FileExchange, progress: Progress) -> None:
    """Write the circuits that were not written yet. Their counts come back with no compiler."""
    manifest, experiment = store.manifest, store.manifest.experiment
    (store.path / "inbox").mkdir(exist_ok=True)

    def write(name: str, compiled: Compiled, shots: int) -> None:
        circuit = circuit_to_send(compiled, source.compiler.device)
        physical = bool(experiment.device and experiment.device.coupling_map)
        note = f"// Take {shots} shots, and save the counts as inbox/{name}.json\n"
        write_whole(
            store.path / f"outbox/{name}.qasm", qasm_text(circuit, physical=physical) + note
        )

    for key in [key for key in manifest.missing_suites() if key not in manifest.outbox_suites]:
        suite, point, blank = suite_of(manifest, key, source), suite_task(experiment, key).point, {}
        for number, (label, probe) in enumerate(suite.probes.items()):
            made = source.compiler.compile_probe(probe, point)
            if suite.shots * made.bits > MAX_BITS:
                raise InputError(
                    f"A calibration circuit would give over {MAX_BITS:,} bits, which could not be "
                    f"read back. Lower calibration_shots to {MAX_BITS // made.bits}."
                )
            write(probe_name(key, number), made, suite.shots)
            blank[label] = ProbeShots(np.zeros((1, made.bits), np.uint8), made.wiring())
        manifest.outbox_suites[key] = store.put(f"jobs/{key}.npz", encode_results(blank))
        store.save()
    if not (gaps := manifest.missing(manifest.outbox)):
        return
    with progress.bar("Writing circuits", sum(gap.count for gap in gaps)) as advance:
        for gap in gaps:
            for start in range(0, gap.count, _CIRCUITS_A_LAYOUT):
                task = Task(experiment, gap.point, gap.circuits[start : start + _CIRCUITS_A_LAYOUT])
                compiled = source.compiler.compile(task)
                for number, each in zip(task.circuits, compiled, strict=True):
                    write(circuit_name(gap.point, number), each, experiment.shots)
                    advance(1)
                _keep_layout(store, task, compiled)


def _keep_layout(store: Store, task: Task, compiled: list[Compiled]) -> None:
    # With no durations a fault list would lack the waits, so denoising takes the ring model.
    blank = task.samples(np.zeros((len(compiled), compiled[0].bits), np.uint8), wiring_of(compiled))
    first = task.circuits.start
    entry = store.put(f"jobs/{circuit_name(task.index, first)}.npz", encode_samples(blank))
    place: dict[str, Any] = {"point": task.index, "first": first, "count": len(compiled)}
    store.manifest.outbox.append(Part(**dict(entry) | place, seed=task.experiment.seed or 0))
    store.save()
