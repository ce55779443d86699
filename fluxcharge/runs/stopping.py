"""Stopping a point at a target precision, with intervals that stay valid.

The circuit counts at which a point may stop, its looks, are fixed by the target alone. With k of
them, each interval is given the confidence 1 - 0.05 / k (Bonferroni's correction). All k then hold
at once with 95% confidence, and so does the one where the point stops.
"""

import math
from dataclasses import replace

from fluxcharge.analysis.options import Options
from fluxcharge.analysis.pipeline import Analyst
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.runs.storage.store import Store
from fluxcharge.stats.tally import Tally
from fluxcharge.support.workers import Workers


def looks(experiment: Experiment) -> list[int]:
    """Return the counts at which stopping is considered. They double, up to a sure success."""
    if experiment.precision is None:
        return []
    first = math.ceil(8 / experiment.precision)  # even circuits that all agree need this many
    last = 10 / experiment.precision**2  # and circuits that are coin flips need this many
    doublings = max(math.ceil(math.log2(last / first)), 0)
    return [first * 2**power for power in range(doublings + 1)]


def look_count(experiment: Experiment) -> int:
    """Return how many counts a point can end at: the looks, and the cap on circuits."""
    return len(looks(experiment)) + 1


def precise_enough(response: Tally, experiment: Experiment) -> bool:
    """Tell whether half the width of W's interval is within the target."""
    low, high = replace(response, looks=look_count(experiment)).interval()
    return (high - low) / 2 <= (experiment.precision or 0)


class StoppingRule:
    """Keeps a tally of W at each point of a run, and stops the points that are precise enough."""

    def __init__(self, store: Store, workers: Workers) -> None:
        self._store = store
        self._analyst = Analyst(workers)
        self._responses: dict[int, Tally] = {}
        self._tallied = 0  # circuits of each point that is still open

    def look(self, circuits: int) -> int:
        """Judge each open point by its first `circuits`. Return how many circuits that saves."""
        manifest = self._store.manifest
        experiment = manifest.experiment
        new_parts = [
            part
            for part in manifest.parts
            if self._tallied <= part.first < circuits and part.point not in manifest.stops
        ]
        self._tallied = circuits
        batches = self._store.batches(new_parts)
        summaries = self._analyst.summaries(batches, lambda _: Options(), circuits=None)

        saved = 0
        for index, condition in enumerate(experiment.conditions):
            if condition.key not in summaries:
                continue
            response = summaries[condition.key].response
            if index in self._responses:
                response = self._responses[index] + response
            self._responses[index] = response
            if precise_enough(response, experiment):
                manifest.stops[index] = circuits
                saved += experiment.circuits - circuits
        return saved
