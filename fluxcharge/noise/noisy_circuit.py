"""The protocol on L data qubits and one ancilla, with the channels of a noise file among its gates.

Aer, the exact instruments and the native sampler all read these lists, so they share one model.
Readout error is classical, and is left to them.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from fluxcharge.model.gates import Op, Recipe, final_ops, input_ops, step_ops
from fluxcharge.model.schedule import Schedule, Step
from fluxcharge.model.wiring import Wiring
from fluxcharge.noise.channels import (
    kraus_of,
    pauli_channel,
    superoperator,
)
from fluxcharge.noise.settings.noise_file import Place, Strengths
from fluxcharge.support.arrays import Bits, Complexes

_NO_NOISE = Strengths()


class Channel(NamedTuple):
    """Noise on some qubits. The first is the most significant in `kraus`."""

    qubits: tuple[int, ...]
    kraus: Complexes


NoisyOps: TypeAlias = list[Op | Channel]


class Trial(NamedTuple):
    """What tells one circuit from another.

    Attributes:
        inputs: Each site's state as `input_ops` numbers them, or None to draw them by measurement.
        frames: For twirling: `frames[t, site]` is 1 where the site is under X in measurement t.
    """

    schedule: Schedule
    inputs: Sequence[int] | None
    frames: Bits | None = None


@lru_cache(maxsize=1024)
def channels_at(place: Place, noise: Strengths) -> list[Complexes]:
    """Return the channels of a place. Those that follow no gate are merged into one."""
    each = noise.channels(place)
    if not each or place.startswith("gate"):
        return each
    return [kraus_of(reduce(lambda total, later: later @ total, map(superoperator, each)))]


def background_ops(size: int, noise: Strengths) -> NoisyOps:
    """Return the noise on the whole ring before a measurement."""
    idle = [channels_at("idle", noise.at(site)) for site in range(size)]
    ops: NoisyOps = [Channel((site,), kraus) for site in range(size) for kraus in idle[site]]
    if noise.zz_coupling:
        ops += [Op("rzz", (site, (site + 1) % size), noise.zz_coupling) for site in range(size)]
    return ops


def with_faults(ops: Iterable[Op], noise: Strengths, site: int | None = None) -> NoisyOps:
    """Add the faults of gates and resets, and those of an ancilla that is read beside `site`."""
    if noise == _NO_NOISE:
        return list(ops)
    return [part for op in ops for part in _faulty(op, noise, site)]


def _faulty(op: Op, noise: Strengths, site: int | None) -> Iterator[Op | Channel]:
    if op.name == "measure":
        if site is not None:
            yield from (Channel((site, *op.qubits), k) for k in channels_at("reading", noise))
        yield op
    elif op.name == "reset":
        yield op
        if noise.reset_error:
            yield Channel(op.qubits, pauli_channel({"X": noise.reset_error}))
    else:
        yield op._replace(angle=op.angle * (1 + noise.over_rotation)) if op.angle else op
        place: Place = "gate 2q" if op.qubits[1:] else "gate 1q"
        yield from (Channel(op.qubits, kraus) for kraus in channels_at(place, noise))


def noisy_step(step: Step, size: int, recipe: Recipe, noise: Strengths, bit: int = -1) -> NoisyOps:
    """Return a step with its own faults and, for a measurement, the background before it."""
    ops = with_faults(step_ops(step, size, recipe, bit), noise, step.site)
    return ops if step.kind == "J" else background_ops(size, noise) + ops


def protocol_ops(trial: Trial, recipe: Recipe, noise: Strengths) -> NoisyOps:
    """Return a whole circuit. Twirling pulses merge with other gates, so they add no noise."""
    size, inputs, frames = trial.schedule.size, trial.inputs, trial.frames
    ops: NoisyOps = []
    for site in range(size):
        ops += with_faults(input_ops(site, None if inputs is None else inputs[site], site), noise)
    measured = 0
    for step in trial.schedule.steps:
        if frames is not None and step.kind != "J":
            changes = frames[measured] ^ frames[measured - 1] if measured else frames[0]
            ops += [Op("x", (site,)) for site in np.flatnonzero(changes).tolist()]
        ops += noisy_step(step, size, recipe, noise, size + measured)
        measured += step.kind != "J"
    for site in range(size):
        ops += with_faults(final_ops(site, size + measured + site), noise)
    return ops


def twirl_flips(trial: Trial) -> Bits:
    """Return the bits that the frames invert: X commutes with all but the Zs of a K."""
    size = trial.schedule.size
    measured = [step for step in trial.schedule.steps if step.kind != "J"]
    flips = np.zeros(len(measured) + 2 * size, np.uint8)
    if trial.frames is not None:
        for t, (kind, site) in enumerate(measured):
            sides = trial.frames[t, site - 1] ^ trial.frames[t, (site + 1) % size]
            flips[size + t] = sides if kind == "K" else 0
    return flips


def ring_wiring(trials: Sequence[Trial], *, reset_free: bool) -> Wiring:
    """Return the wiring of circuits of one shape."""
    schedule, inputs, _ = trials[0]
    shape = len(trials), schedule.size, schedule.measurements
    plain = Wiring.plain(*shape, measured_inputs=inputs is None, reset_free=reset_free)
    return Wiring(plain.qubits, plain.previous, np.array([twirl_flips(t) for t in trials]))
