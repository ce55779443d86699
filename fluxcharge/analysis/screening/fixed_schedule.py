"""Points whose lines all have one schedule, so that each fresh input makes a sample.

W is then that of the schedule alone. Its samples are the lines, if each has an input of its own,
or else the single shots, if their inputs were measured.

A small ring has few inputs, so lines with the same one are common and prove nothing. Copies are
told by their outcomes instead, with a test that holds whatever the law of the outcomes is.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv, gammaincinv

from fluxcharge.model.records import Batch
from fluxcharge.support.arrays import Integers

_TAIL = 1e-3  # of each of three counts, which must all be off at once for a false alarm


def lines_with_measured_inputs(batch: Batch) -> NDArray[np.bool_]:
    """Return whether each line's shots have several inputs, and share no random twirl."""
    t = batch.trajectories
    firsts = t.starts[:-1]
    differs = (batch.inputs != batch.inputs[firsts][t.circuit_of_shot]).any(axis=1)
    measured: NDArray[np.bool_] = np.logical_or.reduceat(differs, firsts)
    if batch.wiring:
        measured &= ~batch.wiring.flips.any(axis=1)
    return measured


def as_single_shots(batch: Batch, lines: NDArray[np.bool_]) -> Batch:
    """Return a batch in which each shot of these lines has a row of its own.

    The shots of a line are shuffled, since a table of counts lists equal ones together.
    """
    t = batch.trajectories
    line_of_shot = t.circuit_of_shot
    is_single = lines[line_of_shot]
    places = np.random.default_rng(0).random(len(line_of_shot)) * is_single
    order = np.lexsort((places, line_of_shot))

    rows = np.repeat(np.arange(len(lines)), np.where(lines, t.shots, 1))
    shots = np.where(lines, 1, t.shots)[rows]
    return replace(
        batch,
        trajectories=replace(t, steps=t.steps[rows], shots=shots, outcomes=t.outcomes[order]),
        numbers=batch.numbers[rows],
        inputs=batch.inputs[order],
        finals=None if batch.finals is None else batch.finals[order],
        wiring=batch.wiring and batch.wiring.select(rows),
        faults=batch.faults and batch.faults.select(rows),
    )


def has_copies(counts: Integers) -> bool:
    """Return whether distinct lines that came `counts` times cannot be independent draws.

    Let n_k lines come just k times. Each count is Poisson, with an unknown mean, so by the
    Cauchy-Schwarz inequality the means of the n_k obey

        n_k^2 <= (1 + 1 / k) n_(k-1) n_(k+1).

    Copies break that: a file that is given twice has a large n_2, and no n_1 or n_3. The test
    takes the lower confidence limit on the left, and the upper ones on the right.
    """
    times, lines = np.unique(counts, return_counts=True)
    seen = dict(zip(times.tolist(), lines.tolist(), strict=True))
    for k in seen.keys() - {1}:
        least = gammaincinv(seen[k], _TAIL)
        beside = (gammainccinv(seen.get(other, 0) + 1, _TAIL) for other in (k - 1, k + 1))
        if least**2 > (1 + 1 / k) * math.prod(beside):
            return True
    return False
