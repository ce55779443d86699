"""What a job carries to a device, and how its result becomes shot files."""

import io
from collections.abc import Iterable
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from fluxcharge.backends.hardware.queue import Queue, Submission
from fluxcharge.calibration.suites import suite_task
from fluxcharge.circuits.compiler.compiled import Compiled
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.circuits.sending import (
    circuit_to_send,
    known_answer_ops,
    known_answer_score,
)
from fluxcharge.experiments.task import Samples, Task
from fluxcharge.model.wiring import NONE, ProbeShots
from fluxcharge.noise.pauli.program import Source
from fluxcharge.runs.jobs.costing import interleaved
from fluxcharge.runs.jobs.timing import our_schedule
from fluxcharge.runs.storage.calibrations import add_results, suite_of
from fluxcharge.runs.storage.job import Job
from fluxcharge.runs.storage.manifest import Manifest
from fluxcharge.runs.storage.shot_files import (
    decode_results,
    decode_samples,
    encode_results,
    encode_samples,
)
from fluxcharge.runs.storage.store import Store
from fluxcharge.support.arrays import Bits

_CLEARLY = 0.7  # of the known answer's bits; a working device gets nearly all of them


class Payload(NamedTuple):
    """A job's circuits, its layouts, a circuit's mean length in dt, and any schedule to check."""

    circuits: list[QuantumCircuit]
    layouts: list[bytes]
    ticks: float | None
    schedule: bytes | None

    def submission(self, job: Job) -> Submission:
        """Return what is sent for a job."""
        return Submission(self.circuits, job.shots, job.tag, job.limit, self.schedule is not None)


def pack(job: Job, manifest: Manifest, queue: Queue) -> Payload:
    """Return a job's checked circuits, the known answer last, and a layout for each span.

    A layout is a shot file with one blank shot a circuit. It holds all that is needed to read the
    result, so that a later fetch depends on neither the compiler nor the device.
    """
    compiler = queue.compiler
    compiled, layouts = _suite(job, manifest, queue) if job.suite else _circuits(job, compiler)
    placement = next(iter(compiler.placements.values()))
    known = compiler.lower(known_answer_ops(placement, resets=not compiler.reset_free))
    circuits = [circuit_to_send(each, compiler.device) for each in (*compiled, known)]
    dt = compiler.device.target.dt
    ticks = fmean(each.seconds for each in compiled) / dt if dt else None
    return Payload(circuits, layouts, ticks, our_schedule(job, compiled, compiler.device))


def _circuits(job: Job, compiler: Compiler) -> tuple[list[Compiled], list[bytes]]:
    compiled: dict[tuple[int, int], Compiled] = {}
    layouts = []
    for span in job.spans:
        task = Task(compiler.experiment, span.point, span.circuits)
        made = compiler.compile(task)
        compiled |= {(c, span.point): each for c, each in zip(span.circuits, made, strict=True)}
        blank = np.zeros((span.count, made[0].bits), np.uint8)
        layouts.append(encode_samples(compiler.samples(task, blank, made)))
    return [compiled[place] for place in interleaved(job.spans)], layouts


def without_faults(layout: bytes) -> bytes:
    """Return the layout of a span as release 0.1.0 stored it."""
    return encode_samples(decode_samples(layout, faults=False))


def without_later_faults(layout: bytes) -> bytes:
    """Return the layout of a span as release 0.2.0 stored it."""
    samples = decode_samples(layout)
    faults = samples.faults and samples.faults.without(Source.FAILED_START, Source.EXCITATION)
    return encode_samples(replace(samples, faults=faults))


def _suite(job: Job, manifest: Manifest, queue: Queue) -> tuple[list[Compiled], list[bytes]]:
    point = suite_task(manifest.experiment, job.suite).point
    compiled = []
    blank = {}
    for label, probe in suite_of(manifest, job.suite, queue).probes.items():
        circuit = queue.compiler.compile_probe(probe, point)
        compiled.append(circuit)
        blank[label] = ProbeShots(np.zeros((1, circuit.bits), np.uint8), circuit.wiring())
    return compiled, [encode_results(blank)]


def unpack(job: Job, results: list[Bits], store: Store) -> str:
    """Store the shots that the run lacks. Return what is wrong with the result, if anything."""
    if not results:
        return "its result was empty"
    contents = [store.get(layout) for layout in job.layouts]
    probes = decode_results(contents[0]) if job.suite else {}
    layouts = [] if job.suite else [decode_samples(content) for content in contents]

    *measured, known_answer = results
    if [bits.shape for bits in measured] != _expected_shapes(job, probes.values(), layouts):
        return f"its result has the wrong shape; {_set_aside(job, results, store)}"
    score = known_answer_score(known_answer)
    if 1 - _CLEARLY < score < _CLEARLY:
        return f"its known-answer circuit came back wrong; {_set_aside(job, results, store)}"
    if score < 0.5:
        measured = [bits[:, ::-1] for bits in measured]
        job.note = "its known-answer circuit showed the bits in reverse order, which was undone"

    if job.suite in store.manifest.missing_suites():
        shots = {
            label: ProbeShots(bits, blank.wiring)
            for (label, blank), bits in zip(probes.items(), measured, strict=True)
        }
        add_results(store, job.suite, shots)
    _store_spans(job, layouts, measured, store)
    return ""


def _expected_shapes(
    job: Job, probes: Iterable[ProbeShots], layouts: list[Samples]
) -> list[tuple[int, int]]:
    """Return the (shots, bits) of each circuit but the known answer, in the order of sending."""
    width_at_point = {
        span.point: layout.bits.shape[1] for span, layout in zip(job.spans, layouts, strict=True)
    }
    widths = [probe.bits.shape[1] for probe in probes]
    widths += [width_at_point[point] for _, point in interleaved(job.spans)]
    return [(job.shots, width) for width in widths]


def _store_spans(job: Job, layouts: list[Samples], results: list[Bits], store: Store) -> None:
    """Store each span that the run lacks. Prepared inputs are not read, so the layout has them."""
    by_place = dict(zip(interleaved(job.spans), results, strict=False))
    for span, layout in zip(job.spans, layouts, strict=True):
        if store.manifest.holds(span):
            continue
        measured = np.array([by_place[circuit, span.point] for circuit in span.circuits])
        is_prepared = layout.wiring.qubits == NONE
        bits = np.where(is_prepared[:, None], layout.bits[:, None], measured)  # circuit, shot, bit
        task = Task(store.manifest.experiment, span.point, span.circuits)
        store.add(task, replace(layout, bits=bits.reshape(-1, bits.shape[-1])))


def _set_aside(job: Job, results: list[Bits], store: Store) -> str:
    content = io.BytesIO()
    np.savez_compressed(content, *results)
    entry = store.put(f"jobs/{job.tag}-rejected.npz", content.getvalue())
    return f"its bits are kept in {entry.file} and are not analysed"
