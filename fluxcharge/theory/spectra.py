"""The top of the spectrum of a record's effect E = K^dagger K, in each charge sector."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from fluxcharge.chains.filters import ChainSteps, Filters
from fluxcharge.chains.products import SECTORS, apply_steps, chain_product, ring_logs, shot_filters
from fluxcharge.errors import InputError, RunError
from fluxcharge.model.records import ORDINARY, TWISTED, Record
from fluxcharge.support.arrays import Complexes, Floats, Integers

LARGEST_SIZE = 36
_LARGEST_DENSE = 16
_LARGEST_STATE = 22
_TIE = 1e-10  # in the logarithm of an eigenvalue
_RESOLUTION = 1e-24  # of a second eigenvalue, relative to the first


class _Top(NamedTuple):
    """A chain's two largest eigenpairs, by lane: logarithms, vectors and relative residuals."""

    logs: Floats
    vectors: Complexes
    residuals: Floats


def _dense_top(filters: Filters, chain: int) -> _Top:
    log_traces, matrices = chain_product(filters, chain, np.array([len(filters.measured)]))
    _, values, rows = np.linalg.svd(matrices)
    vectors = rows[:, :2].conj()
    squares = np.maximum(values[:, :2] ** 2, 1e-300)
    misses = vectors @ matrices.mT @ matrices.conj() - squares[..., None] * vectors
    residuals = np.linalg.norm(misses, axis=2) / squares[:, :1]
    return _Top(np.log(squares) + log_traces[-1][:, None], vectors, residuals)


