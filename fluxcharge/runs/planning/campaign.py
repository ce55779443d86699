"""Choosing the sizes, points and shots with which a QPU budget locates the transition.

A campaign has two rings, the larger about twice the smaller, so that a crossing or a drift of the
zero can show. Its five points span the steep part of the larger ring's noiseless curve. Its shots
are those that give that curve the least variance, once the budget is spent on circuits.

A small ring always gives the narrowest interval, but says the least. So the user names a width,
and the campaigns whose zero of W meets it are ranked by size.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from fluxcharge.analysis.results.headings import symbol
from fluxcharge.analysis.scaling.sweeps import FEWEST_VALUES
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.own_schedules import OwnSchedules
from fluxcharge.experiments.signatures import OWN_DEFAULTS, with_defaults
from fluxcharge.experiments.task import Task
from fluxcharge.model.parameters import Parameters
from fluxcharge.model.schedule import MAX_BETA
from fluxcharge.runs.planning.allowance import FEWEST_CIRCUITS, MOST_CIRCUITS, Allowance
from fluxcharge.runs.planning.curves import RehearsedPoint, Rehearser
from fluxcharge.runs.planning.scenario import Scenario
from fluxcharge.runs.planning.transition import (
    TransitionForecast,
    find_reference,
    forecast_transition,
)
from fluxcharge.support.progress import Progress

_DEFAULTS = {
    "size": (4, 8, 12, 16),
    "sweeps": "L/2",  # deep enough that all sizes have about the same noiseless W0, and even
    "order": "shuffled",
    "max_qpu_seconds": OWN_DEFAULTS["search"]["max_qpu_seconds"],
}
_SHOTS = (1, 2, 5, 10, 15, 25, 50, 100, 200, 400, 1000)
_STRENGTH_RANGE = 4  # the factor to either side of beta within which beta_x is looked for


@dataclass(frozen=True, kw_only=True)
class Campaign:
    """A sweep that the budget pays for, with its forecast.

    Attributes:
        sweeps: The depth, or its rule.
        points: The positions along `forecast.axis`.
        circuits: At each point, and `shots` of each circuit.
        within: The forecast width of the largest ring's zero of W, under the reported errors or
            realistic noise, whichever gives the wider. None if that zero may not be seen.
    """

    sizes: tuple[int, ...]
    sweeps: int | str | None
    points: tuple[float, ...]
    circuits: int
    shots: int
    within: float | None
    forecast: TransitionForecast

    def experiment(self, space: Experiment) -> Experiment:
        """Return the search's experiment with this campaign's choices."""
        sweep = _sweep(space, self.sizes, self.sweeps, self.forecast.axis, self.points)
        return sweep.replace(circuits=self.circuits, shots=self.shots)


class _Axis(NamedTuple):
    """The setting to sweep, the range to look in, and the points if the user has chosen them."""

    name: str
    low: float
    high: float
    points: tuple[float, ...] = ()


def campaign_space(given: Experiment, within: float) -> Experiment:
    """Return the experiment whose sizes and depths are to be tried. What the user set stays."""
    if not 0 < within < math.inf:
        raise InputError(f"transition_within is {within}. Give a width such as 0.02.")
    if given.readout == given.flux:
        raise InputError(
            f"With {given.readout} as both readout and flux, W is +1 in both phases and shows no "
            "transition. Give two that differ."
        )
    space = with_search_defaults(given, _DEFAULTS)
    own = space.own_schedules
    if own and any(len(own.for_size(size)) > 1 for size in space.size):
        raise InputError(
            f"{own.source} has schedules of several names, and each has a transition of its own. "
            "Search for one at a time."
        )
    _axis_of(space)  # it refuses before a device is asked for
    return space


def with_search_defaults(given: Experiment, defaults: Mapping[str, Any]) -> Experiment:
    """Fill in the settings that were left unset. Schedules that are written out fix the size."""
    if isinstance(given.schedule, OwnSchedules):
        defaults = {name: value for name, value in defaults.items() if name != "size"}
    return with_defaults(given, defaults)


def _axis_of(space: Experiment) -> _Axis:
    """Return the setting that has several values, or else the first that is left unset."""
    given = space.model_fields_set
    settings = {name: getattr(space, name) or () for name in ("p_x", "beta_x", "beta")}
    several = [name for name, values in settings.items() if name in given and len(values) > 1]
    if len(several) > 1 or len(space.coupling) > 1 or len(space.rate) > 1:
        raise InputError(
            "A search for the transition sweeps one of p_x, beta_x and beta. Give one value for "
            "the other two, and for coupling and rate."
        )
    if several == ["beta"] and not space.beta_x:
        raise InputError("beta alone sets both strengths, and shows no transition. Set beta_x too.")
    if several:
        values = tuple(sorted(settings[several[0]]))
        points = values if len(values) >= FEWEST_VALUES else ()
        return _Axis(several[0], values[0], values[-1], points)
    if space.p_x and "p_x" not in given:
        return _Axis("p_x", 0.05, 0.95)
    if not space.beta_x:
        (beta,) = space.beta
        return _Axis("beta_x", beta / _STRENGTH_RANGE, min(beta * _STRENGTH_RANGE, MAX_BETA))
    raise InputError(
        "Nothing is left to sweep. Leave p_x or beta_x unset, or give one of them a range."
    )


def rank_campaigns(
    space: Experiment, allowance: Allowance, within: float, progress: Progress
) -> list[Campaign]:
    """Return those that meet the width, the largest first, and then the rest by their width."""
    axis = _axis_of(space)
    rehearser = Rehearser(space, allowance.compiler, Scenario.realistic(allowance.source))
    depths: Sequence[int | str | None] = space.sweeps or [None]
    grid = list(product(_pairs_of_sizes(space.size), depths))
    campaigns = []
    with progress.bar("Searching", len(grid) + 1) as advance:
        largest = max((each.point for each in space.conditions), key=lambda point: point.size)
        reference = find_reference(rehearser, largest, axis.name, axis.low, axis.high)
        if reference is None:
            raise InputError(
                f"No transition is seen from {symbol(axis.name)} = {axis.low:g} to {axis.high:g}, "
                "or the rings are too large to sample. Give a wider range, or smaller sizes."
            )
        advance(1)
        for sizes, sweeps in grid:
            points = axis.points or _central_points(space, sizes[-1], sweeps, axis, rehearser)
            sweep = _sweep(space, sizes, sweeps, axis.name, points) if points else None
            rehearsed = _rehearse(sweep, rehearser) if sweep else None
            if points and rehearsed:
                circuits, shots = _best_split(space, rehearsed, allowance)
                forecast = forecast_transition(
                    rehearsed, axis.name, reference, circuits=circuits, shots=shots
                )
                campaign = Campaign(
                    sizes=sizes,
                    sweeps=sweeps,
                    points=points,
                    circuits=circuits,
                    shots=shots,
                    within=_widest(forecast),
                    forecast=forecast,
                )
                campaigns.append(campaign)
            advance(1)
    return _ranked(campaigns, within)


def _pairs_of_sizes(sizes: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Yield each size with the largest that is at most half of it, or else with the smallest."""
    smallest, *larger = sorted(sizes)
    if not larger:
        yield (smallest,)
    for size in larger:
        yield max((each for each in sizes if 2 * each <= size), default=smallest), size


