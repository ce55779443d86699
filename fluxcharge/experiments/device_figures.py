"""The errors and times of a device file. Each is one value, or one for each qubit or pair."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from functools import cached_property, partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeAlias

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from fluxcharge.errors import InputError
from fluxcharge.support.quantities import seconds
from fluxcharge.support.settings import Settings, Whole, with_described_fields

Place: TypeAlias = tuple[int, ...]  # a qubit, or a pair

DEAD = 0.3  # a gate or a reading this unreliable is never used
_LONGEST_BARE = 0.1  # seconds; a longer operation is more likely a number that lost its unit
_PLACE = re.compile(r"[\[(]?\s*q?(\d+)(?:\s*[-,_ \u2013]\s*q?(\d+))?\s*,?[\])]?")
_ERROR_ADVICE = 'must be an error from 0 to 1, such as 0.002 or "0.2%"'
_TIME_ADVICE = 'must be a time such as "200 us", in s, ms, us or ns'


@dataclass(frozen=True)
class Figure:
    """A value for each qubit or pair: its `own` if it has one, and else the `default`.

    >>> error = Figure(0.002, (((0, 1), 0.005),))
    >>> error.at(1, 0), error.at(1, 2)
    (0.005, 0.002)
    """

    default: Any = None
    own: tuple[tuple[Place, Any], ...] = ()

    @cached_property
    def _by_place(self) -> dict[Place, Any]:
        return {place[::-1]: value for place, value in self.own} | dict(self.own)

    def at(self, *place: int) -> Any:
        """Return the value of a qubit or a pair. A pair that is given once holds both ways."""
        return self._by_place.get(place, self.default)

    @property
    def values(self) -> list[Any]:
        """All that were given."""
        own = [value for _, value in self.own]
        return own if self.default is None else [self.default, *own]


def _number(given: Any, advice: str) -> float:
    if isinstance(given, bool):
        raise ValueError(advice)
    try:
        value = float(given)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(advice) from None
    if not 0 <= value < math.inf:
        raise ValueError(advice)
    return value


def _error(given: Any) -> float:
    if isinstance(given, str) and given.strip().endswith("%"):
        try:
            given = Decimal(given.strip().removesuffix("%")).scaleb(-2)
        except InvalidOperation:
            raise ValueError(_ERROR_ADVICE) from None
    value = _number(given, _ERROR_ADVICE)
    if value > 1:
        raise ValueError(_ERROR_ADVICE)
    return value


def _confusion(given: Any) -> tuple[float, float]:
    """Return (P10, P01). One number stands for both."""
    if not isinstance(given, list | tuple):
        return _error(given), _error(given)
    if len(given) != 2:
        raise ValueError("must be one error, or [P10, P01]")
    return _error(given[0]), _error(given[1])


def _lifetime(given: Any) -> float:
    value = _number(seconds(given), _TIME_ADVICE)
    if not value:
        raise ValueError("must be above 0. Leave it out if it is not known")
    return value


def _duration(given: Any) -> float:
    converted = seconds(given)
    value = _number(converted, _TIME_ADVICE)
    has_unit = converted is not given
    if value >= _LONGEST_BARE and not has_unit:
        raise ValueError(
            f'must have a unit, as in "{value:g} us", or it would be {value:g} seconds'
        )
    return value


def _place(key: Any) -> Place:
    """Read a key such as 3, "0-1" or (0, 1)."""
    found = _PLACE.fullmatch(str(key).strip().lower())
    if not found:
        raise ValueError(f'must have keys such as 3 for a qubit, "0-1" or default, not {key!r:.30}')
    return tuple(int(number) for number in found.groups() if number)


def _figure(read: Callable[[Any], Any], given: Any) -> Figure:
    """Read one value, a list with one for each qubit, rows [a, b, value], or a table by place."""
    if isinstance(given, Figure):
        return given
    if isinstance(given, np.ndarray):
        given = given.tolist()
    entries: Iterable[tuple[Any, Any]]
    if isinstance(given, Mapping):
        entries = given.items()
    elif not isinstance(given, list | tuple) or (read is _confusion and len(given) == 2):
        return Figure(read(given))
    elif all(isinstance(row, list | tuple) and len(row) == 3 for row in given):
        entries = [((a, b), value) for a, b, value in given]
    else:
        entries = enumerate(given)

    found: dict[Place, Any] = {}
    for key, value in entries:
        place = () if str(key).strip().lower() == "default" else _place(key)
        if found.setdefault(place, read(value)) != read(value):
            raise ValueError(f"must not give {key} two values")
    if not found:
        raise ValueError("needs at least one value")
    default = found.pop((), None)
    return Figure(default, tuple(sorted(found.items())))


def _written(write: Callable[[Any], Any], figure: Figure) -> Any:
    """Return a figure as a file would give it."""
    if not figure.own:
        return write(figure.default)
    table = {} if figure.default is None else {"default": write(figure.default)}
    return table | {"-".join(map(str, place)): write(value) for place, value in figure.own}


def _with_unit(time: float) -> str:
    return f"{time!r} s"


def _gate_figures(read: Callable[[Any], Any], given: Any) -> tuple[tuple[str, Figure], ...]:
    if isinstance(given, tuple):  # they were read before
        given = dict(given)
    if not isinstance(given, Mapping):
        raise ValueError("must be a table with a line for each gate, such as rz = 0")
    figures = {str(name).strip().lower(): _figure(read, each) for name, each in given.items()}
    return tuple(sorted(figures.items()))


def _written_gates(write: Callable[[Any], Any], gates: Iterable[tuple[str, Figure]]) -> Any:
    return {name: _written(write, figure) for name, figure in gates}


def _one(read: Callable[[Any], Any], write: Callable[[Any], Any]) -> tuple[Any, Any]:
    return PlainValidator(partial(_figure, read)), PlainSerializer(partial(_written, write))


def _by_gate(read: Callable[[Any], Any], write: Callable[[Any], Any]) -> tuple[Any, Any]:
    reader = PlainValidator(partial(_gate_figures, read))
    return reader, PlainSerializer(partial(_written_gates, write))


_Error = Annotated[Figure, *_one(_error, float)]
_Confusion = Annotated[Figure, *_one(_confusion, list)]
_Duration = Annotated[Figure, *_one(_duration, _with_unit)]
_Lifetime = Annotated[Figure, *_one(_lifetime, _with_unit)]
_GateErrors = Annotated[tuple[tuple[str, Figure], ...], *_by_gate(_error, float)]
_GateDurations = Annotated[tuple[tuple[str, Figure], ...], *_by_gate(_duration, _with_unit)]
_Seconds = Annotated[float, PlainValidator(_duration), PlainSerializer(_with_unit)]

_ALIASES = {
    **dict.fromkeys(("single_qubit", "1q", "1_qubit"), "one_qubit"),
    **dict.fromkeys(("2q", "2_qubit"), "two_qubit"),
    **dict.fromkeys(("measure", "measurement"), "readout"),
}


@with_described_fields
class Errors(Settings):
    """The table [errors] of a device file: average infidelities, as vendors quote them."""

    aliases: ClassVar[dict[str, str]] = _ALIASES | {"spam": "readout", "readout_error": "readout"}

    one_qubit: _Error | None = Field(default=None, description="Of a one-qubit gate but RZ.")
    two_qubit: _Error | None = Field(default=None, description="Of a two-qubit gate.")
    readout: _Confusion | None = Field(default=None, description="Of a reading, or [P10, P01].")
    reset: _Error | None = Field(default=None, description="Of a reset, if not that of a reading.")
    gates: _GateErrors = Field(default=(), description="Of single gates, by name.")

    if TYPE_CHECKING:  # a setting takes more types than it holds

        def __init__(self, /, **settings: Any) -> None: ...

    @model_validator(mode="after")
    def _refuse_fidelities(self) -> Self:
        for name, figure in figures_of(self).items():
            least = min(float(np.mean(value)) for value in figure.values)
            if least >= DEAD:
                raise InputError(
                    f"{name} is {least:g}, which is too large for an error. If that is a fidelity, "
                    f'write {1 - least:.3g}. If it is a percentage, write "{least:g}%".'
                )
        return self


@with_described_fields
class Times(Settings):
    """The table [times] of a device file."""

    aliases: ClassVar[dict[str, str]] = _ALIASES

    one_qubit: _Duration | None = Field(default=None, description="Of a one-qubit gate but RZ.")
    two_qubit: _Duration | None = Field(default=None, description="Of a two-qubit gate.")
    readout: _Duration | None = Field(default=None, description="Of a reading.")
    reset: _Duration | None = Field(default=None, description="Of a reset.")
    gates: _GateDurations = Field(default=(), description="Of single gates, by name.")
    t1: _Lifetime | None = Field(default=None, description="The lifetime of |1>.")
    t2: _Lifetime | None = Field(default=None, description="The coherence time.")
    between_shots: _Seconds | None = Field(default=None, description="To cool and prepare.")
    between_circuits: _Seconds | None = Field(default=None, description="To load a circuit.")
    dt: _Seconds | None = Field(default=None, description="The unit in which delays are written.")
    granularity: Annotated[Whole, Field(ge=1, le=10**9)] | None = Field(
        default=None, description="The number of dt that every delay is a multiple of."
    )

    if TYPE_CHECKING:  # a setting takes more types than it holds

        def __init__(self, /, **settings: Any) -> None: ...


def figures_of(table: Errors | Times) -> dict[str, Figure]:
    """Return the figures that a table gives, by their keys, such as "t2" or "gates.rz"."""
    own = {name: value for name, value in table if isinstance(value, Figure)}
    return own | {f"gates.{name}": figure for name, figure in table.gates}
