"""Stopping a point at a target precision, with intervals that stay valid.

The circuit counts at which a point may stop are fixed by the target alone. Each interval is then
made to hold at all of them at once, so it holds at the one where the point stops.
"""

import math
from dataclasses import replace

from fluxcharge.experiments.experiment import Experiment
from fluxcharge.stats.tally import Tally


def looks(experiment: Experiment) -> list[int]:
    """Return the counts at which stopping is considered. They double, up to a sure success."""
    if experiment.precision is None:
        return []
    # Even circuits that all agree need the first; circuits that are coin flips need the last.
    first, last = math.ceil(8 / experiment.precision), 10 / experiment.precision**2
    return [first * 2**power for power in range(max(math.ceil(math.log2(last / first)), 0) + 1)]


def look_count(experiment: Experiment) -> int:
    """Return how many counts a point can end at: the looks, and the cap on circuits."""
    return len(looks(experiment)) + 1


def precise_enough(response: Tally, experiment: Experiment) -> bool:
    """Tell whether half the width of W's interval is within the target."""
    low, high = replace(response, looks=look_count(experiment)).interval()
    return (high - low) / 2 <= (experiment.precision or 0)
