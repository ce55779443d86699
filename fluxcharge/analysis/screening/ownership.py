"""Whether some shots are those of a circuit, by the parities that its schedule nearly fixes."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fluxcharge.analysis.denoising.checks import find_checks, noiseless_means
from fluxcharge.experiments.task import Samples
from fluxcharge.model.parameters import Parameters
from fluxcharge.model.schedule import measured_codes
from fluxcharge.model.wiring import NONE
from fluxcharge.support.arrays import Bits, Floats

_FIDELITY = 0.7  # of a check on a fair machine; a worse one is then never taken for a swap
_SHOTS_SEEN, _SHOTS_WORTH = 64, 6  # shots share a circuit's luck, so many count as few
CLEARLY = 8.0  # in the log of a likelihood ratio


class Signature(NamedTuple):
    """A circuit's checks on its raw bits, `columns[check, column]`, and their noiseless means."""

    columns: Bits
    means: Floats

    @classmethod
    def of(cls, layout: Samples, row: int, point: Parameters) -> Self:
        """Return that of a circuit of a layout, whose one blank shot holds any prepared input."""
        wiring, size = layout.wiring, point.size
        checks = find_checks(size, measured_codes(layout.steps[row : row + 1])[0])
        prepared = wiring.qubits[row] == NONE
        inputs = layout.bits[row, : size * int(prepared[0])].copy()
        means = noiseless_means(checks, layout.steps[row], size, point.beta, point.coupling, inputs)
        fixed = wiring.flips[row] ^ (layout.bits[row] & prepared)
        columns, later = checks.copy(), np.flatnonzero(wiring.previous[row] != NONE)
        columns[:, wiring.previous[row, later]] ^= checks[:, later]
        return cls(columns & ~prepared, means * (1 - 2 * (checks.astype(int) @ fixed % 2)))


class Signatures:
    """Those of several circuits of one width."""

    def __init__(self, each: Sequence[Signature]) -> None:
        self._columns = np.concatenate([s.columns for s in each]).astype(np.float32)
        means = _FIDELITY * np.concatenate([s.means for s in each])
        self._even, self._odd = np.log1p(means), np.log1p(-means)
        self._starts = np.cumsum([0, *(len(s.means) for s in each[:-1])])

    def evidence(self, bits: Bits) -> Floats:
        """Return, for each circuit, the log of how much better than coin flips it fits the bits."""
        some = bits[np.linspace(0, len(bits) - 1, min(len(bits), _SHOTS_SEEN)).astype(int)]
        odd = (self._columns @ some.T.astype(np.float32) % 2).mean(axis=1)
        each = odd * self._odd + (1 - odd) * self._even
        return min(len(bits), _SHOTS_WORTH) * np.add.reduceat(each, self._starts)
