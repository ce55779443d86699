"""Learned rates as a file, so that the next run can avoid the qubits that were bad."""

import math
from functools import cached_property
from pathlib import Path
from statistics import median
from typing import Annotated, Any, Literal, NamedTuple, Protocol, Self, TypeAlias

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
    model_validator,
)

from fluxcharge.errors import InputError
from fluxcharge.noise.pauli.program import Source, read_group
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.support.files.text import parse_json, read_text
from fluxcharge.support.settings import Listed, Name, Real, Whole, explain

RATES_FILE = "rates.json"

LeakingStep: TypeAlias = Literal["reading", "gate"]  # a reset counts as a reading


class Scales(Protocol):
    """What has been learned of the faults' rates."""

    def scales(self, groups: Integers) -> Floats:
        """Return the factor on the starting rate of each group of faults."""


def _known_kind(kind: str) -> str:
    kinds = sorted({source.traits.kind for source in Source if not source.traits.on_site} - {""})
    if kind not in kinds:
        raise ValueError(f"should be one of {', '.join(kinds)}")
    return kind


class LearnedRate(BaseModel):
    """One kind of fault on one qubit or coupler, `factor` times as common as was reported."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    kind: Annotated[Name[str], AfterValidator(_known_kind)]
    qubits: Annotated[Listed[Annotated[Whole, Field(ge=0)]], Field(min_length=1, max_length=2)]
    factor: Annotated[Real, Field(gt=0, le=1e6)]


class Leak(NamedTuple):
    """The chance that a step makes a qubit leak, and the mean seconds for which it stays so."""

    rate: float = 0.0
    lifetime: float = math.inf


class LearnedLeakage(BaseModel):
    """The leakage of one qubit. No vendor reports any, so it is a chance and not a factor.

    Attributes:
        per: "reading" if `rate` is for each reading and each reset of an ancilla, and "gate" if it
            is for each two-qubit gate of another qubit.
        lifetime: In seconds, if the device has durations.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")
    qubit: Annotated[Whole, Field(ge=0)]
    per: LeakingStep
    rate: Annotated[Real, Field(ge=0, le=1)]
    lifetime: Annotated[Real, Field(gt=0)] | None = None


class LearnedRates(BaseModel):
    """The contents of rates.json. Format 2 adds `leakage`, and is used only if there is some."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    format: Annotated[Whole, Field(ge=1, le=2)] = 1
    device: str
    faults: Annotated[tuple[LearnedRate, ...], Field(min_length=1)]
    leakage: tuple[LearnedLeakage, ...] = ()

    @model_validator(mode="after")
    def _check_format(self) -> Self:
        if self.leakage and self.format < 2:
            raise ValueError('leakage needs "format": 2')
        return self

    @model_serializer(mode="wrap")
    def _without_empty_leakage(self, serialize: SerializerFunctionWrapHandler) -> Any:
        """A reader of format 1 refuses a key that it does not know."""
        content = serialize(self)
        if not self.leakage:
            content.pop("leakage", None)
        return content

    def leak(self, qubit: int, per: LeakingStep) -> Leak:
        """Return a qubit's leakage. One that was not seen in that role gets the typical one."""
        alike = [each for each in self.leakage if each.per == per]
        known = [each for each in alike if each.qubit == qubit] or alike
        if not known:
            return Leak()
        return Leak(
            rate=median(each.rate for each in known),
            lifetime=median(each.lifetime or math.inf for each in known),
        )

    @cached_property
    def _factors(self) -> dict[tuple[str, object], float]:
        kinds = {(rate.kind, len(rate.qubits)) for rate in self.faults}
        typical: dict[tuple[str, object], float] = {
            kind: median(r.factor for r in self.faults if (r.kind, len(r.qubits)) == kind)
            for kind in kinds
        }
        return typical | {(r.kind, tuple(sorted(r.qubits))): r.factor for r in self.faults}

    def factor(self, kind: str, qubits: tuple[int, ...]) -> float:
        """Return an error's factor. A qubit that was not in use gets the typical one."""
        return self._factors.get((kind, qubits)) or self._factors.get((kind, len(qubits)), 1.0)

    def scales(self, groups: Integers) -> Floats:
        """Return the factor of each group of a program. A row that is no fault gets 1."""
        distinct, places = np.unique(groups, return_inverse=True)
        factors = np.ones(len(distinct))
        for index in np.flatnonzero(distinct >= 0):
            source, qubits = read_group(int(distinct[index]))
            factors[index] = self.factor(source.traits.kind, qubits)
        return factors[places]


def as_rates(given: Any) -> LearnedRates:
    """Return the rates of a file or a run directory, or of the contents of such a file."""
    where = "rates"
    if isinstance(given, str | Path):
        path = Path(given).expanduser()
        if path.is_dir() and not (path := path / RATES_FILE).exists():
            raise InputError(
                f"{path.parent} has no {RATES_FILE}. Rates are learned when a run on a device, or "
                "on its model, is denoised. Try: fluxcharge resume DIR --denoise"
            )
        where = str(path)
        given = parse_json(read_text(path, 5_000_000), where)
    try:
        rates = LearnedRates.model_validate(given)
    except ValidationError as error:
        complaint = explain(error, LearnedRates)
        raise InputError(f"{where}: {complaint} Give the {RATES_FILE} of a run.") from None
    if len({(r.kind, frozenset(r.qubits)) for r in rates.faults}) < len(rates.faults):
        raise InputError(f"{where} lists a fault twice. Keep one entry for each kind and place.")
    if len({(each.qubit, each.per) for each in rates.leakage}) < len(rates.leakage):
        raise InputError(f"{where} lists a qubit's leakage twice. Keep one entry for each.")
    return rates
