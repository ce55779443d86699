"""Whether a sweep's circuits and shots will locate the transition, and how well.

The curves that the sweep should give are put through the tests and the fits of `scaling`. A
crossing, or a zero of W, then has an expected position and a statistical error. But noise and the
ring's finite size shift it from the transition, so its forecast width is

    within = |position - transition| + 1.96 sqrt(run^2 + rehearsal^2 + reference^2).

The three are the standard errors of the run, of the expected position, and of the transition. That
is taken as the zero of W on a larger and deeper ring with no noise.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fluxcharge.analysis.results.headings import PointSettings
from fluxcharge.analysis.results.scaling_findings import FadingResponse
from fluxcharge.analysis.scaling.collapse import Curves, fit_collapse
from fluxcharge.analysis.scaling.crossings import seen_crossing
from fluxcharge.analysis.scaling.sign_change import clear_split
from fluxcharge.analysis.scaling.sweeps import SLOPES, position
from fluxcharge.analysis.scaling.zeros import fit_zero
from fluxcharge.model.parameters import Parameters
from fluxcharge.runs.planning.curves import Expected, RehearsedPoint, Rehearser, moved
from fluxcharge.stats.intervals import Z95, Estimate

LIKELY = 0.8  # the chance from which a run is said to show something
UNLIKELY = 0.2
_RUNS = 200  # that are drawn to find a chance
_LEAST_REFERENCE = 16  # sites
_REFERENCE_BEYOND = 4  # sites more than the largest ring


@dataclass(frozen=True, kw_only=True)
class Reference:
    """The zero of W on a noiseless ring, which stands for the transition."""

    size: int
    sweeps: int | float
    position: Estimate


@dataclass(frozen=True, kw_only=True)
class Location:
    """The forecast of a crossing or of a zero.

    Attributes:
        position: Where it should be found, with the error of this forecast.
        half_width: That of the 95% interval that `scaling` should report. It is statistical.
        within: The forecast width: the result should be no further than this from the transition.
            None if there is no reference to go by.
    """

    position: Estimate
    half_width: float
    within: float | None


@dataclass(frozen=True, kw_only=True)
class Resolution:
    """What `scaling` should find in the raw W under some noise.

    Attributes:
        crossing_chance: The chance that the curves are seen to cross. None with one size.
        crossing: Its forecast, if the odds are even or better.
        fading: Whether |W| clearly falls as the ring grows, so that no budget shows a crossing.
        zeros: By size, those that are likely to be seen.
    """

    crossing_chance: float | None
    crossing: Location | None
    fading: bool
    zeros: dict[int, Location]


@dataclass(frozen=True, kw_only=True)
class TransitionForecast:
    """The forecast for one family of curves.

    Attributes:
        axis: The setting that is swept: "p_x", "beta_x" or "beta".
        settings: The other swept settings, which tell this family from the rest.
        reference: None if W keeps its sign over the sweep, or a larger ring is too slow to sample.
        reported: For the noise that is known: a device's reported errors, a noise file, or none.
        realistic: On a device, for its `hidden_noise`, or else for that of real Herons.
    """

    axis: str
    settings: PointSettings
    sizes: tuple[int, ...]
    reference: Reference | None
    reported: Resolution
    realistic: Resolution | None


class _ExpectedCurves(NamedTuple):
    """The same values twice: with the errors of the rehearsal, and with those of the run."""

    rehearsed: Curves
    run: Curves

    def of_size(self, size: int) -> "_ExpectedCurves":
        return _ExpectedCurves(self.rehearsed.of_size(size), self.run.of_size(size))

    def chance(self, shows: Callable[[Curves], bool]) -> float:
        """Return the share of runs that show something, allowing for the rehearsal's own error."""
        spread = np.hypot(self.rehearsed.stderr, self.run.stderr)
        draws = np.random.default_rng(0).normal(self.run.value, spread, (_RUNS, len(spread)))
        return sum(shows(self.run._replace(value=values)) for values in draws) / _RUNS


