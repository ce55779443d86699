"""Handing circuits out as OpenQASM files, and keeping what is needed to read their counts."""

import hashlib
import io
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fluxcharge.analysis.wording.deliveries import listed
from fluxcharge.backends.hardware.files import FileExchange
from fluxcharge.calibration.suites import suite_task
from fluxcharge.circuits.builder import task_circuits
from fluxcharge.circuits.compiler.compiled import Compiled
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.circuits.dialects import qasm_text
from fluxcharge.circuits.sending import circuit_to_send
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.formats.counts import MAX_BITS
from fluxcharge.model.wiring import ProbeShots
from fluxcharge.runs.exchange.known_answers import (
    compiled_probes,
    known_answer_circuit,
    new_known_answer,
)
from fluxcharge.runs.exchange.names import Name, run_tag
from fluxcharge.runs.preparing import check_circuit_limit
from fluxcharge.runs.storage.calibrations import suite_of
from fluxcharge.runs.storage.entries import Handout, KnownAnswer, Layout, Part, circuit_name
from fluxcharge.runs.storage.shot_files import decode_results, encode_results, encode_samples
from fluxcharge.runs.storage.store import Store
from fluxcharge.support.files.text import PathLike, read_text
from fluxcharge.support.files.writing import write_whole
from fluxcharge.support.progress import Progress

_CIRCUITS_A_LAYOUT = 200
_MOST_CHARACTERS = 2**31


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


class _Written(NamedTuple):
    """The texts of some circuits by name, and the layout that says how to read their counts."""

    texts: dict[str, str]
    layout: bytes


