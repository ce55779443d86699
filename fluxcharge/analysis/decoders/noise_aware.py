"""The exact posterior of the input charge under a noisy instrument.

The operators 1, U_B, U_A and U_A U_B evolve forward as vectors of 4^L Pauli coefficients. Their
traces give the probability of the record in each charge sector, at every depth.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from fluxcharge.analysis.decoders.interface import BuiltInDecoder
from fluxcharge.model.gates import Gadget, Recipe
from fluxcharge.model.records import Trajectories
from fluxcharge.model.schedule import Step, step_of
from fluxcharge.model.symmetry import (
    Element,
)
from fluxcharge.noise.instruments import step_instrument, transfer_matrix
from fluxcharge.noise.noisy_circuit import background_ops
from fluxcharge.noise.settings.noise_file import Strengths
from fluxcharge.support.arrays import Bits, Floats, Integers
from fluxcharge.support.machine import for_slices

_ENTRIES_AT_ONCE = 1 << 17
_SECTORS = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]])


@dataclass(frozen=True, eq=False)
class NoiseAwareDecoder(BuiltInDecoder):
    """Knows the Kraus maps of `noise`, and `confusion[circuit, t]`, each outcome's (P10, P01)."""

    noise: Strengths
    confusion: Floats
    gadget: Gadget = "one-gate"
    twirled: bool = False
    name: str = "noise-aware"

    def weights_under(
        self,
        t: Trajectories,
        depths: Integers,
        fluxes: Sequence[Element],
        signs_of: Sequence[Element] = (),
    ) -> Floats:
        recipe = Recipe(beta=t.beta, beta_x=t.beta_x, coupling=t.coupling, gadget=self.gadget)
        maps = _maps(t.size, recipe, self.noise.but(readout_error=(0, 0)), self.twirled)
        weights = np.empty((len(t.outcomes), len(depths), len(fluxes), 2, 2))
        stride = max(1, _ENTRIES_AT_ONCE // (4 * len(fluxes) * len(maps.start)))

        def run(circuits: slice) -> None:
            for circuit in range(len(t.shots))[circuits]:
                rows, steps = t.rows(circuit), t.schedule(circuit).steps
                for first in range(rows.start, rows.stop, stride):
                    part = slice(first, min(first + stride, rows.stop))
                    record = t.outcomes[part], self.confusion[circuit]
                    weights[part] = maps.posterior(steps, *record, depths.tolist(), fluxes)

        for_slices(run, len(t.shots), work_each=t.shots.mean() * t.measurements * len(maps.start))
        return weights


class _Maps:
    """Sparse transfer matrices of the whole ring."""

    def __init__(self, size: int, recipe: Recipe, noise: Strengths, twirled: bool) -> None:
        self._size = size
        digits = np.arange(4**size)[:, None] // 4 ** np.arange(size)[::-1] % 4
        odd = [(digits[:, side::2] >= 2).sum(axis=1) % 2 for side in (0, 1)]
        # Noise that flips charges only by Pauli errors keeps to strings that commute with both.
        self._kept = np.flatnonzero((odd[0] + odd[1] == 0) | bool(noise.not_pauli))
        on_a, on_b = (sum(4 ** (size - 1 - s) for s in range(side, size, 2)) for side in (0, 1))
        self.start = (self._kept[:, None] == [0, on_b, on_a, on_a + on_b]).astype(float)

        diagonal, self._background = sparse.eye_array(len(self._kept), format="csr"), []
        for op in background_ops(size, noise):
            local = transfer_matrix([op], op.qubits)
            if twirled or np.allclose(local, np.diag(np.diag(local)), atol=1e-15):
                diagonal = self._embed(np.diag(np.diag(local)), op.qubits) @ diagonal
            else:
                self._background.append(self._embed(local, op.qubits))
        if self._background:
            self._background.insert(0, diagonal)  # one-qubit noise comes before the couplings
            diagonal = sparse.eye_array(len(self._kept), format="csr")

        self._steps: dict[tuple[Step, bool], list[Any]] = {}
        for step in (Step(kind, site) for kind in "XKJ" for site in range(size)):
            local, sites = step_instrument(step.kind, recipe, noise), list(step.pauli(size))
            for first in (False, True):
                if step.kind == "J":
                    self._steps[step, first] = [self._embed(local, sites)]
                    continue
                stale = 0 if first else noise.reset_error
                zero, one = ((1 - stale) * local[0] + stale * local[1]).sum(axis=1)
                pair = zero + one, zero - one
                self._steps[step, first] = [self._embed(m, sites) @ diagonal for m in pair]

    def _embed(self, local: Floats, sites: Sequence[int]) -> Any:
        def offsets(chosen: Sequence[int]) -> Integers:
            found = np.zeros(1, np.int64)
            for site in chosen:
                found = np.add.outer(found, np.arange(4) * 4 ** (self._size - 1 - site)).ravel()
            return found

        own, rest = offsets(sites), offsets([s for s in range(self._size) if s not in sites])
        entries = np.nonzero(np.abs(local) > 1e-15)
        places: Any = tuple(np.add.outer(own[index], rest).ravel() for index in entries)
        shape = (4**self._size,) * 2
        values: Any = np.repeat(local[entries], len(rest))
        whole = sparse.csr_array((values, places), shape=shape)
        return whole[self._kept][:, self._kept]

    def posterior(
        self,
        steps: Sequence[Step],
        outcomes: Bits,
        confusion: Floats,
        depths: list[int],
        fluxes: Sequence[Element],
    ) -> Floats:
        """Return the sector weights of some shots of one circuit."""
        shots, found, t = len(outcomes), [], 0
        state = np.tile(self.start, len(fluxes) * shots)  # columns by shot, twist and operator
        seams = [[step_of(code) for code in flux.seam_codes()] for flux in fluxes]
        for step in steps:
            maps = self._steps[step, t == 0]
            if step.kind == "J":
                state = maps[0] @ state
                continue
            for matrix in self._background:
                state = matrix @ state
            p10, p01 = confusion[t]
            if_zero, if_one = np.where(outcomes[:, t], [[p10], [1 - p01]], [[1 - p10], [p01]])
            blind, telling = (matrix @ state for matrix in maps)
            flips = [-1 if step in seam else 1 for seam in seams]
            lean = np.outer((if_zero - if_one) / (if_zero + if_one), flips)
            total = blind[0, ::4] + lean.ravel() * telling[0, ::4]
            telling *= np.repeat(lean.ravel(), 4)
            state = np.add(blind, telling, out=blind)
            state /= np.repeat(np.maximum(total, 1e-300), 4)
            t += 1
            if t in depths:
                found.append(np.maximum(state[0].reshape(shots, -1, 4) @ _SECTORS, 1e-300))
            if t == depths[-1]:
                break
        weights = np.stack(found, axis=1)
        weights /= weights.sum(axis=3, keepdims=True)
        return weights.reshape(shots, -1, len(fluxes), 2, 2)


_maps = lru_cache(maxsize=2)(_Maps)
