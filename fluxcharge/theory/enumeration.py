"""What noise does to a short circuit, exactly, by enumerating its records."""

from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from fluxcharge.analysis.decoders.noiseless import GaussianDecoder
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.errors import InputError
from fluxcharge.model.gates import Gadget, Op, Recipe, input_ops
from fluxcharge.model.records import TWISTED, Trajectories
from fluxcharge.model.schedule import Schedule, parse_codes
from fluxcharge.model.symmetry import charge
from fluxcharge.noise.bound import Deviations, model_deltas, noise_bound
from fluxcharge.noise.channels import pauli_matrix
from fluxcharge.noise.instruments import pull_back
from fluxcharge.noise.noisy_circuit import noisy_step, with_faults
from fluxcharge.noise.settings.noise_file import Noise, Strengths
from fluxcharge.support.arrays import Bits, Complexes, Floats

_MOST_BITS = 24  # the logarithm of the number of entries in all effects together


@dataclass(frozen=True, kw_only=True)
class ExactNoise:
    """One circuit under noise, with uniform inputs.

    Attributes:
        response: W of the Gaussian decoder.
        ideal_response: The same without noise.
        total_variation: d_TV between the noisy and the ideal law of input and record.
        bound: The bound on the bias that a run would report.
        symmetry_leakage: The symmetry violation eps_sym = |[E, U]| / 2 |E|, averaged over
            records, for the worse U.

    Example:
        >>> found = exact_noise(Schedule.parse("K0 K2", size=4), Noise(bit_flip=0.01))
        >>> abs(found.response - found.ideal_response) < found.bound
        True
    """

    response: float
    ideal_response: float
    total_variation: float
    bound: float
    symmetry_leakage: float


def exact_noise(
    schedule: Schedule,
    noise: Noise,
    *,
    beta: float = 2.0,
    coupling: float = 0.1,
    gadget: Gadget = "one-gate",
    reset_free: bool = False,
    twirl: bool = False,
    beta_x: float | None = None,
) -> ExactNoise:
    """Enumerate a circuit with M measurements on L sites, where M + 2 L is at most 22.

    Args:
        schedule: The steps of the circuit.
        noise: One strength for each mechanism.
        beta: The strength of a measurement.
        beta_x: That of a measurement of X, if it is not `beta`.
        coupling: The angle of an interaction.
        gadget: The circuit of a weak measurement, "one-gate" or "paper".
        reset_free: Never reset the ancilla.
        twirl: Average over random X pulses.

    Returns:
        W with and without the noise, the bound on their difference, and the symmetry violation.

    Example:
        >>> found = exact_noise(Schedule.parse("K0 K2", size=4), Noise(dephasing=0.01))
        >>> round(found.ideal_response, 3), round(found.response, 3), round(found.bound, 3)
        (-0.929, -0.875, 0.16)
    """
    size = schedule.size
    count = schedule.measurements
    levels = noise.single("exact_noise")
    noise.check_sites(size)
    if count + 2 * size + 2 > _MOST_BITS or (twirl and reset_free):
        raise InputError(
            f"exact_noise takes M + 2 L up to {_MOST_BITS - 2}, and not both twirl and reset_free. "
            f"This circuit has M = {count} and L = {size}."
        )
    gadget = "paper" if reset_free else gadget
    recipe = Recipe(
        beta=beta, beta_x=beta_x, coupling=coupling, gadget=gadget, reset_free=reset_free
    )
    noisy_effects = record_effects(schedule, recipe, levels, twirl)
    ideal_effects = record_effects(schedule, recipe, Strengths(), twirl)
    noisy_law = _joint_law(noisy_effects, size, levels)
    ideal_law = _joint_law(ideal_effects, size, Strengths())

    outcomes = _strings(count)
    if reset_free:  # an outcome is the change from one reading to the next
        outcomes[:, 1:] ^= outcomes[:, :-1].copy()
    steps = np.array([parse_codes(str(schedule), size)], np.int16)
    shots = np.array([len(outcomes)])
    t = Trajectories(
        size=size,
        beta=beta,
        beta_x=beta_x,
        coupling=coupling,
        steps=steps,
        shots=shots,
        outcomes=outcomes,
    )
    weights = GaussianDecoder().weights(t, np.array([count]))[:, 0]  # at the only depth
    label = labels(moments(weights))[:, TWISTED]
    charges = charge(_strings(size))

    deviations = Deviations(deltas=model_deltas(levels, size, recipe, False), basis="")
    kinds = {kind: sum(step.kind == kind for step in schedule.steps) for kind in "XKJ"}
    return ExactNoise(
        response=float(label @ noisy_law @ charges),
        ideal_response=float(label @ ideal_law @ charges),
        total_variation=float(np.abs(noisy_law - ideal_law).sum() / 2),
        bound=noise_bound(deviations, kinds, count / size).bias,
        symmetry_leakage=symmetry_violation(noisy_effects),
    )


def _strings(length: int) -> Bits:
    return np.array(list(product((0, 1), repeat=length)), np.uint8)


def record_effects(schedule: Schedule, recipe: Recipe, noise: Strengths, twirl: bool) -> Complexes:
    """Return the effect of each string of readings. A twirl is averaged over every frame."""
    size = schedule.size
    effects = np.eye(2 ** (size + 1), dtype=complex)[None]
    for step in reversed(schedule.steps):
        twirled = twirl and step.kind != "J"
        frames = _strings(size) if twirled else np.zeros((1, size), np.uint8)
        total = np.zeros((), complex)
        for frame in frames:
            pulses = [Op("x", (site,)) for site in np.flatnonzero(frame).tolist()]
            ops = [*pulses, *noisy_step(step, size, recipe, noise), *pulses]
            found = pull_back(effects, ops, range(size + 1), noise.readout_error)
            if step.kind == "K" and frame[step.site - 1] != frame[(step.site + 1) % size]:
                # The frame anticommutes with K, so the two outcomes change places.
                found = np.roll(found, len(effects), axis=0)
            total = total + found
        effects = total / len(frames)
    return effects[:, ::2, ::2]  # the ancilla, which is the last qubit, starts in |0>


def _joint_law(effects: Complexes, size: int, noise: Strengths) -> Floats:
    """Return P[record, input]."""
    units = np.eye(4, dtype=complex).reshape(4, 2, 2)
    states = []
    for bit in (0, 1):
        preparation = with_faults(input_ops(0, bit, 0), noise)
        entries = pull_back(units, preparation, [0], (0, 0))[:, 0, 0]
        states.append(entries.reshape(2, 2))
    inputs = [reduce(np.kron, [states[bit] for bit in bits]).ravel() for bits in _strings(size)]
    return (effects.reshape(len(effects), -1) @ np.transpose(inputs)).real / 2**size


def symmetry_violation(effects: Complexes) -> float:
    """Return eps_sym, averaged over records by their probability, for the worse of U_A and U_B."""
    size = effects.shape[1].bit_length() - 1
    chances = np.trace(effects, axis1=1, axis2=2).real / 2**size
    norms = np.maximum(np.linalg.eigvalsh(effects)[:, -1], 1e-300)
    found = []
    for letters in ("XI", "IX"):
        u = pauli_matrix(letters * (size // 2))
        gaps = np.abs(np.linalg.eigvalsh(effects - u @ effects @ u)).max(axis=1)
        found.append(float(chances @ (gaps / (2 * norms))))
    return max(found)
