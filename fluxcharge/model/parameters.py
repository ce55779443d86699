"""The parameters of the model, and the seeded random circuits that belong to them."""

import hashlib
import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fluxcharge.model.schedule import PAD, Betas, J, K, X, kind_of
from fluxcharge.model.schedule_set import ScheduleSet
from fluxcharge.support.arrays import Bits, Floats, Integers

Order: TypeAlias = Literal["random", "shuffled", "sequential", "brickwork"]


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """A ring of `size` sites (L), monitored for `sweeps` (T) sweeps of L steps.

    A step draws a site i, applies exp(-i coupling X_i X_{i+2}) with probability `rate`, then
    measures X_i with probability `p_x`, else K_i, at strength `beta`. X has `beta_x`, if given.
    In brickwork the sweeps measure K and X in turn, on every site, and `p_x` is None.

    If `schedules` is given, the circuits take its steps in turn and nothing of them is drawn.
    `p_x` is then None, `order` plays no part, and `sweeps` and `rate` describe those steps.
    """

    size: int = 8
    sweeps: int | float = 8
    p_x: float | None = 0.25
    beta: float = 2.0
    coupling: float = 0.1
    rate: float = 0.2
    order: Order = "random"
    beta_x: float | None = None
    schedules: ScheduleSet | None = None

    @property
    def betas(self) -> Betas:
        """The strengths of X and of K."""
        return Betas.of(self.beta, self.beta_x)

    @property
    def measurements(self) -> int:
        """M = L T."""
        return round(self.size * self.sweeps)

    def chances_of_x(self) -> Floats:
        """Return the probability that each of the M measurements is of X.

        >>> Parameters(size=4, sweeps=2, order="brickwork", p_x=None).chances_of_x().tolist()
        [0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0]
        """
        if self.schedules:
            return self.schedules.chances_of_x
        if self.p_x is None:
            return (np.arange(self.measurements) // self.size % 2).astype(float)
        return np.full(self.measurements, self.p_x, float)

    def mean_steps(self) -> dict[str, float]:
        """Return how many steps of each kind a circuit has on average."""
        of_x = math.fsum(self.chances_of_x())
        interactions = self.measurements * self.rate if self.coupling else 0.0
        return {"X": of_x, "K": self.measurements - of_x, "J": interactions}


@dataclass(frozen=True)
class Draws:
    """Everything random about a range of a point's circuits.

    Each circuit owns a fixed stretch of a counter-based generator keyed by the seed and the
    point's parameters. So it does not depend on which other circuits or points are drawn, and
    NumPy promises the same raw stream in every release.

    >>> together = Draws(1, Parameters(), range(5)).steps()
    >>> bool((together[3] == Draws(1, Parameters(), range(3, 4)).steps()[0]).all())
    True
    """

    seed: int
    point: Parameters
    circuits: range

    def words(self, purpose: str, width: int) -> NDArray[np.uint64]:
        """Return `width` random 64-bit words for each circuit, independent between purposes."""
        p = self.point
        values = (p.p_x, p.beta, p.coupling, p.rate, p.betas.beta_x)
        reals = [float(value).hex() for value in values if value is not None]
        order = p.schedules.digest if p.schedules else p.order
        name = f"{self.seed} {purpose} {p.size} {p.sweeps} {order} {' '.join(reals)}"
        key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:16], "little")
        blocks = -(-width // 4)  # the counter steps once for every four words
        stream = np.random.Philox(key=key, counter=self.circuits.start * blocks)
        return stream.random_raw((len(self.circuits), 4 * blocks))[:, :width]

    def uniforms(self, purpose: str, width: int) -> Floats:
        """Return `width` numbers in [0, 1) for each circuit."""
        return (self.words(purpose, width) >> np.uint64(11)) * 2.0**-53

    def steps(self) -> Integers:
        """Return the schedules as padded step codes, of shape (circuits, width)."""
        own = self.point.schedules
        codes = own.in_turn(self.circuits) if own else self._drawn_steps()
        if not self.point.coupling:
            codes[kind_of(codes) == J] = PAD
        return codes

    def _drawn_steps(self) -> Integers:
        point, count = self.point, self.point.measurements
        sites = 4 * self._sites()
        interacts = self.uniforms("interaction", count) < point.rate
        codes = np.empty((len(self.circuits), 2 * count), np.int16)
        codes[:, 0::2] = np.where(interacts, sites + J, PAD)
        codes[:, 1::2] = sites + np.where(self.uniforms("kind", count) < point.chances_of_x(), X, K)
        return codes

    def inputs(self) -> Bits:
        """Return a uniform X-basis product state for each circuit, of shape (circuits, L)."""
        return (self.uniforms("input", self.point.size) < 0.5).astype(np.uint8)

    def frames(self) -> Bits:
        """Return the twirl of each site in each measurement, of shape (circuits, M, L)."""
        size, count = self.point.size, self.point.measurements
        words = self.words("twirl", -(-size * count // 64)).astype("<u8", order="C")
        return np.unpackbits(words.view(np.uint8), axis=1, count=size * count).reshape(
            -1, count, size
        )

    def seeds(self, purpose: str = "shots") -> Integers:
        """Return a 62-bit seed for each circuit: Aer shares shots between nearby seeds."""
        return (self.words(purpose, 1)[:, 0] >> np.uint64(2)).astype(np.int64)

    def _sites(self) -> Integers:
        size, sweeps = self.point.size, int(self.point.sweeps)
        if self.point.order in ("sequential", "brickwork"):
            return np.tile(np.arange(size, dtype=np.int16), (len(self.circuits), sweeps))
        uniforms = self.uniforms("site", size * sweeps)
        if self.point.order == "random":
            return (uniforms * size).astype(np.int16)
        ranks = uniforms.reshape(-1, sweeps, size).argsort(axis=2, kind="stable")
        return ranks.reshape(-1, size * sweeps).astype(np.int16)