def find_reference(
    rehearser: Rehearser, largest: Parameters, axis: str, low: float, high: float
) -> Reference | None:
    """Return the transition between `low` and `high`. A user's own schedules cannot grow."""
    ring = largest
    if not largest.schedules:
        size = max(_LEAST_REFERENCE, largest.size + _REFERENCE_BEYOND)
        ring = replace(largest, size=size, sweeps=size)  # even, as brickwork needs
    central = rehearser.central_points(ring, axis, low, high)
    if central is None:
        return None
    points = [moved(ring, axis, x) for x in central]
    expected = [each for point in points if (each := rehearser.noiseless(point))]
    fit = fit_zero(_curves(points, axis, expected))
    return Reference(size=ring.size, sweeps=ring.sweeps, position=fit.zero) if fit else None


def forecast_transition(
    points: dict[Parameters, RehearsedPoint],
    axis: str,
    reference: Reference | None,
    *,
    circuits: int,
    shots: int,
) -> TransitionForecast:
    """Return the forecast for one family of curves, with so many circuits at each point."""
    ordered = sorted(points, key=lambda point: (point.size, position(point, axis)))
    sizes = tuple(dict.fromkeys(point.size for point in ordered))

    def resolution(expected: Sequence[Expected]) -> Resolution:
        rehearsed = _curves(ordered, axis, expected)
        errors = np.array([each.stderr(circuits, shots) for each in expected])
        curves = _ExpectedCurves(rehearsed, rehearsed._replace(stderr=errors))
        return _resolution(curves, sizes, reference)

    realistic = [each for point in ordered if (each := points[point].realistic)]
    return TransitionForecast(
        axis=axis,
        settings={},
        sizes=sizes,
        reference=reference,
        reported=resolution([points[point].reported for point in ordered]),
        realistic=resolution(realistic) if realistic else None,
    )


def _curves(points: Sequence[Parameters], axis: str, expected: Sequence[Expected]) -> Curves:
    return Curves(
        size=np.array([point.size for point in points], float),
        x=np.array([position(point, axis) for point in points], float),
        value=np.array([SLOPES[axis] * each.value for each in expected]),
        stderr=np.array([each.error for each in expected]),
    )


def _resolution(
    curves: _ExpectedCurves, sizes: Sequence[int], reference: Reference | None
) -> Resolution:
    found = {size: _zero(curves.of_size(size), reference) for size in sizes}
    zeros = {size: zero for size, zero in found.items() if zero}
    if len(sizes) == 1:
        return Resolution(crossing_chance=None, crossing=None, fading=False, zeros=zeros)
    chance = curves.chance(lambda run: isinstance(seen_crossing(run), float))
    return Resolution(
        crossing_chance=chance,
        crossing=_crossing(curves, reference) if chance >= 0.5 else None,
        fading=seen_crossing(curves.rehearsed) == FadingResponse(),
        zeros=zeros,
    )


def _zero(curve: _ExpectedCurves, reference: Reference | None) -> Location | None:
    expected = fit_zero(curve.rehearsed)
    if not expected:
        return None
    if curve.chance(lambda run: clear_split(run.value / run.stderr) is not None) < LIKELY:
        return None
    of_run = fit_zero(curve.run._replace(value=expected.smoothed))
    return _location(expected.zero, of_run.zero.stderr, reference) if of_run else None


def _crossing(curves: _ExpectedCurves, reference: Reference | None) -> Location | None:
    guess = seen_crossing(curves.run)
    if not isinstance(guess, float):
        return None
    # A run's own errors give a misfit of 1. What the rehearsal's errors give is no poor collapse.
    variance_ratio = float(np.mean((curves.rehearsed.stderr / curves.run.stderr) ** 2))
    of_run = fit_collapse(curves.run, guess, extra_misfit=1 - variance_ratio)
    expected = fit_collapse(curves.rehearsed, guess)
    return _location(expected.crossing, of_run.crossing.stderr, reference)


def _location(expected: Estimate, stderr: float, reference: Reference | None) -> Location:
    within = None
    if reference:
        shift = abs(expected.value - reference.position.value)
        within = shift + Z95 * math.hypot(stderr, expected.stderr, reference.position.stderr)
    return Location(position=expected, half_width=Z95 * stderr, within=within)
