"""Telling circuits apart, and the chance that two independent draws give the same one."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fluxcharge.model.records import Batch, PoolKey
from fluxcharge.model.schedule import PAD, J, X, measured_codes
from fluxcharge.support.arrays import Floats, Integers

# How a schedule visits the sites: once a sweep in the first line's order or another, or freely.
_FIRST_ORDER, _OTHER_ORDER, _FREE = range(3)
_CODES_AT_ONCE = 1 << 18
_LEAST_CHANCE = 1e-30


@dataclass
class Drawing:
    """How the circuits of a point seem to have been drawn: the protocol, fitted to their steps.

    Records do not state the order or the rate, and p_x is only a label, so all are estimated.
    """

    key: PoolKey
    circuits: int = 0
    _first_order: Integers | None = None
    _visits: Floats = field(default_factory=lambda: np.zeros(3))
    _x_and_j: Floats = field(default_factory=lambda: np.zeros(2))

    def learn(self, batch: Batch) -> Integers:
        """Take in some circuits. Return `traits[circuit, :]`, which fix the chance of each."""
        steps = batch.trajectories.steps
        measured = measured_codes(steps)
        sites = measured >> 2
        visits = np.where(_in_sweeps(sites, self.key.size), _OTHER_ORDER, _FREE)
        if not self.circuits and visits[0] == _OTHER_ORDER:
            self._first_order = sites[0].copy()
        if self._first_order is not None:
            visits[(sites == self._first_order).all(axis=1)] = _FIRST_ORDER
        interactions = np.minimum(((steps & 3) == J).sum(axis=1), self.key.measurements)
        traits = np.column_stack((visits, ((measured & 3) == X).sum(axis=1), interactions))
        self.circuits += len(traits)
        self._visits += np.bincount(visits, minlength=3)
        self._x_and_j += traits[:, 1:].sum(axis=0)
        return traits

    def chances(self, traits: Integers, *, with_input: bool) -> Floats:
        """Return the chance that one more draw gives each schedule, or each with its input."""
        size, count = self.key.size, self.key.measurements
        visits = traits[:, 0]
        logs = np.log(self._visits[visits] / self.circuits) - self._log_orders()[visits]
        shares = np.clip(self._x_and_j / (self.circuits * count), 1e-15, 1 - 1e-15)
        logs += traits[:, 1:] @ np.log(shares) + (count - traits[:, 1:]) @ np.log1p(-shares)
        logs -= with_input * size * math.log(2)
        return np.exp(np.maximum(logs, math.log(_LEAST_CHANCE)))

    def _log_orders(self) -> Floats:
        """The log of the number of site orders of each kind."""
        size, count = self.key.size, self.key.measurements
        sweeps, rest = divmod(count, size)
        in_sweeps = (sweeps + 1) * math.lgamma(size + 1) - math.lgamma(size - rest + 1)
        first = 0.0 if self._first_order is not None else -math.inf
        free = _log_difference(count * math.log(size), in_sweeps)
        return np.array([0.0, _log_difference(in_sweeps, first), free])


def _log_difference(larger: float, smaller: float) -> float:
    return larger + math.log(max(-math.expm1(smaller - larger), _LEAST_CHANCE))


def _in_sweeps(sites: Integers, size: int) -> NDArray[np.bool_]:
    """Return whether each schedule visits no site twice in a sweep."""
    unused = np.arange(size, size + -sites.shape[1] % size, dtype=sites.dtype)
    filled = np.hstack((sites, np.broadcast_to(unused, (len(sites), len(unused)))))
    sweeps = np.sort(filled.reshape(len(sites), -1, size), axis=2)
    return (sweeps[..., 1:] != sweeps[..., :-1]).all(axis=(1, 2))


def fingerprints(batch: Batch) -> dict[bool, NDArray[np.uint64]]:
    """Hash each circuit's schedule with its first input (True), and without it (False)."""
    t = batch.trajectories
    factors = np.random.PCG64(0).random_raw(t.size + 1 + t.steps.shape[1]) | np.uint64(1)
    of_sites, of_steps = factors[: t.size], factors[t.size :]
    inputs = batch.inputs[t.starts[:-1]]
    alone, of_input = np.empty((2, len(t.steps)), np.uint64)
    stride = max(1, _CODES_AT_ONCE // max(t.steps.shape[1], t.size))
    for start in range(0, len(t.steps), stride):
        rows = slice(start, start + stride)
        real = t.steps[rows] != PAD  # padding may stand anywhere, so it takes no place
        codes = ((t.steps[rows] + 1) * real).astype(np.uint64)
        alone[rows] = (codes * of_steps[real.cumsum(axis=1)]).sum(axis=1)
        of_input[rows] = inputs[rows].astype(np.uint64) @ of_sites
    return {True: alone + of_input, False: alone}
