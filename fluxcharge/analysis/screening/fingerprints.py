"""Telling circuits apart, and the chance that two independent draws give the same one."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fluxcharge.model.records import Batch, PoolKey
from fluxcharge.model.schedule import PAD, J, X, kind_of, measured_codes, site_of
from fluxcharge.support.arrays import Floats, Integers

# How a schedule visits the sites: once a sweep in the first line's order or another, or freely.
_FIRST_ORDER, _OTHER_ORDER, _FREE = range(3)
_CODES_AT_ONCE = 1 << 18
LEAST_CHANCE = 1e-30  # keeps logarithms and ratios finite

Hashes: TypeAlias = NDArray[np.uint64]

TRAITS = np.dtype([("order", np.int32), ("x_count", np.int32), ("j_count", np.int32)])
"""What fixes the chance of a schedule: its kind of site order, and its numbers of X and J steps."""


class _Constant:
    """Whether every row that was seen equals the first."""

    def __init__(self) -> None:
        self.holds = True
        self._first: Integers | None = None

    def see(self, rows: Integers) -> None:
        if self._first is None:
            self._first = rows[0].copy()
        self.holds = self.holds and bool((rows == self._first).all())


class DrawModel:
    """How the circuits of a point seem to have been drawn: the protocol, fitted to their steps.

    Records do not state the order or the rate, and p_x is only a label, so all are estimated by
    their frequencies. A schedule of M measurements, with x of X and j interactions, has the chance

        P = (f / N) p^x (1 - p)^(M - x) r^j (1 - r)^(M - j).

    A share f of the circuits has its kind of site order, and there are N orders of that kind.
    p and r are the X steps and the interactions for each measurement. A given input adds 2^-L.

    What is the same in every circuit was not drawn, and has the chance 1. In brickwork that is the
    measurements, and in a fixed schedule it is the interactions too.
    """

    def __init__(self, key: PoolKey) -> None:
        self.circuits = 0
        self.size = key.size
        self._measurements = key.measurements
        self._first_order: Integers | None = None
        self._circuits_by_order = np.zeros(3)
        self._x_total = 0
        self._j_total = 0
        self._measured = _Constant()
        self._schedule = _Constant()

    @property
    def is_fixed(self) -> bool:
        """Whether all circuits so far have one schedule."""
        return self._schedule.holds

    def learn(self, batch: Batch) -> NDArray[np.void]:
        """Take in some circuits, and return the `TRAITS` of each."""
        steps = batch.trajectories.steps
        measured = measured_codes(steps)
        traits = np.empty(len(steps), TRAITS)
        traits["order"] = self._orders(site_of(measured))
        traits["x_count"] = (kind_of(measured) == X).sum(axis=1)
        traits["j_count"] = np.minimum((kind_of(steps) == J).sum(axis=1), self._measurements)

        self._measured.see(measured)
        if self._measured.holds and self._schedule.holds:
            self._schedule.see(fingerprints(batch).schedule)
        else:
            self._schedule.holds = False
        self.circuits += len(traits)
        self._circuits_by_order += np.bincount(traits["order"], minlength=3)
        self._x_total += int(traits["x_count"].sum(dtype=np.int64))
        self._j_total += int(traits["j_count"].sum(dtype=np.int64))
        return traits

    def _orders(self, sites: Integers) -> Integers:
        """Return the kind of site order of each schedule."""
        orders = np.where(_in_sweeps(sites, self.size), _OTHER_ORDER, _FREE)
        if self.circuits == 0 and orders[0] == _OTHER_ORDER:
            self._first_order = sites[0].copy()
        if self._first_order is not None:
            orders[(sites == self._first_order).all(axis=1)] = _FIRST_ORDER
        return orders

    def chances(self, traits: NDArray[np.void], *, with_input: bool) -> Floats:
        """Return the chance that one more draw gives each schedule, or each with its input."""
        orders = traits["order"]
        logs = np.zeros(len(traits))
        if not self._measured.holds:
            logs += np.log(self._circuits_by_order[orders] / self.circuits)
            logs -= self._log_order_counts()[orders]
            logs += self._log_bernoulli(traits["x_count"], self._x_total)
        if not self.is_fixed:
            logs += self._log_bernoulli(traits["j_count"], self._j_total)
        if with_input:
            logs -= self.size * math.log(2)
        return np.exp(np.maximum(logs, math.log(LEAST_CHANCE)))

    def _log_bernoulli(self, counts: Integers, total: int) -> Floats:
        """Return log p^k (1 - p)^(M - k) for each count k, where all circuits had `total`."""
        share = total / (self.circuits * self._measurements)
        share = min(max(share, 1e-15), 1 - 1e-15)
        return counts * math.log(share) + (self._measurements - counts) * math.log1p(-share)

    def _log_order_counts(self) -> Floats:
        """Return log N for each kind of site order.

        Of all L^M orders, L!^sweeps L! / (L - rest)! visit no site twice in a sweep.
        """
        size = self.size
        sweeps, rest = divmod(self._measurements, size)
        log_all = self._measurements * math.log(size)
        log_in_sweeps = (sweeps + 1) * math.lgamma(size + 1) - math.lgamma(size - rest + 1)
        log_first = -math.inf if self._first_order is None else 0.0
        logs = np.zeros(3)
        logs[_OTHER_ORDER] = _log_difference(log_in_sweeps, log_first)
        logs[_FREE] = _log_difference(log_all, log_in_sweeps)
        return logs


def _log_difference(larger: float, smaller: float) -> float:
    """Return log(e^larger - e^smaller)."""
    return larger + math.log(max(-math.expm1(smaller - larger), LEAST_CHANCE))


def _in_sweeps(sites: Integers, size: int) -> NDArray[np.bool_]:
    """Return whether each schedule visits no site twice in a sweep."""
    circuits, measurements = sites.shape
    # A last sweep that is not whole is filled up with sites that do not exist.
    missing = -measurements % size
    filler = np.arange(size, size + missing, dtype=sites.dtype)
    filled = np.hstack((sites, np.broadcast_to(filler, (circuits, missing))))
    sweeps = np.sort(filled.reshape(circuits, -1, size), axis=2)
    return (sweeps[..., 1:] != sweeps[..., :-1]).all(axis=(1, 2))


class Fingerprints(NamedTuple):
    """A hash for each circuit."""

    schedule: Hashes
    schedule_and_input: Hashes

    def choose(self, *, with_input: bool) -> Hashes:
        """Return one of the two."""
        return self.schedule_and_input if with_input else self.schedule


def fingerprints(batch: Batch) -> Fingerprints:
    """Hash each circuit's schedule, alone and with the input of its first shot.

    The hash is a sum modulo 2^64, in which each place has a fixed random odd factor.
    """
    size, steps = batch.trajectories.size, batch.trajectories.steps
    circuits, width = steps.shape
    factors = np.random.PCG64(0).random_raw(size + 1 + width) | np.uint64(1)
    site_factors, step_factors = factors[:size], factors[size:]
    inputs = batch.inputs[batch.trajectories.starts[:-1]]

    of_schedule = np.empty(circuits, np.uint64)
    of_input = np.empty(circuits, np.uint64)
    stride = max(1, _CODES_AT_ONCE // max(width, size))
    for start in range(0, circuits, stride):
        rows = slice(start, start + stride)
        real = steps[rows] != PAD  # padding may stand anywhere, so it takes no place
        codes = ((steps[rows] + 1) * real).astype(np.uint64)
        of_schedule[rows] = (codes * step_factors[real.cumsum(axis=1)]).sum(axis=1)
        of_input[rows] = inputs[rows].astype(np.uint64) @ site_factors
    return Fingerprints(of_schedule, of_schedule + of_input)
