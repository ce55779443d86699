"""A device's learned leakage as plain faults, which a strategy can weigh like any other."""

import numpy as np

from fluxcharge.circuits.device import Device
from fluxcharge.noise.pauli.program import Source, read_group
from fluxcharge.noise.pauli.spells import Spells
from fluxcharge.noise.settings.learned import Leak
from fluxcharge.support.arrays import Floats, Words

_DRAWS = 16  # of a spell, at each place where one can begin
# Their lengths in lifetimes, at evenly spaced quantiles of the exponential distribution.
_LENGTHS = -np.log1p(-(np.arange(_DRAWS) + 0.5) / _DRAWS)


def sample_spells(spells: Spells, device: Device, seconds: float) -> tuple[Words, Floats]:
    """Return the masks and the rates of a fixed sample of the spells of a circuit this long.

    Each reading and each reset of an ancilla can begin a spell, and neither ends one. A spell
    applies each strike that it lasts to with the chance 1/2 (noise/pauli/spells.py).
    """
    strikes = spells.strikes
    leaks = _leaks(spells, device)
    rng = np.random.default_rng(0)
    masks = np.zeros((len(strikes.start_qubit), _DRAWS, strikes.masks.shape[1]), np.uint64)
    rates = np.zeros(masks.shape[:2])
    for start, qubit in enumerate(strikes.start_qubit.tolist()):
        leak = leaks[qubit]
        lifetime = leak.lifetime / seconds if seconds else np.inf
        ends = strikes.start_time[start] + lifetime * _LENGTHS
        later = slice(strikes.start_strike[start], strikes.ends[qubit])
        reached = (strikes.times[later] <= ends[:, None]) & (strikes.on_partner[later] == 0)
        applied = reached & (rng.random(reached.shape) < 0.5)
        flips = np.where(applied[..., None], strikes.masks[later], np.uint64(0))
        masks[start] = np.bitwise_xor.reduce(flips, axis=1)
        rates[start] = leak.rate / _DRAWS
    flips_a_bit = masks.any(axis=2)
    return masks[flips_a_bit], rates[flips_a_bit]


def _leaks(spells: Spells, device: Device) -> dict[int, Leak]:
    """Return the leakage of each qubit, by the index that it has in the strikes."""
    leaks = {}
    for index, group in zip(spells.qubit.tolist(), spells.groups.tolist(), strict=True):
        source, (qubit, _) = read_group(group)
        leaks[index] = device.leak(qubit, "gate" if source == Source.GATE_LEAKAGE else "reading")
    return leaks
