"""A run directory on disk."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Self

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.experiments.task import Samples, Task
from fluxcharge.model.records import Batch
from fluxcharge.runs.storage.entries import Part, StoredFile, circuit_name
from fluxcharge.runs.storage.lock import LOCK, locked
from fluxcharge.runs.storage.manifest import FORMAT, Manifest, now, versions
from fluxcharge.runs.storage.shot_files import decode_samples, encode_samples
from fluxcharge.support.files.text import PathLike, read_text
from fluxcharge.support.files.writing import remove, write_whole

MANIFEST = "manifest.json"
_UNFINISHED = ".unfinished-"
_MAX_MANIFEST = 200_000_000


class Store:
    """The files of a run. A file counts once the manifest lists it, and never changes after."""

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path = path
        self.manifest = manifest

    @classmethod
    def open(cls, directory: PathLike) -> Self:
        """Open a run to read it."""
        path = _run_path(directory)
        file = path / MANIFEST
        return cls(path, Manifest.parse(read_text(file, _MAX_MANIFEST), str(file)))

    @classmethod
    @contextmanager
    def writing(cls, directory: PathLike) -> Iterator[Self]:
        """Open a run as its only writer."""
        path = _run_path(directory)
        with locked(path):
            yield cls.open(path)

    @classmethod
    @contextmanager
    def creating(cls, directory: PathLike | None, manifest: Manifest) -> Iterator[Self]:
        """Start a run in a new or empty directory, as its only writer."""
        path = new_directory(directory)
        with locked(path):
            check_unused(path)
            yield cls(path, manifest)

    @classmethod
    @contextmanager
    def copying(cls, directory: PathLike | None, manifest: Manifest, origin: str) -> Iterator[Self]:
        """Start a run that is only a copy of others, which `origin` describes.

        A marker stays in the directory until the copy is done. After a failure, it lets a copy of
        the same origin, and no other, write there again.
        """
        marker = f"{_UNFINISHED}{hashlib.sha256(origin.encode()).hexdigest()[:16]}"
        if directory is not None and (Path(directory).expanduser() / marker).exists():
            path = Path(directory).expanduser()
        else:
            path = new_directory(directory)
        with locked(path):
            if not (path / marker).exists():
                check_unused(path)
                write_whole(path / marker, "")
            yield cls(path, manifest)
            remove(path / marker)

    def save(self) -> None:
        """Write the manifest, in today's format."""
        self.manifest.format = FORMAT
        self.manifest.lost = self.manifest.still_lost()
        write_whole(self.path / MANIFEST, self.manifest.model_dump_json(indent=1) + "\n")

    def put(self, name: str, content: bytes) -> StoredFile:
        """Write a file, and return its entry for the manifest."""
        write_whole(self.path / name, content)
        return StoredFile(file=name, sha256=hashlib.sha256(content).hexdigest())

    def get(self, entry: StoredFile) -> bytes:
        """Return the contents of a file, checked against the manifest."""
        path = self.path / entry.file
        advice = "Restore it from a copy, or resume the run to fetch or simulate it again."
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            raise InputError(f"{path} is missing. {advice}") from None
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        if hashlib.sha256(content).hexdigest() != entry.sha256:
            raise InputError(f"{path} is damaged: its checksum is not the manifest's. {advice}")
        return content

    def is_sound(self, entry: StoredFile) -> bool:
        """Tell whether a file is there, with the contents that the manifest says."""
        try:
            self.get(entry)
        except InputError:
            return False
        return True

    def add(self, task: Task, samples: Samples) -> None:
        """Write a task's shot file, and list it in the manifest that `save` will write."""
        self.manifest.parts.append(self._put_shots(task, samples))

    def correct(self, part: Part, samples: Samples) -> Part:
        """Write other shots for the circuits of a part. Return the entry to list in its place."""
        self.set_aside(part)
        task = Task(self.manifest.experiment, part.point, part.circuits)
        return self._put_shots(task, samples, beside=part)

    def set_aside(self, entry: StoredFile) -> None:
        """Keep a copy of a file whose shots are about to be replaced."""
        name = f"replaced/{Path(entry.file).stem}-{entry.sha256[:8]}.npz"
        self.manifest.replaced.append(self.put(name, self.get(entry)))

    def _put_shots(self, task: Task, samples: Samples, beside: Part | None = None) -> Part:
        """Never write over other shots that are listed, or that are lost and may come back."""
        content = encode_samples(samples)
        digest = hashlib.sha256(content).hexdigest()
        stem = f"shots/{circuit_name(task.index, task.circuits.start)}"
        name = f"{stem}.npz"
        holder = beside if beside and beside.file == name else self.manifest.lost.get(name)
        if holder and holder.sha256 != digest:
            name = f"{stem}-{digest[:8]}.npz"
        part = Part.of(self.put(name, content), task, faults=bool(samples.faults))
        part.stored = now()
        if self._versions not in (self.manifest.versions, *self.manifest.later_versions):
            self.manifest.later_versions.append(self._versions)
        return part

    @cached_property
    def _versions(self) -> dict[str, str]:
        return versions()

    def review_files(self) -> list[str]:
        """Take back the lost files that have returned, and return those that are newly lost.

        A lost file no longer counts, so its shots are made again if they can be.
        """
        manifest = self.manifest
        entries = (*manifest.parts, *filter(None, manifest.suites.values()), *manifest.calibrations)
        harmed = dict.fromkeys(entry.file for entry in entries if not self.is_sound(entry))
        manifest.lost |= {part.file: part for part in manifest.parts if part.file in harmed}
        manifest.parts = [part for part in manifest.parts if part.file not in harmed]
        manifest.calibrations = [each for each in manifest.calibrations if each.file not in harmed]
        for key, entry in manifest.suites.items():
            if entry and entry.file in harmed:
                manifest.lost_suites[key] = entry
                manifest.suites[key] = None
        self._take_back()
        return list(harmed)

    def _take_back(self) -> None:
        manifest = self.manifest
        for key, entry in list(manifest.lost_suites.items()):
            if self.is_sound(entry):
                manifest.suites[key] = manifest.lost_suites.pop(key)
        gaps = manifest.missing()
        taken: set[tuple[int, int]] = set()
        for part in filter(self.is_sound, list(manifest.lost.values())):
            places = {(part.point, number) for number in part.circuits}
            if places & taken:  # two lost files can hold the same circuit
                gaps = manifest.missing()
            taken |= places
            wanted = part.within(gaps)
            if wanted == [part.circuits]:
                manifest.parts.append(part)
            else:  # some of its circuits were measured again while it was away
                self._add_stretches(part, wanted)
            del manifest.lost[part.file]

    def _add_stretches(self, part: Part, stretches: list[range]) -> None:
        samples = decode_samples(self.get(part))
        bits = samples.bits_by_circuit()
        for circuits in stretches:
            rows = np.array(circuits) - part.first
            task = Task(self.manifest.experiment, part.point, circuits)
            stretch = self._put_shots(task, samples.with_shots(rows, [bits[row] for row in rows]))
            stretch.stored = part.stored
            self.manifest.parts.append(stretch)

    def batches(self, parts: list[Part] | None = None, *, faults: bool = False) -> Iterator[Batch]:
        """Yield the records, point after point, one shot file at a time.

        With `faults` they come with their fault lists, if every file has one.
        """
        faults = faults and all(part.faults for part in self.manifest.parts)
        conditions = self.manifest.experiment.conditions
        if parts is None:
            parts = self.manifest.ordered_parts()
        number = 0
        for part in parts:
            samples = decode_samples(self.get(part), faults=faults)
            batch = samples.batch(conditions[part.point], number)
            yield replace(batch, seed=part.seed)
            number += part.count


