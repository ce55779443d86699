"""The curve of W that a sweep should give, from samples of its points.

Near a transition W differs widely between circuits, so the few that can be compiled say little of
its mean. But the same circuits are cheap to sample with no noise, and so are thousands of others.
That makes the noiseless W a control variate:

    W = mean(noisy) + b (noiseless W of all circuits - mean(noiseless)),

where the means are over the rehearsed circuits, and b is the slope of one against the other.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fluxcharge.analysis.decoders.labeller import label_products
from fluxcharge.analysis.scaling.sweeps import SLOPES
from fluxcharge.backends.simulators.native import NativeBackend, sampling_seconds
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment, GridPoint
from fluxcharge.experiments.task import Task
from fluxcharge.model.parameters import Parameters
from fluxcharge.model.records import TWISTED
from fluxcharge.runs.jobs.costing import Cost, cost_of
from fluxcharge.runs.planning.prediction import Rehearsal, rehearse
from fluxcharge.runs.planning.scenario import Scenario
from fluxcharge.support.arrays import Floats

_SECONDS = 1.0  # of noiseless sampling, for a point
_FEWEST_NOISELESS = 50  # circuits
_MOST_NOISELESS = 8000
_REHEARSED = 100  # circuits of a point that are sampled with noise
_SCANNED = 9  # points in a first look at a range
_SCAN_EFFORT = 0.15
_CENTRAL = 0.6  # the share of the curve's height that the central points span


class Expected(NamedTuple):
    """A point's W, the standard error of that forecast, and the variance of W between circuits."""

    value: float
    error: float
    scatter: float

    def stderr(self, circuits: int, shots: int) -> float:
        """Return the standard error of a run. A shot is +1 or -1, so its variance is 1 - W^2."""
        within_a_circuit = max(1 - self.value**2 - self.scatter, 0)
        variance = (self.scatter + within_a_circuit / shots) / circuits
        return max(math.sqrt(variance), 1 / circuits)


class RehearsedPoint(NamedTuple):
    """A point under the noise that is known, and under realistic noise if it is on a device."""

    reported: Expected
    realistic: Expected | None = None
    cost: Cost | None = None


@dataclass(frozen=True)
class _NoiselessTask(Task):
    """Circuits of a point that need not be in the experiment's grid."""

    own: Parameters

    @property
    def condition(self) -> GridPoint:
        return GridPoint(self.own)


def moved(point: Parameters, axis: str, x: float) -> Parameters:
    """Return the point at another position along an axis."""
    if axis == "p_x":
        return replace(point, p_x=x)
    if axis == "beta_x":
        return replace(point, beta_x=x)
    return replace(point, beta=x, beta_x=point.betas.of_x)


