"""The symmetry Z2 x Z2: its elements, their charges, and the pairs whose response is measured."""

from enum import IntEnum
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.model.schedule import K
from fluxcharge.support.arrays import Bits, Integers


class Element(IntEnum):
    """U_A is the product of X on the even sites, and U_B on the odd ones. A product is an XOR."""

    IDENTITY = 0
    A = 1
    B = 2
    AB = 3

    @classmethod
    def named(cls, name: object, option: str) -> Self:
        """Read what a user gave for an option.

        >>> Element.named(" ba", "flux").name
        'AB'
        """
        letters = "".join(sorted(name.strip().upper())) if isinstance(name, str) else ""
        if letters not in ("A", "B", "AB"):
            raise InputError(f'{option} is {name!r:.40}, but must be "A", "B" or "AB".')
        return cls[letters]

    def sites(self, size: int) -> range:
        """Return the sites that it acts on."""
        first = 0 if self & Element.A else 1
        return range(first, size if self else 0, 1 if self is Element.AB else 2)

    def seam_codes(self, seam: int = 0) -> list[int]:
        """Return the steps whose outcomes its flux flips: K_seam for B, and K_(seam + 1) for A."""
        sites = {Element.B: seam, Element.A: seam + 1}
        return [4 * site + K for element, site in sites.items() if self & element]


NO_FLUX, A, B, AB = Element
NONTRIVIAL = (A, B, AB)


class Pair(NamedTuple):
    """The two labels of a response W(g, h): the charge that is read out, and the flux."""

    readout: Element = A
    flux: Element = B

    @classmethod
    def named(cls, readout: object, flux: object) -> Self:
        """Read a user's two options."""
        return cls(Element.named(readout, "readout"), Element.named(flux, "flux"))

    @property
    def fluxes(self) -> tuple[Element, Element]:
        """Those along an axis named `twist`: none for the control, and then its own."""
        return NO_FLUX, self.flux


USUAL_PAIR = Pair()
ALL_PAIRS = tuple(Pair(*labels) for labels in product(NONTRIVIAL, repeat=2))


def charge(bits: Bits, of: Element = A) -> Integers:
    """Return the charge, +1 or -1, of X-basis states `bits[..., site]`.

    >>> charge(np.array([[0, 1, 1, 0], [1, 1, 1, 0]], np.uint8)).tolist()
    [-1, 1]
    """
    parity = np.zeros(bits.shape[:-1], np.uint8)
    for site in of.sites(bits.shape[-1]):
        parity ^= bits[..., site]
    return 1 - 2 * parity.view(np.int8)
