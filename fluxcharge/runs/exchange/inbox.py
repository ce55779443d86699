"""Taking in files of counts. A file that is in doubt is named and left out, and never changed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np

from fluxcharge.analysis.denoising.learning.checks import LARGEST_SIZE
from fluxcharge.analysis.screening.ownership import MARGIN, Signature, Signatures, clearly_better
from fluxcharge.errors import InputError
from fluxcharge.experiments.task import Samples, Task
from fluxcharge.formats.counts_file import read_counts
from fluxcharge.model.wiring import NONE, ProbeShots
from fluxcharge.runs.exchange.outbox import probe_name
from fluxcharge.runs.storage.calibrations import add_results
from fluxcharge.runs.storage.entries import Part, circuit_name
from fluxcharge.runs.storage.shot_files import decode_results, decode_samples
from fluxcharge.runs.storage.store import Store
from fluxcharge.support.arrays import Bits

_REVERSED = "its bits are in reverse order. Write the first bit on the right, as Qiskit does."


@dataclass(frozen=True, eq=False)
class _Circuit:
    """One that was handed out, as a row of its layout."""

    name: str
    span: Part
    layout: Samples
    row: int

    @property
    def prepared(self) -> Bits:
        return self.layout.wiring.qubits[self.row] == NONE


class Inbox:
    """The files of counts of a run. `problems` names each file that was left out, and why."""

    def __init__(self, store: Store) -> None:
        self._store, self.problems = store, list[str]()
        self._files: dict[str, Path] = {}
        for file in sorted((store.path / "inbox").glob("[!.]*")):
            name = file.name.lower().removesuffix(".gz").removesuffix(".json").removesuffix(".qasm")
            if self._files.setdefault(name, file) != file:
                self.problems.append(f"{file} is a second file for {name}. Remove one.")
        self._signatures: dict[int, tuple[list[str], Signatures]] = {}

    def take_in(self) -> None:
        """Store every new file that is sound."""
        for key in self._store.manifest.outbox_suites:
            self._take_suite(key)
        for _, group in groupby(self._circuits, key=lambda circuit: circuit.span.file):
            self._take_circuits(list(group))
        self._store.save()
        self.problems += [
            f"{file} has the name of no circuit. Name it as the circuit's file, with .json."
            for file in self._files.values()
        ]

    @cached_property
    def _circuits(self) -> list[_Circuit]:
        return [
            _Circuit(circuit_name(span.point, number), span, layout, row)
            for span in self._store.manifest.outbox
            for layout in [decode_samples(self._store.get(span))]
            for row, number in enumerate(span.circuits)
        ]

    def _take_suite(self, key: str) -> None:
        manifest, found = self._store.manifest, {}
        probes = decode_results(self._store.get(manifest.outbox_suites[key]))
        for number, (label, blank) in enumerate(probes.items()):
            if file := self._files.pop(probe_name(key, number), None):
                try:
                    found[label] = ProbeShots(read_counts(file, blank.bits.shape[1]), blank.wiring)
                except InputError as error:
                    self.problems.append(str(error))
        if len(totals := {len(each.bits) for each in found.values()}) > 1:
            self.problems.append(
                f"The files calibration-{key}-* have {min(totals)} to {max(totals)} shots. Give "
                "them all the same number."
            )
        elif len(found) == len(probes) and key in manifest.missing_suites():
            add_results(self._store, key, found)

    def _take_circuits(self, circuits: list[_Circuit]) -> None:
        span, stored = circuits[0].span, dict(self._stored(circuits[0].span))
        new: dict[int, Bits] = {}
        for circuit in circuits:
            if (file := self._files.pop(circuit.name, None)) is None:
                continue
            try:
                bits = self._read(file, circuit, stored.get(span.first + circuit.row))
            except InputError as error:
                self.problems.append(str(error))
                continue
            if span.first + circuit.row not in stored:
                new[circuit.row] = bits
        layout, experiment = circuits[0].layout, self._store.manifest.experiment
        for _, stretch in groupby(enumerate(new), key=lambda pair: pair[1] - pair[0]):
            rows = np.array([row for _, row in stretch])
            bits = np.concatenate([new[row] for row in rows.tolist()])
            numbers = span.circuits[rows[0] : rows[-1] + 1]
            samples = Samples(layout.steps[rows], bits, layout.wiring.select(rows))
            self._store.add(Task(experiment, span.point, numbers), samples)

    def _stored(self, span: Part) -> Iterator[tuple[int, Bits]]:
        for part in self._store.manifest.parts:
            if part.point == span.point and part.first in span.circuits:
                bits = decode_samples(self._store.get(part)).bits
                yield from zip(part.circuits, np.split(bits, part.count), strict=True)

    def _read(self, file: Path, circuit: _Circuit, stored: Bits | None) -> Bits:
        """Return a circuit's shots as they are stored: with its input, and in a random order."""
        shots = self._store.manifest.experiment.shots
        raw = read_counts(file, len(circuit.prepared))
        if len(raw) != shots:
            raise InputError(f"{file} has {len(raw)} shots, but each circuit takes {shots}.")
        bits = np.where(circuit.prepared, circuit.layout.bits[circuit.row], raw)
        bits = np.random.default_rng(circuit.span.first + circuit.row).permutation(bits)
        if stored is not None and not np.array_equal(bits, stored):
            raise InputError(
                f"{file} has changed since it was read, and stored shots never change. Put the "
                "first file back, or start a new run with the same seed for the new ones."
            )
        if stored is None and (doubt := self._doubt(raw, circuit)):
            raise InputError(f"{file}: {doubt}")
        return bits

    def _doubt(self, raw: Bits, circuit: _Circuit) -> str:
        """A file that merely fits badly is kept, since to leave it out would be postselection."""
        if raw[:, circuit.prepared].any():
            if not raw[:, ::-1][:, circuit.prepared].any():
                return _REVERSED
            return (
                f"its last {circuit.prepared.sum()} characters should be 0, as the circuit never "
                "writes those bits. Check the order of the bits."
            )
        if (signature := self._signature(circuit)) is None:
            return ""
        own, turned = (Signatures([signature]).agreement(bits)[0] for bits in (raw, raw[:, ::-1]))
        if own.mean() > 1 - MARGIN:
            return ""
        if not circuit.prepared.any() and clearly_better(turned, own):
            return _REVERSED
        names, others = self._of_width(raw.shape[1])
        each = others.agreement(raw)
        if clearly_better(each[best := each.mean(axis=1).argmax()], own):
            return f"it holds another circuit's counts, likely {names[best]}. Are files swapped?"
        return ""

    def _signature(self, circuit: _Circuit) -> Signature | None:
        point = self._store.manifest.experiment.conditions[circuit.span.point].point
        return (
            Signature.of(circuit.layout, circuit.row, point) if point.size <= LARGEST_SIZE else None
        )

    def _of_width(self, width: int) -> tuple[list[str], Signatures]:
        if width not in self._signatures:
            each = {
                c.name: s
                for c in self._circuits
                if len(c.prepared) == width and (s := self._signature(c))
            }
            self._signatures[width] = list(each), Signatures(list(each.values()))
        return self._signatures[width]
