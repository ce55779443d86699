"""The index of a run directory."""

import json
import platform
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from itertools import pairwise
from typing import Any, Self

from pydantic import BaseModel, Field, ValidationError

import fluxcharge
from fluxcharge.backends.identity import Identity
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.model.gates import Compilation
from fluxcharge.model.placement import Placement
from fluxcharge.noise.bound import Deviations
from fluxcharge.runs.storage.entries import (
    CalibrationFile,
    Handout,
    KnownAnswer,
    Layout,
    Part,
    Span,
    StoredFile,
)
from fluxcharge.runs.storage.job import Job
from fluxcharge.support.settings import explain

FORMAT = 3  # each format only adds keys and arrays to the one before
_PACKAGES = ("qiskit", "qiskit-aer", "qiskit-ibm-runtime", "mthree", "numpy", "numba")


def now() -> str:
    """Return the time in UTC, to the second."""
    return datetime.now(UTC).isoformat(timespec="seconds")


def versions() -> dict[str, str]:
    """Return the versions of the software that decides what is measured."""
    found = {"python": platform.python_version(), "fluxcharge": fluxcharge.__version__}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):  # mthree is not there on every Python
            found[package] = metadata.version(package)
    return found


class BackendInfo(BaseModel):
    """The source of the shots.

    Attributes:
        simulated: None for a backend that does not say.
        identity: A simulator's noise. None for any other backend, and in the earliest runs.
        instructions: Which of rzz, measure_2 and reset_2 the circuits may use. None where nothing
            is compiled, and before format 3.
        compilation: What the compiler settled for the device. None in the same cases.
    """

    name: str
    simulated: bool | None
    caveats: tuple[str, ...] = ()
    identity: Identity | None = None
    instructions: tuple[str, ...] | None = None
    compilation: Compilation | None = None


class PilotResult(BaseModel):
    """The mean W0 of a pilot's circuits, with its standard error, and what was predicted."""

    control: float
    stderr: float
    predicted: float | None
    passed: bool

    def __str__(self) -> str:
        seen = f"The pilot gave W0 = {self.control:.2f} +- {self.stderr:.2f}"
        if self.predicted is None:
            return f"{seen}. The ring is too large for a prediction to compare that with."
        return f"{seen}, where {self.predicted:.2f} was predicted."


