"""The schedules that a user gives for one point, and what they can show of a charge and a flux.

A record's effect is a sum of products of the measured operators. U_A is the product of X over the
even sites, and also of K over them, and no other product gives it. So the charge of A shows only if
all of one kind are measured there. The flux of B changes the sign of the terms that hold the whole
product of K over the even sites, and of no others. The odd sites do the same for the charge of B
and the flux of A. Interactions are left out of this, as they are in the Gaussian decoder.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fluxcharge.model.schedule import (
    MAX_SIZE,
    PAD,
    J,
    K,
    X,
    kind_of,
    measured_codes,
    parse_codes,
    site_of,
)
from fluxcharge.model.symmetry import AB, A, B, Element
from fluxcharge.support.arrays import Floats, Integers


@dataclass(frozen=True)
class ScheduleSet:
    """Schedules with equally many measurements, which the circuits of a point take in turn.

    Attributes:
        steps: Each schedule, as in "K1 X3 J0 K0".
        name: What tells the point from the others, if anything has to.
        size: The ring that they were made for, if they say.
    """

    steps: tuple[str, ...]
    name: str = ""
    size: int | None = None

    @cached_property
    def codes(self) -> Integers:
        """The padded step codes, of shape (schedules, width)."""
        rows = [parse_codes(text, self.size or MAX_SIZE) for text in self.steps]
        codes = np.full((len(rows), max(map(len, rows))), PAD, np.int16)
        for padded, row in zip(codes, rows, strict=True):
            padded[: len(row)] = row
        return codes

    @cached_property
    def digest(self) -> str:
        """What tells these schedules from any others."""
        return hashlib.sha256("\n".join((self.name, *self.steps)).encode()).hexdigest()

    @cached_property
    def chances_of_x(self) -> Floats:
        """The share of the schedules in which each measurement is of X."""
        shares: Floats = (kind_of(measured_codes(self.codes)) == X).mean(axis=0)
        return shares

    @property
    def measurements(self) -> int:
        """M."""
        return len(self.chances_of_x)

    @cached_property
    def rate(self) -> float:
        """The mean number of interactions for each measurement."""
        return float((kind_of(self.codes) == J).sum(axis=1).mean() / self.measurements)

    @cached_property
    def last_site(self) -> int:
        """The highest site that a step names."""
        return int(site_of(self.codes).max())

    def in_turn(self, circuits: range) -> Integers:
        """Return the step codes of some circuits. After the last schedule comes the first again."""
        return self.codes[np.asarray(circuits, np.int64) % len(self.steps)]


@dataclass(frozen=True, eq=False)
class Coverage:
    """Which operators some schedules measure, as `measured[schedule, site, kind]`.

    >>> open_chain = Coverage.of(ScheduleSet(("K1 K2 X0 X2",)).codes, size=4)
    >>> open_chain.reveals(A).tolist(), open_chain.reveals(B).tolist(), open_chain.feels(B).tolist()
    ([True], [False], [False])
    """

    measured: NDArray[np.bool_]

    @classmethod
    def of(cls, steps: Integers, size: int) -> "Coverage":
        """Read padded step codes."""
        by_code = np.zeros((len(steps), 4 * size), bool)
        np.put_along_axis(by_code, steps, True, axis=1)
        return cls(by_code.reshape(len(steps), size, 4))

    def reveals(self, charge: Element) -> NDArray[np.bool_]:
        """Tell for each schedule whether its records can say anything of a charge.

        For AB only a no is certain, as the order of the steps can hide it too.
        """
        if charge is AB:
            return self.reveals(A) & self.reveals(B)
        return self._covers(X, charge) | self._covers(K, charge)

    def feels(self, flux: Element) -> NDArray[np.bool_]:
        """Tell for each schedule whether a flux can change the weight of any sector."""
        if flux is AB:
            return self.feels(A) | self.feels(B)
        return self._covers(K, Element(flux ^ AB))

    def unmeasured(self, kind: int, sublattice: Element) -> list[int]:
        """Return the sites of a sublattice at which the first schedule measures no X, or no K."""
        sites = sublattice.sites(self.measured.shape[1])
        return [site for site in sites if not self.measured[0, site, kind]]

    def _covers(self, kind: int, sublattice: Element) -> NDArray[np.bool_]:
        sites = sublattice.sites(self.measured.shape[1])
        return np.asarray(self.measured[:, sites, kind].all(axis=1))
