"""The flux-charge relation of a symmetric matrix product state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.linalg import matrix_power

from fluxcharge.errors import InputError
from fluxcharge.support.arrays import Complexes
from fluxcharge.theory.cohomology import Pair, generator_pairs


def weyl_operators(order: int) -> tuple[Complexes, Complexes]:
    """Return the shift X and the clock Z, with X Z = exp(-2 pi i / order) Z X.

    Args:
        order: N, the dimension of a site.

    Returns:
        X and Z, as N x N matrices.

    Example:
        >>> weyl_operators(2)[0].real.tolist()
        [[0.0, 1.0], [1.0, 0.0]]
    """
    shift = np.roll(np.eye(order, dtype=complex), 1, axis=0)
    return shift, np.diag(np.exp(2j * np.pi * np.arange(order) / order))


@dataclass(frozen=True, eq=False)
class SymmetricMps:
    """A symmetric matrix product state.

    Its tensors obey sum_j u[i, j] A[j] = V^dagger A[i] V, up to a phase.

    Attributes:
        tensor: A[i, left, right].
        physical: u_g of each generator, acting on a site.
        virtual: V_g of each generator, acting on a bond.

    Example:
        >>> state = SymmetricMps.of_class([3, 3], {(0, 1): 1})
        >>> bool(np.isclose(state.response(0, 1), np.exp(2j * np.pi / 3)))
        True
    """

    tensor: Complexes
    physical: Sequence[Complexes]
    virtual: Sequence[Complexes]

    @classmethod
    def of_class(cls, orders: Sequence[int], numbers: Mapping[Pair, int]) -> Self:
        """Return the fixed-point state of a class, with two Weyl operators for each number.

        Args:
            orders: The order N of each cyclic factor of the group.
            numbers: The class, as a number for each pair of generators.
        """
        pairs = generator_pairs(orders)
        if extra := set(numbers) - set(pairs):
            raise InputError(f"The pairs {sorted(extra)} have no number. Use {list(pairs)}.")
        virtual: list[Any] = [np.eye(1, dtype=complex)] * len(orders)
        for (i, j), order in pairs.items():
            shift, clock = weyl_operators(order)
            acting = {i: matrix_power(clock, numbers.get((i, j), 0) % order), j: shift}
            virtual = [np.kron(v, acting.get(g, np.eye(order))) for g, v in enumerate(virtual)]
        bond = len(virtual[0])
        units = np.eye(bond**2, dtype=complex).reshape(-1, bond, bond) / np.sqrt(bond)
        return cls(units, [np.kron(v.conj(), v) for v in virtual], virtual)

    def _charge(self, g: int, seam: Complexes, sites: int) -> complex:
        """Return <U_g> on a ring with the matrix `seam` on its closing bond."""
        return self._overlap(self.physical[g], seam, sites) / self._overlap(None, seam, sites)

    def _overlap(self, u: Complexes | None, seam: Complexes, sites: int) -> complex:
        turned = self.tensor if u is None else np.tensordot(u, self.tensor, 1)
        transfer = np.einsum("iab,icd->acbd", turned, self.tensor.conj()).reshape(seam.size, -1)
        return complex(np.trace(matrix_power(transfer, sites) @ np.kron(seam, seam.conj())))

    def response(self, g: int, h: int, *, sites: int = 6, decoration: complex = 1) -> complex:
        """Return the g charge with an h flux, over that without.

        Args:
            g: The generator whose charge is read.
            h: The generator whose flux threads the ring.
            sites: The length of the ring.
            decoration: The character of g on an extra degree of freedom at the seam. It changes the
                answer though not the bulk, which is why the canonical flux has none.
        """
        plain = self._charge(g, np.eye(len(self.virtual[h]), dtype=complex), sites)
        return plain.conjugate() * decoration * self._charge(g, self.virtual[h], sites)
