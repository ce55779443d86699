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
from fluxcharge.support.arrays import Bits, Integers

_REVERSED = "its bits are in reverse order. Write the first bit on the right, as Qiskit does."


@dataclass(frozen=True, eq=False)
class _HandedOut:
    """A circuit that was handed out, as a row of its layout."""

    name: str
    span: Part
    layout: Samples
    row: int

    @property
    def number(self) -> int:
        return self.span.first + self.row

    @property
    def prepared(self) -> Bits:
        """Which of its bits hold a prepared input, and so are never measured."""
        return self.layout.wiring.qubits[self.row] == NONE


def _consecutive(rows: list[int]) -> list[Integers]:
    """Split rising numbers wherever one is skipped.

    >>> [stretch.tolist() for stretch in _consecutive([0, 1, 4])]
    [[0, 1], [4]]
    """
    if not rows:
        return []
    breaks = np.flatnonzero(np.diff(rows) > 1) + 1
    return np.split(np.array(rows), breaks)


class Inbox:
    """The files of counts of a run. `problems` names each file that was left out, and why."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.problems: list[str] = []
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
    def _circuits(self) -> list[_HandedOut]:
        circuits = []
        for span in self._store.manifest.outbox:
            layout = decode_samples(self._store.get(span))
            for row, number in enumerate(span.circuits):
                circuits.append(_HandedOut(circuit_name(span.point, number), span, layout, row))
        return circuits

    def _take_suite(self, key: str) -> None:
        manifest = self._store.manifest
        found = {}
        probes = decode_results(self._store.get(manifest.outbox_suites[key]))
        for number, (label, blank) in enumerate(probes.items()):
            if file := self._files.pop(probe_name(key, number), None):
                try:
                    found[label] = ProbeShots(read_counts(file, blank.bits.shape[1]), blank.wiring)
                except InputError as error:
                    self.problems.append(str(error))
        totals = {len(each.bits) for each in found.values()}
        if len(totals) > 1:
            self.problems.append(
                f"The files calibration-{key}-* have {min(totals)} to {max(totals)} shots. Give "
                "them all the same number."
            )
        elif len(found) == len(probes) and key in manifest.missing_suites():
            add_results(self._store, key, found)

    def _take_circuits(self, circuits: list[_HandedOut]) -> None:
        """Store the new counts of the circuits of one layout."""
        span = circuits[0].span
        layout = circuits[0].layout
        stored = dict(self._stored(span))
        new: dict[int, Bits] = {}
        for circuit in circuits:
            if (file := self._files.pop(circuit.name, None)) is None:
                continue
            try:
                bits = self._read(file, circuit, stored.get(circuit.number))
            except InputError as error:
                self.problems.append(str(error))
                continue
            if circuit.number not in stored:
                new[circuit.row] = bits
        experiment = self._store.manifest.experiment
        for rows in _consecutive(list(new)):  # a shot file holds circuits with no gap
            bits = np.concatenate([new[row] for row in rows.tolist()])
            numbers = span.circuits[rows[0] : rows[-1] + 1]
            samples = Samples(layout.steps[rows], bits, layout.wiring.select(rows))
            self._store.add(Task(experiment, span.point, numbers), samples)

    def _stored(self, span: Part) -> Iterator[tuple[int, Bits]]:
        for part in self._store.manifest.parts:
            if part.point == span.point and part.first in span.circuits:
                bits = decode_samples(self._store.get(part)).bits
                yield from zip(part.circuits, np.split(bits, part.count), strict=True)

    def _read(self, file: Path, circuit: _HandedOut, stored: Bits | None) -> Bits:
        """Return a circuit's shots as they are stored: with its input, and in a random order."""
        shots = self._store.manifest.experiment.shots
        raw = read_counts(file, len(circuit.prepared))
        if len(raw) != shots:
            raise InputError(f"{file} has {len(raw)} shots, but each circuit takes {shots}.")
        bits = np.where(circuit.prepared, circuit.layout.bits[circuit.row], raw)
        bits = np.random.default_rng(circuit.number).permutation(bits)
        if stored is not None and not np.array_equal(bits, stored):
            raise InputError(
                f"{file} has changed since it was read, and stored shots never change. Put the "
                "first file back, or start a new run with the same seed for the new ones."
            )
        if stored is None and (doubt := self._doubt(raw, circuit)):
            raise InputError(f"{file}: {doubt}")
        return bits

    def _doubt(self, raw: Bits, circuit: _HandedOut) -> str:
        """A file that merely fits badly is kept, since to leave it out would be postselection."""
        if raw[:, circuit.prepared].any():
            if not raw[:, ::-1][:, circuit.prepared].any():
                return _REVERSED
            return (
                f"its last {circuit.prepared.sum()} characters should be 0, as the circuit never "
                "writes those bits. Check the order of the bits."
            )
        signature = self._signature(circuit)
        if signature is None:
            return ""
        (as_given,) = Signatures([signature]).agreement(raw)
        (as_reversed,) = Signatures([signature]).agreement(raw[:, ::-1])
        if as_given.mean() > 1 - MARGIN:
            return ""
        if not circuit.prepared.any() and clearly_better(as_reversed, as_given):
            return _REVERSED
        names, others = self._of_width(raw.shape[1])
        with_others = others.agreement(raw)
        best = with_others.mean(axis=1).argmax()
        if clearly_better(with_others[best], as_given):
            return f"it holds another circuit's counts, likely {names[best]}. Are files swapped?"
        return ""

    def _signature(self, circuit: _HandedOut) -> Signature | None:
        point = self._store.manifest.experiment.conditions[circuit.span.point].point
        if point.size > LARGEST_SIZE:
            return None
        return Signature.of(circuit.layout, circuit.row, point)

    def _of_width(self, width: int) -> tuple[list[str], Signatures]:
        """Return the names and signatures of the circuits that give so many bits."""
        if width not in self._signatures:
            by_name = {}
            for circuit in self._circuits:
                if len(circuit.prepared) == width and (signature := self._signature(circuit)):
                    by_name[circuit.name] = signature
            self._signatures[width] = list(by_name), Signatures(list(by_name.values()))
        return self._signatures[width]
