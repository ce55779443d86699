"""Learned rates as a file, so that the next run can avoid the qubits that were bad."""

from functools import cached_property
from pathlib import Path
from statistics import median
from typing import Annotated, Any, Protocol

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from fluxcharge.errors import InputError
from fluxcharge.noise.pauli.program import Source, read_group
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.support.files.text import parse_json, read_text
from fluxcharge.support.settings import Listed, Name, Real, Whole, explain

RATES_FILE = "rates.json"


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


class LearnedRates(BaseModel):
    """The contents of rates.json."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    format: Annotated[Whole, Field(ge=1, le=1)] = 1
    device: str
    faults: Annotated[tuple[LearnedRate, ...], Field(min_length=1)]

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
    return rates
