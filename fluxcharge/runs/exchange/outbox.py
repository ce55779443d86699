"""Handing circuits out as OpenQASM files, and keeping what is needed to read their counts."""

from pathlib import Path

import numpy as np

from fluxcharge.backends.hardware.files import FileExchange
from fluxcharge.calibration.suites import suite_task
from fluxcharge.circuits.builder import task_circuits
from fluxcharge.circuits.compiler.compiled import Compiled, wiring_of
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.circuits.dialects import qasm_text
from fluxcharge.circuits.sending import circuit_to_send
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.formats.counts import MAX_BITS
from fluxcharge.model.wiring import ProbeShots
from fluxcharge.runs.preparing import check_circuit_limit
from fluxcharge.runs.storage.calibrations import suite_of
from fluxcharge.runs.storage.entries import Part, circuit_name
from fluxcharge.runs.storage.shot_files import encode_results, encode_samples
from fluxcharge.runs.storage.store import Store
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.files.writing import write_whole
from fluxcharge.support.progress import Progress

_CIRCUITS_A_LAYOUT = 200


def probe_name(suite: str, number: int) -> str:
    """Return the stem of a calibration circuit's files."""
    return f"calibration-{suite}-{number:04}"


def qasm_place(given: PathLike, experiment: Experiment) -> Path:
    """Return a folder that `write_qasm` may write an experiment to, or refuse."""
    check_circuit_limit(experiment)
    folder = Path(given).expanduser()
    if folder.is_file() or any(folder.glob("*.qasm")):
        raise InputError(f"{folder} is a file or holds .qasm files already. Choose another --qasm.")
    return folder


def write_qasm(folder: Path, experiment: Experiment, compiler: Compiler | None) -> None:
    """Write a file for each circuit, as a run would send it. No counts are awaited."""
    experiment = experiment.replace(noise=None)  # OpenQASM has no channels
    for index in range(len(experiment.conditions)):
        for number in range(experiment.circuits):
            task = Task(experiment, index, range(number, number + 1))
            if compiler:
                (compiled,) = compiler.compile(task)
                circuit = circuit_to_send(compiled, compiler.device)
            else:
                (circuit,) = task_circuits(task)
            text = qasm_text(circuit, physical=compiler is not None, dialect=experiment.dialect)
            write_whole(folder / f"{circuit_name(index, number)}.qasm", text)


def hand_out(store: Store, source: FileExchange, progress: Progress) -> None:
    """Write the circuits that were not written yet. Their counts come back with no compiler."""
    manifest = store.manifest
    (store.path / "inbox").mkdir(exist_ok=True)
    for key in manifest.missing_suites():
        if key not in manifest.outbox_suites:
            _hand_out_suite(store, source, key)

    gaps = manifest.missing(manifest.outbox)
    if not gaps:
        return
    experiment = manifest.experiment
    with progress.bar("Writing circuits", sum(gap.count for gap in gaps)) as advance:
        for gap in gaps:
            for start in range(0, gap.count, _CIRCUITS_A_LAYOUT):
                task = Task(experiment, gap.point, gap.circuits[start : start + _CIRCUITS_A_LAYOUT])
                compiled = source.compiler.compile(task)
                for number, each in zip(task.circuits, compiled, strict=True):
                    name = circuit_name(gap.point, number)
                    _write_circuit(store, source, name, each, experiment.shots)
                    advance(1)
                _keep_layout(store, task, compiled)


def _hand_out_suite(store: Store, source: FileExchange, key: str) -> None:
    manifest = store.manifest
    suite = suite_of(manifest, key, source)
    point = suite_task(manifest.experiment, key).point
    layouts = {}
    for number, (label, probe) in enumerate(suite.probes.items()):
        compiled = source.compiler.compile_probe(probe, point)
        if suite.shots * compiled.bits > MAX_BITS:
            raise InputError(
                f"A calibration circuit would give over {MAX_BITS:,} bits, which could not be "
                f"read back. Lower calibration_shots to {MAX_BITS // compiled.bits}."
            )
        _write_circuit(store, source, probe_name(key, number), compiled, suite.shots)
        layouts[label] = ProbeShots(np.zeros((1, compiled.bits), np.uint8), compiled.wiring())
    manifest.outbox_suites[key] = store.put(f"jobs/{key}.npz", encode_results(layouts))
    store.save()


def _write_circuit(
    store: Store, source: FileExchange, name: str, compiled: Compiled, shots: int
) -> None:
    device_file = store.manifest.experiment.device
    physical = bool(device_file and device_file.coupling_map)
    circuit = circuit_to_send(compiled, source.compiler.device)
    text = qasm_text(circuit, physical=physical, dialect=store.manifest.experiment.dialect)
    note = f"// Take {shots} shots, and save the counts as inbox/{name}.json\n"
    write_whole(store.path / f"outbox/{name}.qasm", text + note)


def _keep_layout(store: Store, task: Task, compiled: list[Compiled]) -> None:
    """Store a shot file with one blank shot a circuit, which says how to read their counts."""
    # With no durations a fault list would lack the waits, so denoising takes the ring model.
    blank = task.samples(np.zeros((len(compiled), compiled[0].bits), np.uint8), wiring_of(compiled))
    name = circuit_name(task.index, task.circuits.start)
    entry = store.put(f"jobs/{name}.npz", encode_samples(blank))
    store.manifest.outbox.append(Part.of(entry, task))
    store.save()
