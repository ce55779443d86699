"""What a run recorded of how its shots were taken. `runs/facts.py` reads it from the directory."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from fluxcharge.experiments.experiment import Experiment
from fluxcharge.model.gates import Compilation
from fluxcharge.model.placement import Placement

JobFate: TypeAlias = Literal["counted", "no data", "awaited"]


@dataclass(frozen=True, kw_only=True)
class JobFacts:
    """A job that reached the service. It has two `ids` if the service doubled it.

    Attributes:
        sent: When it was submitted, and `ran` when it began to run. Both are ISO dates.
    """

    ids: tuple[str, ...]
    fate: JobFate
    sent: str | None
    ran: str | None
    qpu_seconds: float | None


@dataclass(frozen=True, kw_only=True)
class RunFacts:
    """One run, or the runs that it was merged from. None means that something is not recorded.

    Attributes:
        is_object: Whether the backend was given as a Python object, and not by one of our names.
        begun: When each run was begun, as ISO dates.
        stored: When each shot file came in.
        versions: The software that began each run, and `later_versions` any that added shots.
        seeds: One for each run.
        has_all_sources: Whether the manifest of each run is there. Only a merged run can lack one.
        noise: A simulator's noise, in a few words.
        snapshot: The device's reported errors at the start. It is empty if there is none.
        instructions: Those of rzz, measure_2 and reset_2 that the circuits could use.
        calibration_shots: Those of a calibration circuit, in each run that has a calibration.
        looks: At how many counts of circuits a point could have stopped, and `stopped` is how many
            points did so for their precision.
        missing_circuits: Those that were planned and have no shots. The files of `lost_circuits`
            among them were damaged or lost.
        replaced_files: How many files of shots were replaced by corrected ones.
    """

    experiment: Experiment
    is_object: bool
    begun: tuple[str, ...]
    stored: tuple[str | None, ...]
    versions: tuple[Mapping[str, str], ...]
    later_versions: tuple[Mapping[str, str], ...]
    seeds: tuple[int, ...]
    has_all_sources: bool
    noise: str | None
    placements: Mapping[int, Placement]
    snapshot: Mapping[str, Any]
    instructions: tuple[str, ...] | None
    compilation: Compilation | None
    jobs: tuple[JobFacts, ...]
    had_pilot: bool
    calibration_shots: tuple[int, ...]
    lacks_calibration: bool
    earlier_circuits: tuple[int, ...]
    looks: int
    stopped: int
    missing_circuits: int
    lost_circuits: int
    replaced_files: int
