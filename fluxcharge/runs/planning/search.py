"""Ranking experiments by how clearly a device and a QPU budget would show W.

For each size, site order and set of p_x, a few circuits of the greatest depth are compiled and
simulated with the device's reported errors. Their prefixes stand for the shallower circuits. Each
depth then gets as many circuits as the budget pays for, and that fixes its standard errors. A
search for a denoised interval also samples the circuits with realistic noise, and must hold there.
"""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

import numpy as np

from fluxcharge.analysis.results.headings import symbol
from fluxcharge.backends.registry import AnyBackend
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.signatures import OWN_DEFAULTS
from fluxcharge.experiments.task import Task
from fluxcharge.model.records import ORDINARY, TWISTED
from fluxcharge.model.schedule import MAX_BETA
from fluxcharge.runs.jobs.costing import Cost, cost_of
from fluxcharge.runs.planning.allowance import FEWEST_CIRCUITS, Allowance
from fluxcharge.runs.planning.campaign import Campaign, rank_campaigns, with_search_defaults
from fluxcharge.runs.planning.forecast import Signal, forecast
from fluxcharge.runs.planning.prediction import Rehearsal, circuit_tally, noiseless, rehearse
from fluxcharge.runs.planning.scenario import Scenario
from fluxcharge.runs.planning.transition_text import transition_table
from fluxcharge.runs.storage.manifest import Manifest
from fluxcharge.stats.intervals import Estimate
from fluxcharge.stats.tally import Tally
from fluxcharge.support.progress import Progress
from fluxcharge.support.tables import Table, Tabular

_P_X_PAIRS = ((0.25, 0.75), (0.1, 0.9))  # each has a point in either phase
_ORDERS = ("random", "shuffled", "sequential")  # brickwork is another model, so only if asked for
_STRENGTH_RATIO = 4  # of the two strengths at a point, where no p_x sets the phase
_ROWS_SHOWN = 12
_MARGIN = 1.2  # on a forecast half-width, since real ones scatter about it
_NEAR_ONE = 0.75  # a shallow circuit has a narrow interval, around a value that shows nothing
_DEFAULTS_FOR_DENOISING = {
    "size": (4, 8, 12, 16, 20),
    "sweeps": (3, 4, 5, 6, 7, 8),
    "shots": 200,
    "order": "shuffled",
    "p_x": (0.25, 0.75),
}


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """An experiment, with the predicted W and W0 at each point: each p_x of each `beta_x`.

    `sigma` is the smallest of their distances from zero, in standard errors. `denoised` has the
    forecast at each point, if the search asked for one. All these are for the reported errors.
    `realistic_denoised` is the forecast for the hidden noise, as in a `Prediction`.
    """

    size: int
    sweeps: int
    order: str
    p_x: tuple[float, ...]
    circuits: int
    response: tuple[float, ...]
    control: tuple[float, ...]
    sigma: float
    denoised: tuple[Estimate | None, ...] = ()
    realistic_denoised: tuple[Estimate | None, ...] = ()
    beta_x: tuple[float, ...] = ()

    def quantised(self, within: float) -> bool:
        """Tell whether each denoised W is near -1 or +1, and safely within this half-width."""
        for estimate in (*self.denoised, *self.realistic_denoised):
            if estimate is None or abs(estimate.value) < _NEAR_ONE:
                return False
            if _MARGIN * (estimate.high - estimate.value) > within:
                return False
        return True


