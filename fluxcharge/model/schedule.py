"""The steps of one circuit, as text, as objects and as the integer codes that kernels read."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple, Self

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.support.arrays import Integers

MAX_SIZE = 1024
MAX_MEASUREMENTS = 1_000_000
MAX_BETA = 50.0

# A step's code is 4 * site + kind. PAD fills the rows of an array of schedules.
X, K, J, PAD = range(4)
_LETTERS = "XKJ"


class Betas(NamedTuple):
    """The strengths of the two kinds of measurement. `betas[kind]` is that of X or of K."""

    of_x: float
    of_k: float

    @classmethod
    def of(cls, beta: float, beta_x: float | None = None) -> Self:
        """Give X the strength `beta` too, unless it has one of its own."""
        return cls(float(beta if beta_x is None else beta_x), float(beta))

    def of_kind(self, kind: str) -> float:
        """Return the strength of a measurement of "X" or of "K"."""
        return {"X": self.of_x, "K": self.of_k}[kind]

    @property
    def beta_x(self) -> float | None:
        """That of X, if it differs."""
        return None if self.of_x == self.of_k else self.of_x


def check_size(size: int) -> int:
    """Return `size` if a ring can have that many sites."""
    if size < 4 or size % 2 or size > MAX_SIZE:
        nearest = min(max(4, size + size % 2), MAX_SIZE)
        raise InputError(
            f"size is {size}, but the ring needs an even number of sites from 4 to {MAX_SIZE}. "
            f"Try {nearest}."
        )
    return size


class Step(NamedTuple):
    """A measurement of X_i (kind "X") or K_i ("K"), or the interaction on i and i + 2 ("J")."""

    kind: str
    site: int

    def pauli(self, size: int) -> dict[int, str]:
        """Return the step's Pauli string, as a letter for each site that it acts on.

        >>> Step("K", 0).pauli(6)
        {5: 'Z', 0: 'X', 1: 'Z'}
        """
        if self.kind == "K":
            return {(self.site - 1) % size: "Z", self.site: "X", (self.site + 1) % size: "Z"}
        if self.kind == "J":
            return {self.site: "X", (self.site + 2) % size: "X"}
        return {self.site: "X"}


@dataclass(frozen=True)
class Schedule:
    """The steps of one circuit on a ring of `size` sites, in time order.

    Attributes:
        size: The number of sites L.
        steps: Each has a kind, "X", "K" or "J" for an interaction, and a site.

    Example:
        >>> schedule = Schedule.parse("K1 X3 J0 K0", size=4)
        >>> schedule.measurements, str(schedule)
        (3, 'K1 X3 J0 K0')
    """

    size: int
    steps: tuple[Step, ...]

    @classmethod
    def parse(cls, text: str, *, size: int) -> Self:
        """Read steps in the notation of the records format.

        Args:
            text: Steps such as "K1 X3 J0".
            size: The number of sites L.
        """
        return cls.from_codes(parse_codes(text, check_size(size)), size=size)

    @classmethod
    def from_codes(cls, codes: Sequence[int] | Integers, *, size: int) -> Self:
        """Read a row of step codes.

        Args:
            codes: A row of `Trajectories.steps`.
            size: The number of sites L.
        """
        listed = np.asarray(codes).tolist()
        return cls(size, tuple(step_of(code) for code in listed if code != PAD))

    @property
    def measurements(self) -> int:
        """The number of outcomes in a shot, M."""
        return sum(step.kind != "J" for step in self.steps)

    def __str__(self) -> str:
        return " ".join(f"{kind}{site}" for kind, site in self.steps)


@lru_cache
def _codes_by_word(size: int) -> dict[str, int]:
    return {f"{_LETTERS[kind]}{i}": 4 * i + kind for i in range(size) for kind in (X, K, J)}


def parse_codes(text: str, size: int) -> Sequence[int]:
    """Return the codes of steps such as "K1 X3 J0"."""
    codes, words = _codes_by_word(size), text.upper().replace(",", " ").split()
    try:
        return itemgetter(*words)(codes) if words[1:] else [codes[word] for word in words]
    except KeyError as error:
        raise InputError(
            f'"steps" has {error.args[0][:20]!r}. A step is X, K or J and then a site from 0 to '
            f"{size - 1}, such as K1."
        ) from None


def step_of(code: int) -> Step:
    """Return the step that has a code."""
    return Step(_LETTERS[code % 4], code // 4)


def kind_of(codes: Integers) -> Integers:
    """Return X, K, J or PAD for each code."""
    return codes & 3


def site_of(codes: Integers) -> Integers:
    """Return the site of each code."""
    return codes >> 2


def step_counts(steps: Integers) -> Counter[str]:
    """Return how many steps there are of each kind, "X", "K" and "J"."""
    kinds = kind_of(steps)
    return Counter({_LETTERS[kind]: int(np.count_nonzero(kinds == kind)) for kind in (X, K, J)})


def stacked_steps(parts: Sequence[Integers]) -> Integers:
    """Join arrays of schedules, padded to the widest."""
    width = max(part.shape[1] for part in parts)
    padded = [np.pad(p, ((0, 0), (0, width - p.shape[1])), constant_values=PAD) for p in parts]
    return np.concatenate(padded)


def measured_codes(steps: Integers) -> Integers:
    """Keep the measurements of `steps[circuit, :]`, which gives shape (circuits, M)."""
    return steps[kind_of(steps) < J].reshape(len(steps), -1)
