"""A run directory on disk."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Self

from fluxcharge.errors import InputError
from fluxcharge.experiments.task import Samples, Task
from fluxcharge.model.records import Batch
from fluxcharge.runs.storage.entries import Part, StoredFile, circuit_name
from fluxcharge.runs.storage.lock import LOCK, locked
from fluxcharge.runs.storage.manifest import FORMAT, Manifest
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

    def add(self, task: Task, samples: Samples) -> None:
        """Write a task's shot file, and list it in the manifest that `save` will write."""
        name = circuit_name(task.index, task.circuits.start)
        entry = self.put(f"shots/{name}.npz", encode_samples(samples))
        self.manifest.parts.append(Part.of(entry, task, faults=bool(samples.faults)))

    def drop_damaged(self) -> list[str]:
        """Strike missing or changed files from the manifest, so that they are made again."""
        manifest = self.manifest
        dropped = []

        def sound(entry: StoredFile) -> bool:
            try:
                self.get(entry)
            except InputError:
                dropped.append(entry.file)
            return entry.file not in dropped

        manifest.parts = list(filter(sound, manifest.parts))
        manifest.suites = {
            key: entry if entry and sound(entry) else None for key, entry in manifest.suites.items()
        }
        manifest.calibrations = list(filter(sound, manifest.calibrations))
        return dropped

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
