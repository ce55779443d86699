"""The share of W that a compiled circuit is predicted to lose, from its list of faults.

The charge is read from the commoner kind of measurement on each site of A. A fault that flips n
of a site's N such outcomes is taken to scale W by cos(pi n / N): all of them give the opposite
charge, half of them a coin flip, and one of many hardly anything.
"""

import numpy as np

from fluxcharge.circuits.compiler.faults import FaultTranslator
from fluxcharge.circuits.compiler.ordering import telling_kind
from fluxcharge.circuits.compiler.pipeline import Compiled
from fluxcharge.model.records import charge
from fluxcharge.model.schedule import Schedule
from fluxcharge.noise.pauli.masks import fault_masks, own_bits

_ANY_FLIP = 0.04  # the harm of a fault that flips only other outcomes


def predicted_loss(translator: FaultTranslator, compiled: Compiled, schedule: Schedule) -> float:
    """Return about -log of the signal kept. It is for ranking circuits, not for predicting W."""
    size, kind = schedule.size, telling_kind(schedule)
    of_bit, previous = own_bits(compiled.bits, compiled.bits - size), compiled.wiring().previous[0]
    masks, rates, _ = fault_masks(
        translator.program(compiled.slots, schedule).listed(), previous, of_bit
    )
    distinct, places = np.unique(masks.view(f"V{8 * masks.shape[1]}"), return_inverse=True)
    flips = np.unpackbits(distinct[:, None].view(np.uint8), axis=1, bitorder="little")
    measured = [step for step in schedule.steps if step.kind != "J"]
    telling = np.array([[step == (kind, site) for site in range(0, size, 2)] for step in measured])
    shares = flips[:, size : size + len(measured)] @ (telling / np.maximum(telling.sum(axis=0), 1))
    kept = charge(flips[:, :size]) * np.cos(np.pi * shares).prod(axis=1)
    return float(rates @ np.maximum(1 - kept, _ANY_FLIP)[places.ravel()])
