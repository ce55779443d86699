"""The noise mechanisms, each described once, and the noise files that give their strengths."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fluxcharge.errors import InputError
from fluxcharge.noise.channels import (
    crosstalk,
    damping,
    depolarizing,
    gate_matrix,
    leak,
    pauli_channel,
)
from fluxcharge.support.arrays import Complexes
from fluxcharge.support.quantities import check_units, split_numbers
from fluxcharge.support.settings import (
    Axis,
    Probability,
    Real,
    Settings,
    Time,
    Whole,
    with_described_fields,
)

T = TypeVar("T")
Angle: TypeAlias = Annotated[Real, Field(ge=-7, le=7)]
_WHOLE_RING = -1  # as the site of a value from a list, which must then have one for every site


def _by_site(given: Any) -> Any:
    """Read a table by site, or a list with a value for every site, as (site, value) pairs."""
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(given, Mapping):
        if any(str(site).strip().startswith("-") for site in given):
            raise ValueError("must name sites from 0 up")
        if len({str(site).strip().lstrip("+0") for site in given}) < len(given):
            raise ValueError("must name each site once")
        check_units(given.values())
        return list(given.items())
    if not isinstance(given, list | tuple):
        raise ValueError("must be a list with a value for each site, or a table such as {3 = 0.01}")
    check_units(given)
    return [item if isinstance(item, list | tuple) else (_WHOLE_RING, item) for item in given]


_BySite: TypeAlias = Annotated[tuple[tuple[Whole, T], ...], BeforeValidator(_by_site)]


class SiteNoise(Settings):
    """Strengths that replace the ring's own on some sites."""

    dephasing: _BySite[Probability] = ()
    bit_flip: _BySite[Probability] = ()
    amplitude_damping: _BySite[Probability] = ()
    z_rotation: _BySite[Angle] = ()
    t1: _BySite[Time] = ()
    t2: _BySite[Time] = ()

    def changes(self) -> dict[int, dict[str, float]]:
        """Return the strengths of each site that has any of its own."""
        found: dict[int, dict[str, float]] = {}
        for name, pairs in self:
            for place, (site, value) in enumerate(pairs):
                found.setdefault(place if site == _WHOLE_RING else site, {})[name] = value
        return dict(sorted(found.items()))

    def check(self, size: int) -> None:
        """Refuse strengths that do not fit a ring."""
        for name, pairs in self:
            if pairs and pairs[0][0] == _WHOLE_RING and len(pairs) != size:
                raise InputError(
                    f"sites.{name} has {len(pairs)} values, but the ring has {size} sites. Give "
                    "one for each, or a table such as {3 = 0.01}."
                )
            if (last := max((site for site, _ in pairs), default=0)) >= size:
                raise InputError(f"sites.{name} names site {last}, but the last is {size - 1}.")


def relaxed(values: Mapping[str, Any], seconds: float) -> dict[str, float]:
    """Return the damping and the dephasing, with what t1 and t2 add to them in `seconds`."""
    t1 = values["t1"] or math.inf
    t2 = values["t2"] or 2 * t1
    if t2 > 2 * t1:
        raise InputError(f"t2 is {t2:g} s, but can be at most twice t1, which is {t1:g} s.")
    decay, blur = -math.expm1(-seconds / t1), -math.expm1(-seconds * (1 / t2 - 0.5 / t1)) / 2
    damping, dephasing = values["amplitude_damping"], values["dephasing"]
    return {
        "amplitude_damping": damping + decay * (1 - damping),
        "dephasing": dephasing + blur * (1 - 2 * dephasing),
    }


Confusion: TypeAlias = tuple[float, float]  # P(read 1 | true 0), P(read 0 | true 1)


def _informative(pair: Confusion) -> Confusion:
    if sum(pair) >= 1:
        raise ValueError("must add up to less than 1, or the confusion matrix is singular")
    return pair