class Outbox:
    """Writes a run's circuits. Their counts can then be read back with no compiler."""

    def __init__(self, store: Store, source: FileExchange, progress: Progress) -> None:
        self._store = store
        self._manifest = store.manifest
        self._source = source
        self._progress = progress
        self._folder = store.path / "outbox"
        self._whole_folder_lost = not self._folder.is_dir()

    def hand_out(self) -> None:
        """Write the circuits that are new, with their layouts."""
        manifest = self._manifest
        (self._store.path / "inbox").mkdir(exist_ok=True)
        tag = run_tag(manifest)
        for key in manifest.missing_suites():
            if key not in manifest.outbox_suites:
                texts, layout = self._suite(key, tag)
                self._write(texts)
                entry = self._store.put(f"jobs/{key}.npz", layout)
                manifest.outbox_suites[key] = Handout(**dict(entry), tag=tag)
                self._store.save()

        gaps = manifest.missing(manifest.outbox)
        if not gaps:
            return
        if not manifest.known_answer:
            manifest.known_answer = new_known_answer(manifest.experiment, tag)
            self._write(self._known_answer(manifest.known_answer))
        with self._progress.bar("Writing circuits", sum(gap.count for gap in gaps)) as advance:
            for gap in gaps:
                for start in range(0, gap.count, _CIRCUITS_A_LAYOUT):
                    circuits = gap.circuits[start : start + _CIRCUITS_A_LAYOUT]
                    self._hand_out_task(Task(manifest.experiment, gap.point, circuits), tag)
                    advance(len(circuits))

    def _hand_out_task(self, task: Task, tag: str) -> None:
        texts, layout = self._circuits(task, tag, faults=True)
        self._write(texts)
        name = circuit_name(task.index, task.circuits.start)
        part = Part.of(self._store.put(f"jobs/{name}.npz", layout), task, faults=True)
        self._manifest.outbox.append(Layout(**dict(part), tag=tag))
        self._store.save()

    def restore_layouts(self) -> None:
        """Make each damaged or missing layout again."""
        for entry, compile_again in self._handouts():
            if self._store.is_sound(entry):
                continue
            texts, layout = compile_again()
            if hashlib.sha256(layout).hexdigest() != entry.sha256 and not self._has_same(texts):
                raise self._cannot_remake(entry.file)
            entry.sha256 = self._store.put(entry.file, layout).sha256
            self._store.save()
            self._progress.say(f"{entry.file} was damaged or missing, and is made again.")

    def restore_files(self, awaited: set[str]) -> None:
        """Write the lost files of the circuits that are `awaited`, or all if the folder was lost.

        So a script that takes each file away once it has run it is not made to run it twice.
        """

        def lost(names: Iterable[str]) -> list[str]:
            wanted = (name for name in names if self._whole_folder_lost or name in awaited)
            return [name for name in wanted if not self._holds(name)]

        restored = []
        for entry, compile_again in self._handouts():
            if names := lost(self._names(entry)):
                texts, layout = compile_again()
                if not _read_alike(layout, self._store.get(entry)):
                    raise self._cannot_remake(f"outbox/{names[0]}.qasm")
                self._write({name: texts[name] for name in names})
                restored += names
        known = self._manifest.known_answer
        if known and (names := lost([Name.of_known_answer(known.tag).own])):
            self._write(self._known_answer(known))
            restored += names
        if restored:
            self._progress.say(f"Missing from the outbox, and written again: {listed(restored)}.")

    def _handouts(self) -> Iterator[tuple[Handout, Callable[[], _Written]]]:
        """Yield each layout, with a way to compile its circuits again."""
        for key, entry in self._manifest.outbox_suites.items():
            yield entry, partial(self._suite, key, entry.tag)
        for layout in self._manifest.outbox:
            task = Task(self._manifest.experiment, layout.point, layout.circuits)
            yield layout, partial(self._circuits, task, layout.tag, faults=layout.faults)

    def _names(self, entry: Handout) -> list[str]:
        if isinstance(entry, Layout):
            return [Name.of_circuit(entry.point, n, entry.tag).own for n in entry.circuits]
        probes = len(decode_results(self._store.get(entry)))
        return [Name.of_probe(Path(entry.file).stem, n, entry.tag).own for n in range(probes)]

    def _holds(self, name: str) -> bool:
        file = self._folder / f"{name}.qasm"
        return file.is_file() and file.stat().st_size > 0

    def _has_same(self, texts: Mapping[str, str]) -> bool:
        """Tell whether the outbox still has some of these circuits, and they are all unchanged."""
        kept = [name for name in texts if self._holds(name)]
        same = (read_text(self._folder / f"{n}.qasm", _MOST_CHARACTERS) == texts[n] for n in kept)
        return bool(kept) and all(same)

    def _cannot_remake(self, file: str) -> InputError:
        return InputError(
            f"{self._store.path / file} is damaged or missing, and the circuits that are compiled "
            "now are not shown to be those that were handed out. Restore it from a copy, or resume "
            "once with the versions that manifest.json lists."
        )

    def _circuits(self, task: Task, tag: str, *, faults: bool) -> _Written:
        compiler = self._source.compiler
        compiled = compiler.compile(task)
        names = [Name.of_circuit(task.index, number, tag).own for number in task.circuits]
        texts = {
            name: self._text(name, each, task.experiment.shots)
            for name, each in zip(names, compiled, strict=True)
        }
        blank = np.zeros((len(compiled), compiled[0].bits), np.uint8)
        layout = compiler.samples(task, blank, compiled)
        return _Written(texts, encode_samples(layout if faults else replace(layout, faults=None)))

    def _suite(self, key: str, tag: str) -> _Written:
        suite = suite_of(self._manifest, key, self._source)
        point = suite_task(self._manifest.experiment, key).point
        probes = compiled_probes(suite.probes, point, self._source.compiler, patterned=bool(tag))
        texts = {}
        layouts = {}
        for number, (label, compiled) in enumerate(zip(suite.probes, probes, strict=True)):
            if suite.shots * compiled.bits > MAX_BITS:
                raise InputError(
                    f"A calibration circuit would give over {MAX_BITS:,} bits, which could not be "
                    f"read back. Lower calibration_shots to {MAX_BITS // compiled.bits}."
                )
            name = Name.of_probe(key, number, tag).own
            texts[name] = self._text(name, compiled, suite.shots)
            layouts[label] = ProbeShots(np.zeros((1, compiled.bits), np.uint8), compiled.wiring())
        return _Written(texts, encode_results(layouts))

    def _known_answer(self, known: KnownAnswer) -> dict[str, str]:
        name = Name.of_known_answer(known.tag).own
        compiled = known_answer_circuit(known, self._source.compiler)
        return {name: self._text(name, compiled, self._manifest.experiment.shots)}

    def _text(self, name: str, compiled: Compiled, shots: int) -> str:
        experiment = self._manifest.experiment
        physical = bool(experiment.device and experiment.device.coupling_map)
        circuit = circuit_to_send(compiled, self._source.compiler.device)
        text = qasm_text(circuit, physical=physical, dialect=experiment.dialect)
        return f"{text}// Take {shots} shots, and save the counts as inbox/{name}.json\n"

    def _write(self, texts: Mapping[str, str]) -> None:
        for name, text in texts.items():
            write_whole(self._folder / f"{name}.qasm", text)


def _read_alike(one: bytes, two: bytes) -> bool:
    """Tell whether two layouts have the same schedules, inputs and wiring.

    Their faults' rates and their compression may differ from one computer to the next.
    """
    with np.load(io.BytesIO(one)) as first, np.load(io.BytesIO(two)) as second:
        names = [name for name in first if not name.startswith("fault")]
        return all(np.array_equal(first[name], second.get(name)) for name in names)
