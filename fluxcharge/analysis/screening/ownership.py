"""Whether some shots are those of a circuit, by the parities that its schedule nearly fixes.

A check is a parity of a shot's bits, s_c = +1 or -1, whose mean m_c without noise is known. A
shot's agreement with a circuit is the least-squares amplitude of those means in it:

    a = sum_c m_c s_c / sum_c m_c^2.

Its mean is 1 for the circuit's own noiseless shots, less under noise, and 0 for coin flips.
"""

from typing import NamedTuple, Self

import numpy as np

from fluxcharge.analysis.denoising.learning.checks import (
    CHARGES,
    LARGEST_SIZE,
    find_checks,
    noiseless_means,
)
from fluxcharge.experiments.task import Samples
from fluxcharge.model.parameters import Parameters
from fluxcharge.model.schedule import measured_codes
from fluxcharge.model.wiring import NONE
from fluxcharge.support.arrays import Bits, Floats

_MOST_CHECKS = 256  # of a circuit: more would add time, and little certainty
_WEAKEST = 0.3  # a check with a smaller noiseless mean adds mostly noise


class Signature(NamedTuple):
    """A circuit's checks on its raw bits, `columns[check, column]`, and their noiseless means."""

    columns: Bits
    means: Floats

    @classmethod
    def of(cls, layout: Samples, row: int, point: Parameters) -> Self | None:
        """Return that of a circuit of a layout, if it has any check that is worth making."""
        size = point.size
        if size > LARGEST_SIZE:
            return None
        steps = layout.steps[row]
        blank_shot = layout.bits[row]  # it holds any prepared input
        prepared = layout.wiring.qubits[row] == NONE
        inputs = blank_shot[: size if prepared[0] else 0].copy()
        checks = find_checks(size, measured_codes(steps[None])[0])
        if not prepared[0]:  # every circuit then has the same checks of the charge
            checks = checks[CHARGES:]
        checks = checks[:: 1 + len(checks) // _MOST_CHECKS].copy()
        means = noiseless_means(checks, steps, size, point.betas, point.coupling, inputs)
        useful = np.abs(means) > _WEAKEST
        if not useful.any():
            return None
        checks, means = checks[useful], means[useful]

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

    @property
    def strength(self) -> float:
        """sqrt(sum_c m_c^2). The agreement of a shot of coin flips scatters by its inverse."""
        return float(np.linalg.norm(self.means))

    def parities(self, bits: Bits) -> Floats:
        """Return s_c of `bits[..., column]`, as `[..., check]`."""
        ones = bits.astype(np.float32) @ self.columns.T.astype(np.float32)
        return 1.0 - 2.0 * (ones.astype(np.int32) & 1)

    def agreement(self, parities: Floats) -> Floats:
        """Return a of each shot, from its parities."""
        return parities @ (self.means / (self.means @ self.means))