class Rehearser:
    """Samples the points of an experiment's sweeps. Those that differ only in noise share work."""

    def __init__(
        self, experiment: Experiment, compiler: Compiler | None, realistic: Scenario | None
    ) -> None:
        self._pair = experiment.pair
        self._plain = Experiment(seed=experiment.seed, inputs=experiment.inputs)
        self._compiler = compiler
        self._realistic = realistic
        self._known: dict[tuple[Parameters, float], Expected | None] = {}

    def noiseless(self, point: Parameters, effort: float = 1.0) -> Expected | None:
        """Return a point's W with no noise, unless it is too large to sample."""
        if (point, effort) not in self._known:
            self._known[point, effort] = self._sample_noiseless(point, effort)
        return self._known[point, effort]

    def rehearsed(self, task: Task) -> RehearsedPoint | None:
        """Return the W of a task's point with its noise, unless it is too large to sample."""
        noiseless = self.noiseless(task.point)
        if noiseless is None:
            return None
        compiler = self._compiler
        if not compiler and not task.condition.noise:
            return RehearsedPoint(noiseless)

        rounds: list[Rehearsal] = []
        while sum(len(each.task.circuits) for each in rounds) < _REHEARSED:
            rehearsal = rehearse(task, compiler, turn=len(rounds))
            if rehearsal is None:
                return None
            rounds.append(rehearsal)
        circuits = range(rounds[-1].task.circuits.stop)
        same_circuits = self._products(task.point, circuits, rounds[0].task.experiment.shots)

        found = RehearsedPoint(_with_noise(rounds, same_circuits, noiseless))
        if compiler:
            found = found._replace(cost=cost_of(rounds[0].compiled, task.point.measurements))
        if compiler and self._realistic:
            again = [each.under(self._realistic, compiler) for each in rounds]
            found = found._replace(realistic=_with_noise(again, same_circuits, noiseless))
        return found

    def central_points(
        self, point: Parameters, axis: str, low: float, high: float
    ) -> tuple[float, ...] | None:
        """Return five even steps along the steep part of a ring's noiseless curve.

        There are none if W does not clearly change sign between `low` and `high`.
        """
        spaced = np.linspace if axis == "p_x" else np.geomspace
        scanned = spaced(low, high, _SCANNED).tolist()
        samples = [self.noiseless(moved(point, axis, x), _SCAN_EFFORT) for x in scanned]
        values = [SLOPES[axis] * each.value for each in samples if each]
        errors = [each.error for each in samples if each]
        if not values:
            return None
        height = min(-min(values), max(values))
        if height < 3 * max(errors):
            return None

        rising = np.maximum.accumulate(values)
        levels = _CENTRAL * height * np.array([-1, 0, 1])
        left, centre, right = np.interp(levels, rising, scanned).tolist()
        step = min(centre - left, right - centre) / 2
        digits = 1 - math.floor(math.log10(2 * step))  # enough for the step, and easy to read
        steps = [round(centre, digits) + count * round(step, digits) for count in range(-2, 3)]
        return tuple(round(min(max(x, low), high), digits + 6) for x in steps)

    def _sample_noiseless(self, point: Parameters, effort: float) -> Expected | None:
        try:
            seconds = sampling_seconds(self._task(point, range(1), shots=2))
        except InputError:  # it does not fit in memory
            return None
        if _SECONDS / seconds < _FEWEST_NOISELESS:
            return None
        circuits = max(int(effort * min(_SECONDS / seconds, _MOST_NOISELESS)), _FEWEST_NOISELESS)
        pairs = self._products(point, range(circuits), shots=2)
        means = pairs.mean(axis=1)
        # Two shots of a circuit covary by the variance of its mean.
        scatter = pairs.prod(axis=1).mean() - means.mean() ** 2
        error = max(means.std() / math.sqrt(circuits), 1 / circuits)
        return Expected(float(means.mean()), float(error), max(float(scatter), 0))

    def _task(self, point: Parameters, circuits: range, shots: int) -> Task:
        return _NoiselessTask(self._plain.replace(shots=shots), 0, circuits, point)

    def _products(self, point: Parameters, circuits: range, shots: int) -> Floats:
        """Return chi D_twisted with no noise, by circuit and shot."""
        task = self._task(point, circuits, shots)
        batch = NativeBackend(task.experiment).sample(task).batch(task.condition)
        return label_products(batch, np.array([point.measurements]), self._pair)[:, :, 0, TWISTED]


def _with_noise(
    rounds: Sequence[Rehearsal], same_circuits: Floats, noiseless: Expected
) -> Expected:
    """Apply the control variate at the top of this file."""
    full_depth = np.array([rounds[0].task.point.measurements])
    products = np.concatenate([each.products(full_depth)[:, :, 0, TWISTED] for each in rounds])
    circuits, shots = products.shape
    noisy = products.mean(axis=1)
    clean = same_circuits.mean(axis=1)

    slope = np.clip(np.cov(noisy, clean)[0, 1] / max(clean.var(ddof=1), 1e-12), 0, 1)
    value = noisy.mean() + slope * (noiseless.value - clean.mean())
    residual = (noisy - slope * clean).var(ddof=2) / circuits
    error = math.sqrt(residual + (slope * noiseless.error) ** 2)

    # What one shot's variance, 1 - W^2, adds to the variance of a circuit's mean is no scatter.
    scatter = (noisy.var(ddof=1) - (1 - value**2) / shots) * shots / max(shots - 1, 1)
    return Expected(float(value), max(error, 1 / products.size), max(float(scatter), 0))
