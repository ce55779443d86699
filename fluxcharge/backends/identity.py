"""What tells one simulator's noise from another's, in any process."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Identity:
    """A simulator's noise, in words and as a digest.

    Attributes:
        steered: Whether the circuits were changed to meet the noise. Those of a run that stores
            no identity never were.
    """

    description: str
    digest: str = ""
    steered: bool = False

    def __str__(self) -> str:
        return f"{self.description} [{self.digest[:8]}]" if self.digest else self.description


def chip_name(name: str) -> str:
    """Return the short name of a device, which its models share.

    >>> chip_name("FakeManilaV2"), chip_name("ibm:ibm_boston"), chip_name("native:boston")
    ('manila', 'boston', 'boston')
    """
    short = name.lower().rpartition(":")[2].replace("_", "").replace("-", "")
    if short in ("aer", "native"):  # with a device file, they are the models of that machine
        return "files"
    return short.removeprefix("fake").removeprefix("ibm").removesuffix("v2").removesuffix("backend")


def digest(*parts: object) -> str:
    """Return a digest of plain data and arrays. Rounding hides the last bits of arithmetic."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            total.update(np.rint(1e10 * np.array([part.real, part.imag])).astype("<i8").tobytes())
        else:
            total.update(repr(part).encode())
    return total.hexdigest()[:32]


def calibration_digest(snapshot: Mapping[str, Any]) -> str:
    """Return a digest of a `Device.snapshot`. A simulator's width varies with the machine."""
    qubits = [
        (index, qubit["t1"], qubit["t2"], *qubit["readout_error"])
        for index, qubit in enumerate(snapshot["qubits"])
        if qubit["t1"] or qubit["t2"] or any(qubit["readout_error"])
    ]
    entries = snapshot["instructions"]
    numbers = [[e["error"], 1e6 * e["seconds"]] for e in entries]
    places = [(e["name"], *map(int, e["qubits"])) for e in entries]
    return digest(places, np.array(numbers), np.nan_to_num(np.array(qubits, float)))