def _lanczos_top(filters: Filters, chain: int) -> _Top:
    steps, _ = filters.chain(chain, np.array([1]))
    states = 2 ** (filters.size // 2 - 1)
    found = []
    for lane in range(4):
        top = _lanczos(steps, states, lane, words=1) or _lanczos(steps, states, lane, words=2)
        if top is None:
            raise RunError(
                "This record is too unlikely for matrix-free eigenvalues, even in double-double "
                f"precision. Dense ones, up to size {_LARGEST_DENSE}, have no such limit."
            )
        found.append(top)
    return _Top(*map(np.array, zip(*found, strict=True)))


def _lanczos(steps: ChainSteps, size: int, lane: int, words: int) -> _Top | None:
    """Find one lane's top eigenpair, and then the top one orthogonal to it.

    A number has `words` doubles. The kernel also carries a twin of each lane, shaken at the level
    of rounding. If the two disagree, that precision is too low, and the result is None.
    """
    ends = np.array([len(steps.kinds)])
    adjoint = steps.adjoint()
    rng = np.random.default_rng(0)

    def apply(which: ChainSteps, vector: Complexes) -> tuple[Complexes, float, float]:
        """Return the unit image, the logarithm of its norm, and that of its twin's."""
        images, logs = apply_steps(which, ends, np.array(vector, complex).reshape(1, -1), words)
        log_norm, twin_log_norm = logs[0, 0, lane::4]
        return images[lane, 0], log_norm, twin_log_norm

    def effect(vector: Complexes, log_unit: float) -> Complexes:
        """Return K^dagger K v, in a unit that keeps it from underflowing."""
        image, forward, _ = apply(steps, vector)
        image, backward, _ = apply(adjoint, image)
        return image * math.exp(forward + backward - log_unit)

    def top_vector(known: Complexes) -> Complexes:
        """Return the top eigenvector among those orthogonal to `known`."""

        def deflated(vector: Complexes) -> Complexes:
            return vector.ravel() - known * np.vdot(known, vector)

        start = deflated(rng.normal(size=size) + 1j * rng.normal(size=size))
        _, log_norm, _ = apply(steps, start)

        def product(vector: Any) -> Any:
            return deflated(effect(deflated(vector), 2 * log_norm))

        operator = LinearOperator((size, size), product, dtype=complex)
        _, vectors = eigsh(operator, 1, v0=start, ncv=min(size, 8), tol=1e-12)
        vector = deflated(vectors[:, 0])
        return vector / np.linalg.norm(vector)

    first = top_vector(np.zeros(size, complex))
    _, first_log_norm, twin_log_norm = apply(steps, first)
    if 2 * abs(first_log_norm - twin_log_norm) > 1e-8:
        return None
    second = top_vector(first)
    _, second_log_norm, _ = apply(steps, second)

    vectors = np.array([first, second])
    logs = 2 * np.array([first_log_norm, second_log_norm])
    log_top = logs[0]
    misses = [
        effect(vector, log_top) - math.exp(log - log_top) * vector
        for vector, log in zip(vectors, logs, strict=True)
    ]
    return _Top(logs, vectors, np.linalg.norm(misses, axis=1))


def sector_index(charges: Integers) -> Integers:
    """Return a of each charge q = (-1)^a."""
    return (1 - charges) // 2


def eigen_labels(log_tops: Floats) -> Integers:
    """Return q_A of the largest of `log_tops[..., a, b]`. A tie gives +1."""
    grouped = log_tops.max(axis=-1)
    return np.where(grouped[..., 1] > grouped[..., 0] + _TIE, -1, 1)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The spectrum of one shot. Arrays are indexed by twist first: 0 ordinary, 1 twisted.

    Sector [a, b] has q_A = (-1)^a and q_B = (-1)^b. Filters are scaled to norm 1, which changes no
    ratio. A gap is the logarithm of a ratio of eigenvalues, over 2 T.

    Attributes:
        sweeps: The depth T of the record.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> spectrum(run.records()[0]).readout_gap.shape
        (2,)
    """

    _filters: Filters
    sweeps: float
    _dense: bool

    @cached_property
    def _chains(self) -> list[_Top]:
        top_of = _dense_top if self._dense else _lanczos_top
        return [top_of(self._filters, chain) for chain in (0, 1)]

    @cached_property
    def log_eigenvalues(self) -> Floats:
        """`[twist, a, b, rank]`: the logarithms of each sector's two largest eigenvalues."""
        (a1, a2), (b1, b2) = (chain.logs.T for chain in self._chains)
        # An eigenvalue of the ring is a product of one from each chain.
        largest = ring_logs(a1, b1)
        second = np.maximum(ring_logs(a1, b2), ring_logs(a2, b1))
        return np.stack((largest, second), axis=-1)

    @property
    def residuals(self) -> Floats:
        """`[twist, a, b]`: a bound on |E v - lambda v| / lambda_1 for both eigenpairs."""
        return ring_logs(*(chain.residuals.max(axis=1) for chain in self._chains))

    @property
    def labels(self) -> Integers:
        """The eigen-characters: q_A of the dominant state."""
        return eigen_labels(self.log_eigenvalues[..., 0])

    @property
    def spectators(self) -> Integers:
        """q_B of the dominant state."""
        return eigen_labels(self._winning[:, :, None, 0])

    @property
    def product(self) -> int:
        """The ordinary label times the twisted one."""
        return int(self.labels.prod())

    @property
    def _winning(self) -> Floats:
        """`[twist, b, rank]`: the logarithms at the q_A of the dominant state."""
        return self.log_eigenvalues[[ORDINARY, TWISTED], sector_index(self.labels)]

    @property
    def readout_gap(self) -> Floats:
        """Between the two values of q_A. It protects the response."""
        return np.ptp(self.log_eigenvalues[..., 0].max(axis=2), axis=1) / (2 * self.sweeps)

    @property
    def spectator_gap(self) -> Floats:
        """Between the two values of q_B, at the winning q_A."""
        return np.ptp(self._winning[..., 0], axis=1) / (2 * self.sweeps)

    @property
    def internal_gap(self) -> Floats:
        """Within the dominant sector. Past a ratio of 1e24 it is cut off, and is a lower bound."""
        dominant = self._winning[[ORDINARY, TWISTED], sector_index(self.spectators)]
        logs = np.ptp(dominant, axis=1)
        return np.minimum(logs, -math.log(_RESOLUTION)) / (2 * self.sweeps)

    @property
    def sharpening_bound(self) -> Floats:
        """A bound on eta, the trace weight outside the winning q_A: 2^(L-1) exp(-2 T gap)."""
        return 2.0 ** (self._filters.size - 1) * np.exp(-2 * self.sweeps * self.readout_gap)

    @property
    def certified(self) -> Any:
        """Whether the gap alone proves that the trace label is the eigen label."""
        return self.sharpening_bound < 1

    def dominant_state(self, twist: int = 0) -> Complexes:
        """Return the top eigenvector in the X basis, with an axis for each site.

        Args:
            twist: 0 for the ordinary record, and 1 for the twisted one.
        """
        size = self._filters.size
        half = size // 2
        if size > _LARGEST_STATE:
            raise InputError(f"A state has 2^L amplitudes, and stops at size {_LARGEST_STATE}.")
        a = sector_index(self.labels)[twist]
        b = sector_index(self.spectators)[twist]
        words = np.arange(2**half)  # the basis states of one chain, as bits
        parts = []
        for top, lanes, parity in zip(self._chains, SECTORS, (a, b), strict=True):
            vector = top.vectors[lanes[twist, a, b], 0]
            parts.append(np.where(np.bitwise_count(words) % 2 == parity, np.tile(vector, 2), 0))
        # The chains drop the X of each K. A sign for each pair of an A site before a B site, both
        # in |->, puts it back.
        before = np.bitwise_xor.reduce([words << shift for shift in range(half)])
        pairs = np.bitwise_count(before[:, None] & words)
        state = np.outer(*parts) * np.where(pairs % 2, -1.0, 1.0)
        order = [(site % 2 + 1) * half - 1 - site // 2 for site in range(size)]
        return state.reshape([2] * size).transpose(order)

    def string_order(self, twist: int = 0) -> float:
        """Return <Z X 1 X ... X Z> of the dominant state: the odd K over half the ring.

        It is inferred from the record, and is not measured on the device. So it is no evidence of
        a phase: coin flips in place of the outcomes give nearly the same value, since the
        schedule mostly sets it. The evidence is W and W0, which test the record against the input.

        Args:
            twist: 0 for the ordinary record, and 1 for the twisted one.
        """
        state = self.dominant_state(twist)
        end = state.ndim // 4 * 2
        image = np.flip(state, (0, end)).copy()
        for site in range(1, end, 2):
            np.moveaxis(image, site, 0)[1] *= -1
        return float(np.vdot(state, image).real)

    def entanglement_spectrum(self, twist: int = 0) -> Floats:
        """Return the Schmidt weights of half the ring. A cluster state has four of 1/4.

        Args:
            twist: 0 for the ordinary record, and 1 for the twisted one.
        """
        state = self.dominant_state(twist)
        return np.linalg.svdvals(state.reshape(2 ** (state.ndim // 2), -1)) ** 2


def record_filters(record: Record, shot: int) -> Filters:
    """Return the filters of a record's shot."""
    t = record.batch.trajectories
    if not 0 <= shot < len(record.outcomes):
        raise InputError(f"shot is {shot}, but this record has {len(record.outcomes)}, from 0.")
    if t.size > LARGEST_SIZE:
        raise InputError(f"Spectra stop at size {LARGEST_SIZE}, and this record has {t.size}.")
    return shot_filters(t, t.rows(record.row).start + shot)


def filters_spectrum(filters: Filters, sweeps: float) -> Spectrum:
    """Return the spectrum by dense blocks where they are small, and else by Lanczos."""
    return Spectrum(filters, sweeps, filters.size <= _LARGEST_DENSE)


def spectrum(record: Record, shot: int = 0) -> Spectrum:
    """Return the spectrum of the full interacting effect of one of a record's shots.

    Args:
        record: A circuit and its shots.
        shot: Which of its shots, from 0.

    Returns:
        The two largest eigenvalues of each charge sector, and the gaps and labels that follow.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> spectrum(run.records()[0]).product  # -1 in the topological phase
        -1
    """
    return filters_spectrum(record_filters(record, shot), record.key.measurements / record.key.size)
