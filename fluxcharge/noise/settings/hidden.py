"""How a device model is worse than it reports, for rehearsals and for fair tests."""

import hashlib
import math
from statistics import NormalDist
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import Field

from fluxcharge.support.settings import (
    Listed,
    Probability,
    Real,
    Settings,
    Whole,
    with_described_fields,
)

_Factor = Annotated[Real, Field(ge=0, le=1000)]
_Hertz = Annotated[Real, Field(ge=0, le=1e7)]


@with_described_fields
class HiddenNoise(Settings):
    """Noise that `fake:NAME` and `native:NAME` simulate, but do not report.

    The compiler and the analysis never see it, just as they would not on a real device.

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

    if TYPE_CHECKING:  # a setting takes more types than it holds

        def __init__(self, /, **settings: Any) -> None: ...

    def factor(self, kind: str, qubits: tuple[int, ...]) -> float:
        """Return how many times as large as reported an error is.

        Args:
            kind: "dephasing", "bit_flip", "readout", "reset" or "gate".
            qubits: A qubit, or the two of a coupler in increasing order.
        """
        digest = hashlib.sha256(f"{self.seed} {kind} {list(qubits)}".encode()).digest()
        normal = NormalDist().inv_cdf((int.from_bytes(digest[:6], "little") + 0.5) / 2**48)
        bad = len(qubits) == 1 and qubits[0] in self.bad_qubits
        return self.scale * math.pow(self.scatter, normal) * (self.bad_factor if bad else 1)
