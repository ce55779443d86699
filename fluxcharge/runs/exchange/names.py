"""The names of the files in an outbox and an inbox."""

import hashlib
import re
from typing import NamedTuple

from fluxcharge.runs.storage.entries import circuit_name
from fluxcharge.runs.storage.manifest import Manifest

_CHANGE_NO_CIRCUIT = {"circuits", "shots", "calibration_shots", "label"}
_TAGGED = re.compile(r"(?:c\d+-p\d+|calibration-\w+-\d+-\d+|known-answer)-([0-9a-f]{8})")


class Name(NamedTuple):
    """The stem of a circuit's files, and a `plain` one that tells no run.

    Release 0.2.0 gave the plain names, and `plan` does. An answer may have either.
    """

    own: str
    plain: str

    @classmethod
    def of_circuit(cls, point: int, number: int, tag: str) -> "Name":
        """The circuit's number comes first, so that the points take turns in the order of names.

        >>> Name.of_circuit(1, 25, "0a1b2c3d")
        Name(own='c0000025-p001-0a1b2c3d', plain='p001-c0000025')
        """
        plain = circuit_name(point, number)
        return cls(f"c{number:07}-p{point:03}-{tag}" if tag else plain, plain)

    @classmethod
    def of_probe(cls, suite: str, number: int, tag: str) -> "Name":
        """Return the name of a calibration circuit."""
        plain = f"calibration-{suite}-{number:04}"
        return cls(f"{plain}-{tag}" if tag else plain, plain)

    @classmethod
    def of_known_answer(cls, tag: str) -> "Name":
        """It comes last, so that the first files of an outbox are circuits of the experiment."""
        return cls(f"known-answer-{tag}", "known-answer")


def run_tag(manifest: Manifest) -> str:
    """Return the end of a run's names. Two runs share it only if they have the same circuits."""
    for layout in manifest.outbox:
        if layout.tag:
            return layout.tag
    settings = manifest.experiment.model_dump_json(exclude=_CHANGE_NO_CIRCUIT)
    return hashlib.sha256(settings.encode()).hexdigest()[:8]


def tag_in(stem: str) -> str | None:
    """Return the run that a name tells, if it has the form of ours."""
    match = _TAGGED.fullmatch(stem)
    return match[1] if match else None


def stem_of(file_name: str) -> str:
    """Return the circuit that a file of the inbox is named for.

    >>> stem_of("P000-c0000001.qasm.JSON.gz")
    'p000-c0000001'
    """
    return file_name.lower().removesuffix(".gz").removesuffix(".json").removesuffix(".qasm")
