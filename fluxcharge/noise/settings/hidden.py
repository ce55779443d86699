"""How a device model is worse than it reports, for rehearsals and for fair tests."""

import hashlib
import math
from collections.abc import Mapping
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from fluxcharge.errors import InputError, suggestion
from fluxcharge.support.settings import (
    Listed,
    Probability,
    Real,
    Settings,
    Time,
    Whole,
    with_described_fields,
)

_Factor = Annotated[Real, Field(ge=0, le=1000)]
_Hertz = Annotated[Real, Field(ge=0, le=1e7)]

# At the scale of public records from IBM's Herons. docs/real-noise.md gives the sources.
PRESETS: dict[str, dict[str, float]] = {
    "heron": {"scale": 1.2, "leakage": 0.004, "noisy_shots": 0.15, "drift": 0.5},
}


def names_preset(given: object, folder: Path) -> bool:
    """Tell whether a setting is the name of a preset. A file of that name in `folder` wins."""
    if not isinstance(given, str):
        return False
    return given.strip().lower() in PRESETS and not (folder / given.strip()).is_file()


@with_described_fields
class HiddenNoise(Settings):
    """Noise that a device model, such as `fake:NAME`, simulates but does not report.

    The compiler and the analysis never see it, just as they would not on a real device.
    `preset="heron"` sets the other keys to the scale of real devices, unless they are given.

    Example:
        >>> HiddenNoise(scale=1.3, bad_qubits=[7]).factor("dephasing", (7,))
        13.0
    """

    aliases: ClassVar[dict[str, str]] = {"bad_qubit": "bad_qubits"}

    scale: _Factor = Field(default=1.0, description="The factor on every reported error.")
    scatter: Annotated[Real, Field(ge=1, le=100)] = Field(
        default=1.0,
        description="The typical factor by which each error of each qubit or coupler is off, up "
        "or down. The factors are log-normal, and 1 means none.",
    )
    seed: Annotated[Whole, Field(ge=0)] = Field(
        default=0, description="The number that fixes the scatter: which day it is."
    )
    bad_qubits: Listed[Annotated[Whole, Field(ge=0)]] = Field(
        default=(), description="The physical qubits that decay and are misread far more often."
    )
    bad_factor: _Factor = Field(default=10.0, description="The factor on those qubits' errors.")
    detuning: _Hertz = Field(
        default=0.0,
        description="The standard deviation, in Hz, of each data qubit's frequency. It is constant "
        "within a shot, so decoupling can undo it.",
    )
    static_zz: _Hertz = Field(
        default=0.0, description="The ZZ shift, in Hz, between data qubits that are coupled."
    )
    measurement_dephasing: Probability = Field(
        default=0.0, description="The probability of Z on each data qubit beside one that is read."
    )
    leakage: Probability = Field(
        default=0.0, description="The probability that a qubit leaks when it is read or reset."
    )
    leakage_lifetime: Time = Field(
        default=40e-6, description="The mean time for which it then stays leaked, and reads 1."
    )
    leaky_qubits: Listed[Annotated[Whole, Field(ge=0)]] = Field(
        default=(), description="The physical qubits that leak bad_factor times as often."
    )
    noisy_shots: Probability = Field(
        default=0.0, description="The share of shots in which all qubits relax faster."
    )
    noisy_factor: Annotated[Real, Field(ge=1, le=1000)] = Field(
        default=8.0, description="How many times as fast they relax in such a shot."
    )
    drift: _Factor = Field(
        default=0.0, description="The most by which all errors rise at times: 0.5 is by half."
    )
    drift_circuits: Annotated[Whole, Field(ge=1)] = Field(
        default=40, description="The number of circuits after which the errors jump anew."
    )

    if TYPE_CHECKING:  # a setting takes more types than it holds

        def __init__(self, /, **settings: Any) -> None: ...

    @classmethod
    def spelled(cls, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Return settings under their proper names, with those of a `preset` filled in.

        Args:
            settings: Values by name, in any case and with hyphens or underscores.
        """
        names = [str(v).strip().lower() for k, v in settings.items() if str(k).lower() == "preset"]
        found = super().spelled({k: v for k, v in settings.items() if str(k).lower() != "preset"})
        for name in names:
            if name not in PRESETS:
                raise InputError(
                    f"preset is {name!r}, which is not known. {suggestion(name, PRESETS)}"
                )
            found = PRESETS[name] | found
        return found

    @model_validator(mode="after")
    def _check_leaky_qubits(self) -> Self:
        if self.leaky_qubits and not self.leakage:
            raise InputError("leaky_qubits multiply the leakage, which is 0. Set leakage too.")
        return self

    @property
    def varies(self) -> bool:
        """Whether it has leakage, noisy shots or drift."""
        return bool(self.leakage or self.noisy_shots or self.drift)

    def leakage_of(self, qubit: int) -> float:
        """Return the chance that a reading or a reset makes a qubit leak.

        Args:
            qubit: A physical qubit.
        """
        return self.leakage * self.bad_factor if qubit in self.leaky_qubits else self.leakage

    def level(self, circuit: int) -> float:
        """Return the factor by which drift raises all errors of a circuit.

        Args:
            circuit: Its number. Points take turns on a device, so they drift alike.
        """
        return 1 + self.drift * self._luck(f"drift {circuit // self.drift_circuits}")

    def _luck(self, purpose: str) -> float:
        """Return a number between 0 and 1, which the seed fixes."""
        digest = hashlib.sha256(f"{self.seed} {purpose}".encode()).digest()
        return (int.from_bytes(digest[:6], "little") + 0.5) / 2**48

    def factor(self, kind: str, qubits: tuple[int, ...]) -> float:
        """Return how many times as large as reported an error is.

        Args:
            kind: "dephasing", "bit_flip", "readout", "reset" or "gate".
            qubits: A qubit, or the two of a coupler in increasing order.
        """
        normal = NormalDist().inv_cdf(self._luck(f"{kind} {list(qubits)}"))
        bad = len(qubits) == 1 and qubits[0] in self.bad_qubits
        return self.scale * math.pow(self.scatter, normal) * (self.bad_factor if bad else 1)