def new_directory(directory: PathLike | None) -> Path:
    """Return an empty directory: the one asked for, or else a dated one."""
    try:
        path = _fresh_directory() if directory is None else Path(directory).expanduser()
        check_unused(path)
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Could not make {error.filename}: {error.strerror}. Choose another --out."
        ) from None
    return path


def check_unused(directory: PathLike) -> None:
    """Refuse a place that already holds something."""
    path = Path(directory).expanduser()
    if (path / MANIFEST).exists():
        raise InputError(
            f"{path} already holds a run, which is never overwritten. Choose another --out, or "
            f"finish that run with: fluxcharge resume {path}"
        )
    if path.is_file() or (path.is_dir() and any(not _is_ours(f) for f in path.iterdir())):
        raise InputError(f"{path} exists and is not an empty directory. Choose another --out.")


def _is_ours(file: Path) -> bool:
    """Tell what a run leaves if it is killed before its first manifest."""
    drafts = (f".{MANIFEST}.*.tmp", f".{_UNFINISHED}*.tmp")
    return file.name.startswith(LOCK) or any(map(file.match, drafts))


def _run_path(directory: PathLike) -> Path:
    path = Path(directory).expanduser()
    if path.name == MANIFEST:
        path = path.parent
    if not (path / MANIFEST).is_file():
        problem = f"has no {MANIFEST}" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Give a directory that `fluxcharge run` wrote.")
    return path


def _fresh_directory() -> Path:
    root = Path("fluxcharge-runs")
    stamp = datetime.now().strftime("%Y%m%d-%H%M%S")
    root.mkdir(exist_ok=True)
    for attempt in count(1):
        path = root / (stamp if attempt == 1 else f"{stamp}-{attempt}")
        try:
            path.mkdir()
        except FileExistsError:
            continue
        break
    return path