def _sweep(
    space: Experiment,
    sizes: Sequence[int],
    sweeps: int | str | None,
    axis: str,
    points: Sequence[float],
) -> Experiment:
    settings: dict[str, Any] = {"size": sizes, axis: points}
    if sweeps:  # a user's own schedules have a depth already
        settings["sweeps"] = sweeps
    return space.replace(**settings)


def _central_points(
    space: Experiment, size: int, sweeps: int | str | None, axis: _Axis, rehearser: Rehearser
) -> tuple[float, ...] | None:
    (condition,) = _sweep(space, [size], sweeps, axis.name, [axis.low]).conditions
    return rehearser.central_points(condition.point, axis.name, axis.low, axis.high)


def _rehearse(sweep: Experiment, rehearser: Rehearser) -> dict[Parameters, RehearsedPoint] | None:
    rehearsed = {}
    for index, condition in enumerate(sweep.conditions):
        point = rehearser.rehearsed(Task(sweep, index, range(1)))
        if point is None:
            return None
        rehearsed[condition.point] = point
    return rehearsed


def _best_split(
    space: Experiment, rehearsed: dict[Parameters, RehearsedPoint], allowance: Allowance
) -> tuple[int, int]:
    """Return the circuits and the shots that give the largest ring's curve the least variance."""
    given = space.model_fields_set
    most = space.circuits if "circuits" in given else MOST_CIRCUITS
    most_shots = allowance.compiler.device.max_shots or math.inf
    choices = [space.shots] if "shots" in given else [n for n in _SHOTS if n <= most_shots]
    costs = [each.cost for each in rehearsed.values() if each.cost]
    splits = [(allowance.circuits(costs, shots, most), shots) for shots in choices]
    splits = [split for split in splits if split[0] >= min(FEWEST_CIRCUITS, most)]
    if not splits:
        raise allowance.too_small()

    size = max(point.size for point in rehearsed)
    curve = [own.realistic or own.reported for p, own in rehearsed.items() if p.size == size]
    return min(splits, key=lambda split: sum(each.stderr(*split) ** 2 for each in curve))


def _widest(forecast: TransitionForecast) -> float | None:
    widths = []
    for resolution in (forecast.reported, forecast.realistic or forecast.reported):
        zero = resolution.zeros.get(forecast.sizes[-1])
        if zero is None or zero.within is None:
            return None
        widths.append(zero.within)
    return max(widths)


def _ranked(campaigns: Sequence[Campaign], within: float) -> list[Campaign]:
    def width(campaign: Campaign) -> float:
        return campaign.within or math.inf

    narrowest_first = sorted(campaigns, key=width)
    meeting = [each for each in narrowest_first if width(each) <= within]
    if meeting:
        meeting.sort(key=lambda campaign: -campaign.sizes[-1])
        return meeting + narrowest_first[len(meeting) :]

    nearest = "None shows a clear zero of W."
    if campaigns and (best := narrowest_first[0]).within:
        nearest = f"The narrowest is {best.within:.2g}, at L = {best.sizes[-1]}."
    raise InputError(
        f"No campaign is forecast to locate the transition within {within:g}. {nearest} Accept a "
        "wider --transition-within, raise --max-qpu-seconds, or try other sizes and depths."
    )
