"""Taking in files of counts. All are read and judged before any is stored.

What a result is warned of depends only on the shots that are stored and on the files as they are
now. So once every file is right, no trace of an earlier wrong delivery is left in the result.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from fluxcharge.analysis.results import delivery_findings as found
from fluxcharge.analysis.screening import delivery
from fluxcharge.analysis.screening.delivery import Counts, HandedOut
from fluxcharge.analysis.wording.deliveries import doubt_sentence, why_held_back, why_refused
from fluxcharge.calibration.estimates import Results
from fluxcharge.calibration.suites import Label
from fluxcharge.experiments.task import Samples, Task
from fluxcharge.model.wiring import NONE, ProbeShots
from fluxcharge.runs.exchange.folder import InboxFolder
from fluxcharge.runs.exchange.known_answers import (
    known_answer_fault,
    misses_known_answer,
    probe_fault,
    probe_misses,
    results_to_store,
    whole_files,
)
from fluxcharge.runs.exchange.names import Name
from fluxcharge.runs.storage.calibrations import add_results, suite_of
from fluxcharge.runs.storage.entries import Layout, Part
from fluxcharge.runs.storage.shot_files import decode_results, decode_samples
from fluxcharge.runs.storage.store import Store
from fluxcharge.support.arrays import Bits, Integers
from fluxcharge.support.files.writing import remove

_FEWEST_WRONG = 3  # files, before they say anything of the rest


@dataclass(eq=False)
class _Circuit:
    """A circuit of the experiment, with its `stored` counts and any `new` ones that differ."""

    handed_out: HandedOut
    name: Name
    stored: Counts | None = None
    new: Counts | None = None


@dataclass(eq=False)
class _Suite:
    """A calibration suite, with its `stored` shots and any `new` ones that differ."""

    key: str
    layout: Results
    names: dict[Label, Name]
    stored: Results
    new: dict[Label, ProbeShots] = field(default_factory=dict)


class Inbox:
    """The counts of a run, as they are stored and as its inbox has them.

    Attributes:
        held_back: Why no new file was stored, if the delivery is wrong as a whole.
        corrected: The circuits whose stored shots were replaced.
        doubts: What speaks against the shots that are stored.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._manifest = store.manifest
        self._dialect = store.manifest.experiment.dialect
        self.folder = InboxFolder(store.path / "inbox", self._dialect)
        self.held_back = ""
        self.corrected: list[str] = []
        self.doubts: list[found.DeliveryDoubt] = []
        self._refused = 0
        self._circuits: dict[tuple[int, int], _Circuit] = {}  # by point and number
        self._suites = [self._read_suite(key) for key in self._manifest.outbox_suites]
        self._read_layouts()
        self._read_stored()
        for (_, number), circuit in self._circuits.items():
            self._read_new(circuit, number)

    def take_in(self) -> None:
        """Judge the new files, store those that are sound, and note any doubt about the whole."""
        files = sum(c.name.own in self.folder.answered for c in self._circuits.values())
        fault = self._judge_known_answer()
        wrong = self._judge_circuits()
        if not fault and wrong >= _FEWEST_WRONG and wrong > files / 2:
            fault = found.MostFilesWrong(wrong, files)
        fault = fault or delivery.common_slip(self._new_counts())
        self._judge_suites()

        superseded = []
        if fault:
            self.held_back = why_held_back(fault, self._dialect)
        else:
            self._store_suites()
            superseded = self._store_corrections()
            for layout in self._manifest.outbox:
                self._store_additions(layout)
        self.doubts = list(self._doubts())
        self._manifest.inbox_warnings = [doubt_sentence(doubt) for doubt in self.doubts]
        self._store.save()
        for part in superseded:  # only now does the manifest list their copies in their place
            remove(self._store.path / part.file)

    def awaited(self) -> set[str]:
        """Return the names of the circuits that have neither stored shots nor a file."""
        names = {c.name.own for c in self._circuits.values() if not c.stored}
        for suite in self._suites:
            if not suite.stored:
                names |= {name.own for name in suite.names.values()}
        known = self._manifest.known_answer
        if known and known.state != "right" and not self._manifest.complete:
            names.add(Name.of_known_answer(known.tag).own)
        return names - self.folder.answered.keys()

    # Reading

    def _read_layouts(self) -> None:
        conditions = self._manifest.experiment.conditions
        for entry in self._manifest.outbox:
            layout = decode_samples(self._store.get(entry), faults=False)
            for row, number in enumerate(entry.circuits):
                name = Name.of_circuit(entry.point, number, entry.tag)
                handed_out = HandedOut(name.own, conditions[entry.point].point, layout, row)
                self._circuits[entry.point, number] = _Circuit(handed_out, name)

    def _circuits_of(self, part: Part) -> list[_Circuit]:
        return [self._circuits[part.point, number] for number in part.circuits]

    def _read_stored(self) -> None:
        for part in self._manifest.parts:
            samples = decode_samples(self._store.get(part), faults=False)
            shots = samples.bits_by_circuit()
            for circuit, bits in zip(self._circuits_of(part), shots, strict=True):
                bits[:, : circuit.handed_out.unwritten] = 0  # as the machine gave them
                circuit.stored = Counts(circuit.handed_out, bits)

    def _read_new(self, circuit: _Circuit, number: int) -> None:
        handed_out = circuit.handed_out
        bits = self.folder.read(circuit.name, handed_out.width, handed_out.unwritten)
        if bits is None:
            return
        asked = self._manifest.experiment.shots
        if len(bits) > asked:
            self.folder.refuse(
                circuit.name.own,
                f"it has {len(bits)} shots, but each circuit takes {asked}. If that was meant, "
                f"start the run again with the same seed and --shots {len(bits)}, and move these "
                "files to its inbox.",
            )
            return
        # Counts put equal shots side by side, and an analysis expects them in no order.
        counts = Counts(handed_out, np.random.default_rng(number).permutation(bits))
        if not (circuit.stored and circuit.stored.same_as(counts)):
            circuit.new = counts

    def _read_suite(self, key: str) -> _Suite:
        entry, stored = self._manifest.outbox_suites[key], self._manifest.suites[key]
        layout = decode_results(self._store.get(entry))
        names = {label: Name.of_probe(key, n, entry.tag) for n, label in enumerate(layout)}
        results = decode_results(self._store.get(stored)) if stored else {}
        suite = _Suite(key, layout, names, whole_files(results))
        for label, (blank, wiring) in layout.items():
            bits = self.folder.read(
                names[label], blank.shape[1], int((wiring.qubits == NONE).sum())
            )
            if bits is not None and not (stored and np.array_equal(bits, suite.stored[label].bits)):
                suite.new[label] = ProbeShots(bits, wiring)
        return suite

    # Judging

    def _new_counts(self) -> list[Counts]:
        return [circuit.new for circuit in self._circuits.values() if circuit.new]

    def _refuse(self, name: str, fault: found.WrongFile) -> None:
        self.folder.refuse(name, why_refused(fault, self._dialect))
        self._refused += 1

    def _judge_known_answer(self) -> found.WrongDelivery | None:
        known = self._manifest.known_answer
        if not known:
            return None
        name = Name.of_known_answer(known.tag)
        bits = self.folder.read(name, len(known.answer), known.answer.count("-"))
        if bits is None:
            return None
        fault = known_answer_fault(known, bits)
        known.state = "wrong" if fault or misses_known_answer(known, bits) else "right"
        if not fault:
            return None
        latest = filter(
            None, (circuit.new or circuit.stored for circuit in self._circuits.values())
        )
        if isinstance(fault, found.Slip) and delivery.rule_out(latest, fault):
            self._refuse(name.own, fault)  # it alone is wrong
            return None
        return found.KnownAnswerFailed(name.own, fault)

    def _judge_circuits(self) -> int:
        """Refuse the new files that are clearly wrong, and return how many they are."""
        circuits = self._circuits.values()
        wrong = delivery.wrong_files(self._new_counts(), [c.handed_out for c in circuits])
        changed = [(c.stored, c.new) for c in circuits if c.stored and c.new and c.new not in wrong]
        wrong |= dict.fromkeys(delivery.no_corrections(changed), found.WorseThanStored())
        for circuit in circuits:
            if circuit.new and circuit.new in wrong:
                self._refuse(circuit.name.own, wrong[circuit.new])
                circuit.new = None
        return len(wrong)

    def _judge_suites(self) -> None:
        """Not every circuit of a suite can show a fault, so one that does holds back the others."""
        for suite in self._suites:
            faults = {
                label: fault
                for label, probe in suite.new.items()
                if (fault := probe_fault(label, probe.bits, suite.layout))
            }
            for label, fault in faults.items():
                self._refuse(suite.names[label].own, fault)
            if faults:
                self.folder.problems.append(
                    f"So no new file calibration-{suite.key}-* was stored. Check them all."
                )
                suite.new = {}

    def _doubts(self) -> Iterator[found.DeliveryDoubt]:
        stored = [circuit.stored for circuit in self._circuits.values() if circuit.stored]
        yield from delivery.doubts(stored)

        missed = [
            suite.names[label].own
            for suite in self._suites
            for label, probe in suite.stored.items()
            if probe_misses(label, probe)
        ]
        known = self._manifest.known_answer
        if known and known.state == "wrong":
            missed.append(Name.of_known_answer(known.tag).own)
        if missed:
            yield found.AnswersMissed(tuple(missed))
        if self._refused and stored:
            yield found.OthersRefused(self._refused)

        yield from _shortfall([counts.shots for counts in stored], self._manifest.experiment.shots)
        for suite in self._suites:
            shots = [len(probe.bits) for probe in suite.stored.values()]
            asked = suite_of(self._manifest, suite.key, None).shots
            yield from _shortfall(shots, asked, calibration=True)

    # Storing

    def _store_suites(self) -> None:
        for suite in self._suites:
            latest = {**suite.stored, **suite.new}
            if not suite.new or len(latest) < len(suite.layout):
                continue
            if earlier := self._manifest.suites[suite.key]:
                self._store.set_aside(earlier)
                self.corrected += [suite.names[label].own for label in suite.new]
            suite.stored = {label: latest[label] for label in suite.layout}
            probes = suite_of(self._manifest, suite.key, None).probes
            add_results(self._store, suite.key, results_to_store(suite.stored, probes))

    def _store_corrections(self) -> list[Part]:
        """Write each shot file again that has a corrected circuit. Return the old ones."""
        superseded = []
        for place, part in enumerate(self._manifest.parts):
            circuits = self._circuits_of(part)
            if names := [circuit.name.own for circuit in circuits if circuit.new]:
                old = decode_samples(self._store.get(part))
                samples = _taken_in(old, np.arange(part.count), circuits)
                self._manifest.parts[place] = self._store.correct(part, samples)
                superseded.append(part)
                self.corrected += names
        return superseded

    def _store_additions(self, entry: Layout) -> None:
        circuits = self._circuits_of(entry)
        answered = [row for row, circuit in enumerate(circuits) if circuit.new]
        if not answered:
            return
        layout = decode_samples(self._store.get(entry))
        for rows in _consecutive(answered):  # a shot file holds circuits with no gap
            stretch = slice(rows[0], rows[-1] + 1)
            task = Task(self._manifest.experiment, entry.point, entry.circuits[stretch])
            self._store.add(task, _taken_in(layout, rows, circuits[stretch]))


def _taken_in(source: Samples, rows: Integers, circuits: list[_Circuit]) -> Samples:
    """Count the new shots of some circuits as stored, and return those rows of `source`."""
    shots: list[Bits] = []
    for circuit in circuits:
        circuit.stored, circuit.new = circuit.new or circuit.stored, None
        assert circuit.stored
        handed_out = circuit.handed_out
        shots.append(circuit.stored.bits() | handed_out.layout.bits[handed_out.row])  # its input
    return source.with_shots(rows, shots)


def _consecutive(rows: list[int]) -> list[Integers]:
    """Split rising numbers wherever one is skipped.

    >>> [stretch.tolist() for stretch in _consecutive([0, 1, 4])]
    [[0, 1], [4]]
    """
    breaks = np.flatnonzero(np.diff(rows) > 1) + 1
    return np.split(np.array(rows), breaks)


def _shortfall(
    shots: list[int], asked: int, *, calibration: bool = False
) -> Iterator[found.FewerShots]:
    if short := [count for count in shots if count < asked]:
        yield found.FewerShots(
            files=len(short), fewest=min(short), asked=asked, calibration=calibration
        )