def _pairs(value: Any) -> Any:
    """Read a number as a symmetric error, a flat list as one pair, and a nested one as a sweep."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    value = split_numbers(value) if isinstance(value, str) else value
    if not isinstance(value, list | tuple):
        return [(value, value)]
    if value and all(isinstance(entry, list | tuple) for entry in value):
        return value
    if len(value) not in (1, 2):
        raise ValueError("must be [P10, P01], or a list of such pairs")
    return [(value[0], value[-1])]


_Pair: TypeAlias = Annotated[tuple[Probability, Probability], AfterValidator(_informative)]
_DURATIONS = ("gate_time", "readout_time", "reset_time")


Place: TypeAlias = Literal["idle", "reading", "gate 1q", "gate 2q"]


@dataclass(frozen=True)
class Mechanism:
    """How a kind of noise acts. The simulators, the bound and the decoders all read this.

    Attributes:
        place: "idle" is each data qubit before each measurement, "reading" is the measured site
            and its ancilla just before that is read, and "gate" is after each gate. None marks the
            few mechanisms that are not a channel, and that are applied by name.
        kraus: From a strength to the channel's Kraus matrices.
        pauli: Whether the native sampler can draw it exactly.
        turn: Among the mechanisms of one place, the lowest acts first.
    """

    place: Place | None = None
    kraus: Callable[[float], Complexes] | None = None
    pauli: bool = True
    turn: int = 0


def _mechanism(meaning: str, acts: Mechanism, default: object = 0.0) -> Any:
    field: Any = Field(default=(default,), description=meaning)
    field.metadata.append(acts)
    return field


def _time(meaning: str) -> Any:
    return Field(default=(None,), description=meaning)


@with_described_fields
class Noise(Settings):
    """The contents of a noise file. A list of strengths adds an axis to the experiment's grid.

    Example:
        >>> [name for name, _ in Noise(dephasing=[0, 0.01], readout_error=[0.01, 0.02]).grid()]
        ['dephasing=0.0', 'dephasing=0.01']
    """

    aliases: ClassVar[dict[str, str]] = {f"depolarising_{n}q": f"depolarizing_{n}q" for n in (1, 2)}

    readout_error: Annotated[Axis[_Pair], BeforeValidator(_pairs)] = _mechanism(
        "The pair [P10, P01] of every reading, where P10 is P(read 1 | true 0).",
        Mechanism(),
        default=(0.0, 0.0),
    )
    reset_error: Axis[Probability] = _mechanism(
        "The probability that a reset leaves the ancilla in |1>.", Mechanism()
    )
    readout_crosstalk: Axis[Probability] = _mechanism(
        "The probability that the ancilla flips just before it is read, if its site is in |1>.",
        Mechanism("reading", crosstalk, pauli=False),
    )
    leakage: Axis[Probability] = _mechanism(
        "The probability, in each measurement, that the measured site leaves the qubit space. The "
        "ancilla then reads 1, and the site is back, fully mixed, by the next step.",
        Mechanism("reading", leak, pauli=False, turn=1),
    )
    over_rotation: Axis[Annotated[Real, Field(ge=-1, le=1)]] = _mechanism(
        "The relative error in the angle of each measurement and interaction.", Mechanism()
    )
    dephasing: Axis[Probability] = _mechanism(
        "The probability of Z on each data qubit before each measurement.",
        Mechanism("idle", lambda p: pauli_channel({"Z": p}), turn=2),
    )
    bit_flip: Axis[Probability] = _mechanism(
        "The probability of X on each data qubit before each measurement.",
        Mechanism("idle", lambda p: pauli_channel({"X": p}), turn=3),
    )
    amplitude_damping: Axis[Probability] = _mechanism(
        "The probability of decay from |1> to |0> on each data qubit before each measurement.",
        Mechanism("idle", damping, pauli=False, turn=1),
    )
    z_rotation: Axis[Angle] = _mechanism(
        "The angle of exp(-i angle Z / 2) on each data qubit before each measurement.",
        Mechanism("idle", lambda angle: gate_matrix("rz", angle)[None], pauli=False),
    )
    zz_coupling: Axis[Angle] = _mechanism(
        "The angle of exp(-i angle Z Z / 2) on each bond before each measurement.",
        Mechanism(pauli=False),
    )
    depolarizing_1q: Axis[Probability] = _mechanism(
        "The probability of a random Pauli error after each one-qubit gate.",
        Mechanism("gate 1q", lambda p: depolarizing(p, 1)),
    )
    depolarizing_2q: Axis[Probability] = _mechanism(
        "The probability of a random Pauli error after each two-qubit gate.",
        Mechanism("gate 2q", lambda p: depolarizing(p, 2)),
    )
    t1: Axis[Time | None] = _time("The T1 of the data qubits, in seconds or as in '150 us'.")
    t2: Axis[Time | None] = _time("The T2 of the data qubits. The default is twice T1.")
    gate_time: Axis[Time | None] = _time("The time of all the gates of one measurement.")
    readout_time: Axis[Time | None] = _time("The time of an ancilla's reading.")
    reset_time: Axis[Time | None] = _time("The time of an ancilla's reset.")
    sites: SiteNoise | None = Field(
        default=None,
        description="The dephasing, bit_flip, amplitude_damping, z_rotation, t1 or t2 of single "
        "sites: a list with a value for each site, or a table by site.",
    )

    if TYPE_CHECKING:  # a setting takes more types than it holds

        def __init__(self, /, **settings: Any) -> None: ...

    def grid(self) -> list[tuple[str, "Strengths"]]:
        """Return every combination of strengths, each named by those that are swept."""
        axes, found = self.axes, []
        for row in product(*axes.values()):
            strengths = dict(zip(axes, row, strict=True))
            swept = {name: value for name, value in strengths.items() if axes[name][1:]}
            if pair := swept.pop("readout_error", None):
                symmetric = all(p10 == p01 for p10, p01 in self.readout_error)
                names = ("readout_error",) * 2 if symmetric else ("readout_p10", "readout_p01")
                swept |= dict(zip(names, pair, strict=True))
            found.append(
                (" ".join(f"{n}={v!r}" for n, v in swept.items()), self._strengths(strengths))
            )
        return found

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        """The values of each setting that can be swept."""
        return {name: values for name, values in self if name != "sites"}

    def has(self, name: str) -> bool:
        """Tell whether the ring, or any site, has a setting.

        Args:
            name: The setting, such as "t1".
        """
        return any(getattr(self, name)) or bool(getattr(self.sites, name, None))

    def check_sites(self, size: int) -> None:
        """Refuse strengths for sites that a ring does not have.

        Args:
            size: The number of sites L.
        """
        if self.sites:
            self.sites.check(size)

    def _strengths(self, values: dict[str, Any]) -> "Strengths":
        step = sum(values[name] or 0 for name in _DURATIONS)

        def of(own: dict[str, Any]) -> Strengths:
            return Strengths(**{name: own[name] for name in MECHANISMS} | relaxed(own, step))

        changes = self.sites.changes() if self.sites else {}
        return of(values).but(sites=tuple((s, of(values | own)) for s, own in changes.items()))

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if (self.has("t1") or self.has("t2")) != any(map(self.has, _DURATIONS)):
            raise InputError(
                "t1 and t2 act only during gate_time, readout_time and reset_time. Give at least "
                "one of each kind, or none."
            )
        return self

    def single(self, purpose: str) -> "Strengths":
        """Return the strengths, where a sweep would make no sense.

        Args:
            purpose: What needs them, for the error that a list raises.
        """
        if swept := [name for name, values in self.axes.items() if values[1:]]:
            raise InputError(f"{swept[0]} is a list, but {purpose} takes one strength. Give one.")
        return self.grid()[0][1]


MECHANISMS: dict[str, Mechanism] = {
    name: entry
    for name, field in Noise.model_fields.items()
    for entry in field.metadata
    if isinstance(entry, Mechanism)
}


def _with_a_field_for_each_mechanism(kind: type[T]) -> type[T]:
    for name in MECHANISMS:
        kind.__annotations__.setdefault(name, float)
        setattr(kind, name, Noise.model_fields[name].default[0])
    return kind


@dataclass(frozen=True, kw_only=True)
@_with_a_field_for_each_mechanism
class Strengths:
    """One point of a noise file's grid: a single strength under the name of each mechanism."""

    readout_error: Confusion = (0.0, 0.0)
    sites: tuple[tuple[int, "Strengths"], ...] = ()  # those that differ from the rest

    if TYPE_CHECKING:  # the other fields come from `Noise`

        def __init__(self, **strengths: Any) -> None: ...
        def __getattr__(self, name: str) -> float: ...

    @property
    def active(self) -> list[str]:
        """The mechanisms that are not zero."""
        everywhere = [self, *(own for _, own in self.sites)]
        return [name for name in MECHANISMS if np.any([getattr(s, name) for s in everywhere])]

    def at(self, site: int) -> "Strengths":
        """Return the strengths of a ring whose sites are all like this one."""
        return dict(self.sites).get(site) or self.but(sites=()) if self.sites else self

    @property
    def not_pauli(self) -> list[str]:
        """The active mechanisms that are not Pauli errors."""
        return [name for name in self.active if not MECHANISMS[name].pauli]

    def but(self, **changes: Any) -> Self:
        """Return a copy with some strengths changed."""
        return replace(self, **changes)

    def channels(self, place: Place) -> list[Complexes]:
        """Return the Kraus matrices of each active mechanism of a place, in turn."""
        strengths = vars(self)
        in_turn = sorted(MECHANISMS.items(), key=lambda pair: pair[1].turn)
        return [
            acts.kraus(strengths[name])
            for name, acts in in_turn
            if acts.place == place and acts.kraus and strengths[name]
        ]