class Manifest(BaseModel):
    """The contents of manifest.json.

    Attributes:
        versions: The software that began the run. `later_versions` is any other that added shots.
        earlier_circuits: The circuits of a point that were asked for, before `resume` changed that.
        placements: By size. `deviations` and `stops` are by the index of a point.
        outbox: For the backend "files", how to read the circuits that were handed out.
            `outbox_suites` is the same for the calibration circuits.
        inbox_warnings: What speaks against the shots that were stored from the inbox.
        suites: The raw shots of each calibration suite, or None until they are measured.
        stops: The circuits at which a point reached its precision.
        sources: The manifests of the runs that this one was merged from.
        lost: The shot files that are damaged or missing, by name, while their circuits have no
            other shots. `lost_suites` is the same for calibration suites, by key.
        replaced: The files that held shots before those were corrected. They are not analysed.
    """

    format: int = FORMAT
    created: str = Field(default_factory=now)
    experiment: Experiment
    versions: dict[str, str] = Field(default_factory=versions)
    backend: BackendInfo
    placements: dict[int, Placement] = {}
    device: StoredFile | None = None
    deviations: dict[int, Deviations] = {}
    jobs: list[Job] = []
    pilot: PilotResult | None = None
    outbox: list[Layout] = []
    outbox_suites: dict[str, Handout] = {}
    known_answer: KnownAnswer | None = None
    inbox_warnings: list[str] = []
    suites: dict[str, StoredFile | None] = {}
    calibrations: list[CalibrationFile] = []
    stops: dict[int, int] = {}
    sources: list[StoredFile] = []
    parts: list[Part] = []
    lost: dict[str, Part] = {}
    lost_suites: dict[str, StoredFile] = {}
    replaced: list[StoredFile] = []
    later_versions: list[dict[str, str]] = []
    earlier_circuits: list[int] = []

    @classmethod
    def parse(cls, text: str, where: str) -> Self:
        """Read a manifest of this or an earlier format."""

        def damaged(how: str) -> InputError:
            return InputError(f"{where} is damaged: {how} Restore it from a copy.")

        try:
            content: Any = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise damaged(f"it is not valid JSON ({error}).") from None
        version = content.get("format") if isinstance(content, dict) else None
        if type(version) is not int:
            raise InputError(f"{where} has no format number, so it is not a run's manifest.")
        if version > FORMAT:
            raise InputError(
                f"{where} is in format {version}, but this fluxcharge reads up to format "
                f"{FORMAT}. Upgrade fluxcharge to open it."
            )
        settings = content.get("experiment")
        if version == 1 and content.get("placements") and isinstance(settings, dict):
            settings.setdefault("compile_for", "gate-count")  # as it was begun
        try:
            manifest = cls.model_validate(content)
        except ValidationError as error:
            raise damaged(explain(error, cls)) from None
        spans = (*manifest.parts, *manifest.lost.values(), *manifest.outbox)
        if any(span.point >= len(manifest.experiment.conditions) for span in spans):
            raise damaged("a shot file belongs to no point of the experiment.")
        if manifest.overlap():
            raise damaged("it lists some circuits twice.")
        return manifest

    @property
    def stored_circuits(self) -> int:
        """How many circuits are in shot files, over all points."""
        return sum(part.count for part in self.parts)

    def claimed_circuits(self) -> int:
        """Return the most circuits of a point that are stored, handed out or in an open job."""
        spans: list[Span] = [*self.parts, *self.lost.values(), *self.outbox]
        for job in self.jobs:
            if job.open:
                spans += job.spans
        return max((span.circuits.stop for span in spans), default=0)

    def ordered_parts(self) -> list[Part]:
        """Return the shot files in the order of the records."""
        return sorted(self.parts, key=lambda part: (part.point, part.seed, part.first))

    def overlap(self) -> Part | None:
        """Return a part that shares circuits with another, if there is one."""
        for one, two in pairwise(self.ordered_parts()):
            if (one.point, one.seed) == (two.point, two.seed) and two.first < one.circuits.stop:
                return two
        return None

    def still_lost(self) -> dict[str, Part]:
        """Return those of the lost shot files that have a circuit with no other shots."""
        if not self.lost:
            return {}
        gaps = self.missing()
        return {name: part for name, part in self.lost.items() if part.within(gaps)}

    def holds(self, span: Span) -> bool:
        """Tell whether a job's span has its shot file."""
        place = (span.point, span.first, self.experiment.seed)
        return any((part.point, part.first, part.seed) == place for part in self.parts)

    def delivered(self, job: Job) -> bool:
        """Tell whether all that a job measured is on disk."""
        return all(map(self.holds, job.spans)) and job.suite not in self.missing_suites()

    def missing_suites(self) -> list[str]:
        """Return the calibration suites that are not yet measured."""
        return [key for key, entry in self.suites.items() if entry is None]

    def unclaimed(self) -> tuple[list[Span], list[str]]:
        """Return the circuits and suites that are neither stored nor in an open job."""
        jobs = [job for job in self.jobs if job.open]
        suites = [key for key in self.missing_suites() if all(job.suite != key for job in jobs)]
        return self.missing(span for job in jobs for span in job.spans), suites

    @property
    def complete(self) -> bool:
        """Whether everything has been measured."""
        return not self.missing() and not self.missing_suites()

    def missing(self, also: Iterable[Span] = ()) -> list[Span]:
        """Return the stretches of circuits that are in no shot file, nor in `also`."""
        own = [part for part in self.parts if part.seed == self.experiment.seed]
        reached = [0] * len(self.experiment.conditions)
        # A span just past the end of each point turns its missing tail into a gap like any other.
        ends = [
            Span(point=point, first=self.stops.get(point, self.experiment.circuits), count=1)
            for point in range(len(reached))
        ]
        gaps = []
        for span in sorted([*own, *also, *ends], key=lambda span: (span.point, span.first)):
            start = reached[span.point]
            if span.first > start:
                gaps.append(Span(point=span.point, first=start, count=span.first - start))
            reached[span.point] = max(start, span.circuits.stop)
        return gaps
