"""Whether some shots are those of a circuit, by the parities that its schedule nearly fixes.

A check is a parity of a shot's bits, s_c = +1 or -1, whose mean m_c without noise is known. A
shot's agreement with a circuit is the least-squares amplitude of those means in it:

    a = sum_c m_c s_c / sum_c m_c^2.

Its mean is 1 for the circuit's own noiseless shots, less under noise, and 0 for coin flips.
"""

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
_LEAST_AGREEMENT = 0.5  # of that other circuit: nearer to its own shots than to coin flips
_STANDARD_ERRORS = 4.5  # a normal variable exceeds this 3 times in a million
_LEAST_VARIANCE = 0.1  # is added, since a few shots can be all alike by chance


class Signature(NamedTuple):
    """A circuit's checks on its raw bits, `columns[check, column]`, and their noiseless means."""

    columns: Bits
    means: Floats

    @classmethod
    def of(cls, layout: Samples, row: int, point: Parameters) -> Self:
        """Return that of a circuit of a layout, whose one blank shot holds any prepared input."""
        size = point.size
        steps = layout.steps[row]
        blank_shot = layout.bits[row]
        prepared = layout.wiring.qubits[row] == NONE
        inputs = blank_shot[: size if prepared[0] else 0].copy()
        checks = find_checks(size, measured_codes(steps[None])[0])
        means = noiseless_means(checks, steps, size, point.beta, point.coupling, inputs)

        # The checks are on the bits of a record. Without a reset, such a bit is the XOR of two
        # raw readings, so the earlier one joins the check.
        previous = layout.wiring.previous[row]
        later = np.flatnonzero(previous != NONE)
        columns = checks.copy()
        columns[:, previous[later]] ^= checks[:, later]

        # Deliberate flips and prepared inputs are known, so they only set the sign of a mean.
        known_bits = layout.wiring.flips[row] ^ (blank_shot & prepared)
        signs = 1 - 2 * (checks.astype(int) @ known_bits % 2)
        return cls(columns & ~prepared, means * signs)


class Signatures:
    """The signatures of several circuits of one width, stacked to be tried at once."""

    def __init__(self, each: Sequence[Signature]) -> None:
        means = [signature.means for signature in each]
        self._columns = np.concatenate([signature.columns for signature in each], dtype=np.float32)
        self._weights = np.concatenate([m / (m @ m + 1e-9) for m in means])
        self._starts = np.cumsum([0, *map(len, means[:-1])])

    def agreement(self, bits: Bits) -> Floats:
        """Return the agreement a, as `[circuit, shot]`, for some evenly spaced shots."""
        shots = np.linspace(0, len(bits) - 1, min(len(bits), _SHOTS_SEEN)).astype(int)
        parities = self._columns @ bits[shots].T.astype(np.float32) % 2
        signs = 1 - 2 * parities
        return np.add.reduceat(self._weights[:, None] * signs, self._starts)


def clearly_better(other: Floats, own: Floats) -> bool:
    """Tell whether shots agree better with another reading of them than chance would allow.

    This is a paired z-test on each shot's gain in agreement, which must also be large.
    """
    gain = other - own
    stderr = ((gain.var() + _LEAST_VARIANCE) / len(gain)) ** 0.5
    needed = max(MARGIN, _STANDARD_ERRORS * stderr)
    return bool(other.mean() > _LEAST_AGREEMENT and gain.mean() > needed)
