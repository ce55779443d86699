"""Noise files: the strength of each mechanism, or a list of strengths to sweep."""

from dataclasses import asdict, dataclass
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeAlias

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from fluxcharge.errors import InputError
from fluxcharge.support.settings import Axis, Probability, Real, Settings

Confusion: TypeAlias = tuple[float, float]  # P(read 1 | true 0), P(read 0 | true 1)


def _informative(pair: Confusion) -> Confusion:
    if sum(pair) >= 1:
        raise ValueError("must add up to less than 1, or the confusion matrix is singular")
    return pair


def _pairs(value: Any) -> Any:
    """Read a number as a symmetric error, a flat list as one pair, and a nested one as a sweep."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    value = value.replace(",", " ").split() if isinstance(value, str) else value
    if not isinstance(value, list | tuple):
        return [(value, value)]
    if value and all(isinstance(entry, list | tuple) for entry in value):
        return value
    if len(value) not in (1, 2):
        raise ValueError("must be [P10, P01], or a list of such pairs")
    return [(value[0], value[-1])]


_Pair: TypeAlias = Annotated[tuple[Probability, Probability], AfterValidator(_informative)]
_Angle: TypeAlias = Annotated[Real, Field(ge=-7, le=7)]


@dataclass(frozen=True, kw_only=True)
class Strengths:
    """One strength for each mechanism. `Noise` says what they mean."""

    readout_error: Confusion = (0.0, 0.0)
    reset_error: float = 0.0
    readout_crosstalk: float = 0.0
    leakage: float = 0.0
    over_rotation: float = 0.0
    dephasing: float = 0.0
    bit_flip: float = 0.0
    amplitude_damping: float = 0.0
    z_rotation: float = 0.0
    zz_coupling: float = 0.0
    depolarizing_1q: float = 0.0
    depolarizing_2q: float = 0.0

    @property
    def active(self) -> list[str]:
        """The mechanisms that are not zero."""
        return [name for name, strength in asdict(self).items() if np.any(strength)]


class Noise(Settings):
    """The contents of a noise file. A list of strengths adds an axis to the experiment's grid.

    Attributes:
        readout_error: [P10, P01] of every reading, where P10 is P(read 1 | true 0).
        reset_error: The probability that a reset leaves the ancilla in |1>.
        readout_crosstalk: The probability that the ancilla flips, just before it is read, if the
            measured site is in |1>.
        leakage: The probability, in each measurement, that the measured site leaves the qubit
            space. The ancilla then reads 1, and the site is back, fully mixed, by the next step.
        over_rotation: The relative error in the angle of each measurement and interaction.
        dephasing: The probability of Z on each data qubit before each measurement.
        bit_flip: Likewise, of X.
        amplitude_damping: Likewise, of decay from |1> to |0>.
        z_rotation: Likewise, the angle of exp(-i angle Z / 2).
        zz_coupling: Likewise, the angle of exp(-i angle Z Z / 2) on each bond.
        depolarizing_1q: The probability of a random Pauli error after each one-qubit gate.
        depolarizing_2q: Likewise, after each two-qubit gate.

    >>> [name for name, _ in Noise(dephasing=[0, 0.01], readout_error=[0.01, 0.02]).grid()]
    ['dephasing=0.0', 'dephasing=0.01']
    """

    aliases: ClassVar[dict[str, str]] = {f"depolarising_{n}q": f"depolarizing_{n}q" for n in (1, 2)}

    readout_error: Annotated[Axis[_Pair], BeforeValidator(_pairs)] = ((0.0, 0.0),)
    reset_error: Axis[Probability] = (0.0,)
    readout_crosstalk: Axis[Probability] = (0.0,)
    leakage: Axis[Probability] = (0.0,)
    over_rotation: Axis[Annotated[Real, Field(ge=-1, le=1)]] = (0.0,)
    dephasing: Axis[Probability] = (0.0,)
    bit_flip: Axis[Probability] = (0.0,)
    amplitude_damping: Axis[Probability] = (0.0,)
    z_rotation: Axis[_Angle] = (0.0,)
    zz_coupling: Axis[_Angle] = (0.0,)
    depolarizing_1q: Axis[Probability] = (0.0,)
    depolarizing_2q: Axis[Probability] = (0.0,)

    if TYPE_CHECKING:  # a setting takes more types than it holds

        def __init__(self, /, **settings: Any) -> None: ...

    def grid(self) -> list[tuple[str, Strengths]]:
        """Return every combination of strengths, each named by those that are swept."""
        axes, found = dict(self), []
        for row in product(*axes.values()):
            strengths = dict(zip(axes, row, strict=True))
            swept = {name: value for name, value in strengths.items() if axes[name][1:]}
            if pair := swept.pop("readout_error", None):
                symmetric = all(p10 == p01 for p10, p01 in self.readout_error)
                names = ("readout_error",) * 2 if symmetric else ("readout_p10", "readout_p01")
                swept |= dict(zip(names, pair, strict=True))
            found.append((" ".join(f"{n}={v!r}" for n, v in swept.items()), Strengths(**strengths)))
        return found

    def single(self, purpose: str) -> Strengths:
        """Return the strengths, where a sweep would make no sense."""
        if swept := [name for name, values in self if values[1:]]:
            raise InputError(f"{swept[0]} is a list, but {purpose} takes one strength. Give one.")
        return self.grid()[0][1]
