"""Finding where the noise of a run changes, by circular binary segmentation.

A circuit's *score* is the derivative of its log-likelihood along some direction in the scales. With
steady noise it has mean 0. So every stretch of circuits is compared with all the others.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fluxcharge.analysis.denoising.learning.evidence import LEVELS, Checks, sources_of
from fluxcharge.analysis.denoising.learning.fit import Condensed, check_information, circuit_scores
from fluxcharge.support.arrays import Floats

FEWEST_CIRCUITS = 10  # of a part, so that each fold has some
_MOST_EDGES = 128  # places in a window at which a cut is tried
# In standard errors. In simulations of steady noise, the most striking stretch of a window stands
# out by about 3, and by more than this in well under 1% of runs.
_CLEAR = 5.5


@dataclass(frozen=True, eq=False)
class Scores:
    """`held[circuit, direction]` for some circuits, and the totals of those before them.

    Attributes:
        expected: The variance of a circuit's score by the model, were its checks independent.
    """

    circuits: range
    held: Floats
    expected: Floats
    earlier_circuits: int
    earlier_sums: Floats
    earlier_squares: Floats

    @classmethod
    def of(cls, checks: Checks, earlier: Condensed, scales: Floats, *, by_source: bool) -> Self:
        """Take the direction in which all rates grow together, or one for each source."""
        is_rate, sources = checks.groups != LEVELS, sources_of(checks.groups)
        members = sources[:, None] == np.unique(sources[is_rate]) if by_source else is_rate[:, None]
        directions = scales[:, None] * members
        information = check_information(checks, scales) @ (checks.design @ directions) ** 2
        return cls(
            circuits=checks.circuits,
            held=circuit_scores(checks, scales) @ directions,
            expected=information / len(checks.circuits),
            earlier_circuits=earlier.circuits,
            earlier_sums=earlier.score(scales) @ directions,
            earlier_squares=(directions * (earlier.score_products @ directions)).sum(axis=0),
        )

    def before(self, cut: int) -> "Scores":
        """Return those of the circuits up to a cut."""
        count = cut - self.circuits.start
        return replace(self, circuits=self.circuits[:count], held=self.held[:count])

    def after(self, cut: int) -> "Scores":
        """Return those of the circuits from a cut on."""
        count, nothing = cut - self.circuits.start, np.zeros_like(self.expected)
        return Scores(self.circuits[count:], self.held[count:], self.expected, 0, nothing, nothing)

    def change(self, allowed: range) -> int | None:
        """Return a circuit, out of those allowed, at which the noise clearly changes."""
        if not allowed:
            return None
        cuts = np.unique(np.linspace(allowed[0], allowed[-1], _MOST_EDGES).round().astype(int))
        ends = np.append(cuts, self.circuits.stop) - self.circuits.start

        def up_to_each_edge(of_earlier: Floats, of_circuits: Floats) -> Floats:
            running = np.cumsum(np.vstack((of_earlier, of_circuits)), axis=0)
            return np.vstack((np.zeros_like(of_earlier), running[ends]))

        ones = np.ones((len(self.circuits), 1))
        clarity = _stretch_against_rest(
            counts=up_to_each_edge(np.array([self.earlier_circuits], float), ones),
            sums=up_to_each_edge(self.earlier_sums, self.held),
            squares=up_to_each_edge(self.earlier_squares, self.held**2),
            expected=self.expected,
        )
        # A long period is tested again with each window, so the bar rises with their number.
        windows = 1 + self.earlier_circuits / len(self.circuits)
        if clarity.max() ** 2 < _CLEAR**2 + 2 * math.log(windows):
            return None
        begins, stops = np.unravel_index(clarity.argmax(), clarity.shape)
        edge = begins or stops  # edge 0 is the start of the part, where there is nothing to cut
        return int(cuts[edge - 1])


def _stretch_against_rest(
    counts: Floats, sums: Floats, squares: Floats, expected: Floats
) -> Floats:
    """Return `[i, j]`: the largest |t| of any direction, for the circuits between edges i and j.

    The first arguments are running totals at each edge. The statistic is Welch's,

        t = (mean inside - mean outside) / sqrt(v_in / n_in + v_out / n_out),

    but no variance is taken as less than that of all circuits, or than the model has `expected`.
    Scores are skewed, and a stretch would otherwise stand out for having met no fault.
    """
    begins, stops = np.triu_indices(len(counts), 1)
    lengths = (counts[stops] - counts[begins]).ravel()
    proper = np.minimum(lengths, counts[-1] - lengths) >= FEWEST_CIRCUITS  # to show a variance
    begins, stops = begins[proper], stops[proper]
    least = np.maximum(squares[-1] / counts[-1] - (sums[-1] / counts[-1]) ** 2, expected)

    def mean_and_its_variance(count: Floats, total: Floats, square: Floats) -> list[Floats]:
        mean = total / count
        return [mean, np.maximum(square / count - mean**2, least) / count]

    inside = [each[stops] - each[begins] for each in (counts, sums, squares)]
    outside = [each[-1] - part for each, part in zip((counts, sums, squares), inside, strict=True)]
    mean_in, variance_in = mean_and_its_variance(*inside)
    mean_out, variance_out = mean_and_its_variance(*outside)
    t = (mean_in - mean_out) / np.sqrt(variance_in + variance_out + 1e-300)
    clarity = np.zeros((len(counts), len(counts)))
    clarity[begins, stops] = np.abs(t).max(axis=1)
    return clarity
