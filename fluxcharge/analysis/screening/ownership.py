"""Whether some shots are those of a circuit, by the parities that its schedule nearly fixes."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fluxcharge.analysis.denoising.learning.checks import find_checks, noiseless_means
from fluxcharge.experiments.task import Samples
from fluxcharge.model.parameters import Parameters
from fluxcharge.model.schedule import measured_codes
from fluxcharge.model.wiring import NONE
from fluxcharge.support.arrays import Bits, Floats

_SHOTS_SEEN = 64
MARGIN = 0.25  # by which another circuit must agree better, beside standing clear of chance
_CLEAR, _LEAST_VARIANCE = 4.5, 0.1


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
        self._weights = np.concatenate([s.means / (s.means @ s.means + 1e-9) for s in each])
        self._starts = np.cumsum([0, *(len(s.means) for s in each[:-1])])

    def agreement(self, bits: Bits) -> Floats:
        """Return `[circuit, shot]`, with a mean of 1 for its own noiseless shots, and else 0."""
        some = bits[np.linspace(0, len(bits) - 1, min(len(bits), _SHOTS_SEEN)).astype(int)]
        signs = 1 - 2 * (self._columns @ some.T.astype(np.float32) % 2)
        return np.add.reduceat(self._weights[:, None] * signs, self._starts)


def clearly_better(other: Floats, own: Floats) -> bool:
    """Tell whether shots agree better with another reading of them than chance would allow."""
    gain = other - own
    stderr = ((gain.var() + _LEAST_VARIANCE) / len(gain)) ** 0.5
    return bool(other.mean() > 0.5 and gain.mean() > max(MARGIN, _CLEAR * stderr))