@dataclass(frozen=True, kw_only=True)
class Search(Tabular):
    """Experiments, ranked by how clearly they would show W. `search` returns one.

    Attributes:
        candidates: Each with its predicted W and W0, the best first.
        best: The first, ready to run.
        file: The experiment file that holds it, if one was written.
        campaigns: In a search for the transition, these stand in place of `candidates`. Each has
            its sizes, points and shots, and the width `within` which it should find the transition.

    Example:
        >>> grid = {"size": 4, "sweeps": [1, 2], "order": "shuffled", "p_x": 0.1}
        >>> found = fluxcharge.search(backend="fake:manila", max_qpu_seconds=30, **grid)
        >>> found.best.sweeps == (found.candidates[0].sweeps,)
        True
    """

    candidates: tuple[Candidate, ...]
    best: Experiment
    file: str | None
    campaigns: tuple[Campaign, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        content = asdict(self)
        content["best"] = settings_given(self.best)
        return content

    def _tables(self) -> list[Table]:
        best = self.best
        title = f"Predictions for {best.max_qpu_seconds:g} s on {best.backend}, best first"
        notes = [f"The best is in {self.file}."] if self.file else []
        if self.campaigns:
            rows = [_campaign_row(campaign) for campaign in self.campaigns[:_ROWS_SHOWN]]
            return [Table.of(title, rows, notes), transition_table([self.campaigns[0].forecast])]
        rows = [_row(candidate) for candidate in self.candidates[:_ROWS_SHOWN]]
        return [Table.of(title, rows, notes)]


def _campaign_row(campaign: Campaign) -> dict[str, str]:
    points = campaign.points
    forecast = campaign.forecast
    chance = (forecast.realistic or forecast.reported).crossing_chance
    return {
        "L": ", ".join(map(str, campaign.sizes)),
        "T": str(campaign.sweeps or ""),
        symbol(forecast.axis): f"{len(points)} from {points[0]:g} to {points[-1]:g}",
        "circuits": str(campaign.circuits),
        "shots": str(campaign.shots),
        "zero within": f"{campaign.within:.2g}" if campaign.within else "not seen",
        "chance to cross": "" if chance is None else f"{chance:.0%}",
    }


def _row(candidate: Candidate) -> dict[str, str]:
    return {
        "L": str(candidate.size),
        "T": str(candidate.sweeps),
        "order": candidate.order,
        "p_X": ", ".join(f"{p_x:g}" for p_x in candidate.p_x),
        "beta_x": ", ".join(f"{beta_x:g}" for beta_x in candidate.beta_x),
        "circuits": str(candidate.circuits),
        "W": ", ".join(f"{value:+z.2f}" for value in candidate.response),
        "W0": ", ".join(f"{value:+z.2f}" for value in candidate.control),
        "sigma": f"{candidate.sigma:.0f}",
        "denoised +-": _half_widths(candidate.denoised),
        "realistic +-": _half_widths(candidate.realistic_denoised),
    }


def _half_widths(forecasts: tuple[Estimate | None, ...]) -> str:
    return ", ".join(f"{each.high - each.value:.2f}" for each in forecasts if each)


def settings_given(experiment: Experiment) -> dict[str, Any]:
    """Return the settings that were set, as an experiment file holds them."""
    return experiment.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def search_space(given: Experiment, denoised_within: float | None) -> Experiment:
    """Return the experiment whose sizes and depths are to be tried. What the user set stays."""
    if denoised_within is not None:
        if not 0 < denoised_within < 1:
            raise InputError(f"denoised_within is {denoised_within}. Give a width such as 0.05.")
        given = with_search_defaults(given, _DEFAULTS_FOR_DENOISING)
    if len(given.beta) > 1 or len(given.coupling) > 1 or len(given.rate) > 1:
        raise InputError("A search takes one beta, one coupling and one rate.")
    if given.order == "brickwork" and not given.beta_x:  # equal strengths would give W = 0
        (beta,) = given.beta
        stronger = min(beta * _STRENGTH_RATIO, MAX_BETA)
        given = given.replace(beta_x=(beta / _STRENGTH_RATIO, stronger))
    return with_search_defaults(given, OWN_DEFAULTS["search"])


def search_campaigns(
    manifest: Manifest, source: AnyBackend, within: float, progress: Progress
) -> Search:
    """Rank the campaigns in a prepared `campaign_space`."""
    space = manifest.experiment
    campaigns = rank_campaigns(space, Allowance.of(manifest, source), within, progress)
    best = campaigns[0].experiment(space)
    return Search(candidates=(), best=best, file=None, campaigns=tuple(campaigns))


def rank_experiments(
    manifest: Manifest, source: AnyBackend, denoised_within: float | None, progress: Progress
) -> Search:
    """Rank the candidates in a prepared `search_space`."""
    space = manifest.experiment
    allowance = Allowance.of(manifest, source)
    denoise = denoised_within is not None
    realistic = Scenario.realistic(allowance.source) if denoise else None

    grid = list(_rings(space))
    candidates: list[Candidate] = []
    with progress.bar("Searching", len(grid)) as advance:
        for ring in grid:
            candidates += _at_each_depth(ring, allowance, realistic, denoise=denoise)
            advance(1)
    if not candidates:
        raise allowance.too_small()

    candidates.sort(key=lambda candidate: -candidate.sigma)
    if denoised_within is not None:
        candidates = _largest_first(candidates, denoised_within)
    first = candidates[0]
    best = _chosen(
        space,
        size=first.size,
        sweeps=first.sweeps,
        order=first.order,
        p_x=first.p_x,
        circuits=first.circuits,
    )
    return Search(candidates=tuple(candidates), best=best, file=None)


def _chosen(space: Experiment, **choices: Any) -> Experiment:
    """Make those of the choices that have a meaning: brickwork has no p_x, for one."""
    meaningful = {name: value for name, value in choices.items() if name not in space.meaningless}
    return space.replace(**meaningful)


def _rings(space: Experiment) -> Iterator[Experiment]:
    """Yield an experiment for each size, site order and set of p_x that is to be tried."""
    settled = {*space.model_fields_set, *space.meaningless}
    orders = [space.order] if "order" in settled else _ORDERS
    p_x_choices = [space.p_x] if "p_x" in settled else _P_X_PAIRS
    for size, order, p_x in product(space.size, orders, p_x_choices):
        yield _chosen(space, size=size, order=order, p_x=p_x)


def _largest_first(candidates: list[Candidate], within: float) -> list[Candidate]:
    """Keep those that reach the interval, and rank them by size and then by their weakest |W|."""

    def merit(candidate: Candidate) -> tuple[int, float]:
        weakest = min(abs(each.value) for each in candidate.denoised if each)
        return candidate.size, weakest

    quantised = [candidate for candidate in candidates if candidate.quantised(within)]
    if not quantised:
        raise InputError(
            f"No ring is predicted to give a denoised |W| of {_NEAR_ONE} or more to within "
            f"{within:g}. Raise --max-qpu-seconds, or accept a wider interval."
        )
    return sorted(quantised, key=merit, reverse=True)


def _at_each_depth(
    ring: Experiment,
    allowance: Allowance,
    realistic: Scenario | None,
    *,
    denoise: bool,
) -> Iterator[Candidate]:
    """Yield a candidate for each depth of one ring that the budget can pay for."""
    (size,) = ring.size
    compiler = allowance.compiler
    # The user's own schedules are run whole, each at its own length.
    depths = [max(ring.depths(size))] if ring.schedule else sorted(ring.depths(size))
    shares = np.array(depths) / depths[-1]
    rehearsals = _rehearse_each_point(_chosen(ring, sweeps=depths[-1]), compiler)
    if not rehearsals:
        return
    prefixes = [np.rint(shares * each.task.point.measurements).astype(int) for each in rehearsals]
    products = [each.products(own) for each, own in zip(rehearsals, prefixes, strict=True)]
    reported: list[list[Signal]] = []
    worse: list[list[Signal]] = []
    if denoise:
        for rehearsal, measurements, own in zip(rehearsals, prefixes, products, strict=True):
            clean = noiseless(rehearsal.task, measurements)
            reported.append(rehearsal.signals(measurements, own, clean))
            if realistic:
                again = rehearsal.under(realistic, compiler)
                worse.append(again.signals(measurements, again.products(measurements), clean))
    deepest = [cost_of(each.compiled, each.task.point.measurements) for each in rehearsals]

    for place, sweeps in enumerate(depths):
        costs = [_shortened(cost, shares[place]) for cost in deepest]
        circuits = allowance.circuits(costs, ring.shots)
        if circuits < FEWEST_CIRCUITS:
            continue
        at_depth = [each[:, :, place] for each in products]
        controls = [circuit_tally(each[..., ORDINARY], ring.shots) for each in at_depth]
        responses = [circuit_tally(each[..., TWISTED], ring.shots) for each in at_depth]
        key = rehearsals[0].batch.key._replace(measurements=int(prefixes[0][place]))
        yield Candidate(
            size=size,
            sweeps=sweeps,
            order="own" if ring.schedule else ring.order,
            p_x=ring.p_x,
            beta_x=ring.beta_x or (),
            circuits=circuits,
            response=tuple(tally.mean for tally in responses),
            control=tuple(tally.mean for tally in controls),
            sigma=_least_sigma(controls, responses, circuits, rehearsed=len(products[0])),
            denoised=tuple(forecast(each[place], key, circuits, ring.shots) for each in reported),
            realistic_denoised=tuple(
                forecast(each[place], key, circuits, ring.shots) for each in worse
            ),
        )


def _shortened(cost: Cost, share: float) -> Cost:
    """Return the cost of the first part of a circuit."""
    return cost._replace(seconds=share * cost.seconds, instructions=share * cost.instructions)


def _rehearse_each_point(experiment: Experiment, compiler: Compiler) -> list[Rehearsal]:
    rehearsals = []
    for index in range(len(experiment.conditions)):
        if rehearsal := rehearse(Task(experiment, index, range(1)), compiler):
            rehearsals.append(rehearsal)
    return rehearsals


def _least_sigma(
    controls: list[Tally], responses: list[Tally], circuits: int, *, rehearsed: int
) -> float:
    """Return the least distance of any W0 or |W| above zero, in standard errors.

    sigma = mean sqrt(circuits / (variance + 1 / rehearsed)). A small rehearsal may show no bad
    circuit, and the term 1 / rehearsed allows for one.
    """

    def sigma(mean: float, variance: float) -> float:
        return mean * math.sqrt(circuits / (variance + 1 / rehearsed))

    of_controls = [sigma(tally.mean, tally.variance) for tally in controls]
    of_responses = [sigma(abs(tally.mean), tally.variance) for tally in responses]
    return min(of_controls + of_responses)
