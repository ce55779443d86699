"""Which steps put a charge on record, and which errors leave that record alone.

The product of X over a sublattice is its charge, and so is the product of K. The kind of
measurement that prevails is the one whose outcomes settle, and so reveal it.
"""

import math
from collections import Counter
from collections.abc import Mapping

from fluxcharge.model.placement import Placement
from fluxcharge.model.schedule import Betas, Schedule, Step
from fluxcharge.model.symmetry import Element
from fluxcharge.noise.pauli.program import PAULI_X, PAULI_Z


def lead_of_x(counts: Mapping[str, float], betas: Betas) -> float:
    """Return by how much the measurements of X outweigh those of K, given how many there are.

    Each weighs tanh(beta)^2, its Fisher information on a value that is not yet known. So weak ones
    add up as beta^2, and strong ones count alike.
    """
    return counts["X"] * math.tanh(betas.of_x) ** 2 - counts["K"] * math.tanh(betas.of_k) ** 2


def prevailing_kind(schedule: Schedule, betas: Betas) -> str:
    """Return "X" or "K", whichever reveals the charges. K wins a tie."""
    if betas.of_x != betas.of_k and _kinds_take_turns(schedule):
        # A strong layer hides the weak ones behind it, so one more of those changes nothing.
        return "X" if betas.of_x > betas.of_k else "K"
    counts = Counter(step.kind for step in schedule.steps)
    return "X" if lead_of_x(counts, betas) > 0 else "K"


def _kinds_take_turns(schedule: Schedule) -> bool:
    """Tell whether every site is measured with X and K alternately, as in brickwork."""
    kinds = [""] * schedule.size
    for step in schedule.steps:
        if step.kind != "J":
            kinds[step.site] += step.kind
    return all(len(each) > 1 and "XX" not in each and "KK" not in each for each in kinds)


def revealing_steps(schedule: Schedule, betas: Betas, readout: Element) -> list[Step]:
    """Return the measurement of the prevailing kind on each site of a charge."""
    kind = prevailing_kind(schedule, betas)
    return [Step(kind, site) for site in readout.sites(schedule.size)]


def first_steps(schedule: Schedule, betas: Betas, readout: Element) -> set[Step]:
    """Return the steps to do early. An error after the charge is on record does little harm.

    They are the chain that holds the revealing steps. The charge AB needs both chains.
    """
    chains = {_chain(step) for step in revealing_steps(schedule, betas, readout)}
    return {step for step in schedule.steps if _chain(step) in chains}


def _chain(step: Step) -> int:
    """Steps of different chains commute. One holds X on A and K on B, and the other the rest."""
    shift = 1 if step.kind == "K" else 0
    return (step.site + shift) % 2


def harmless_axes(placement: Placement, readout: Element) -> dict[int, int]:
    """Return the Pauli whose errors matter least to W, for each qubit before its first gate.

    In the protocol that is X on the sites of the readout, and Z on any others. A site's first gate
    is a Hadamard, so before it the two are exchanged. A bridge is in |0>, on which Z does nothing.
    """
    if placement.routed:  # swaps move the sites about
        return {}
    axes = dict.fromkeys(placement.bridges, PAULI_Z)
    own_sites = readout.sites(len(placement.data))
    for site, qubit in enumerate(placement.data):
        axes[qubit] = PAULI_Z if site in own_sites else PAULI_X
    return axes
