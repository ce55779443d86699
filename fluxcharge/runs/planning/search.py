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
from typing import Any, get_args

import numpy as np

from fluxcharge.backends.interfaces import Compiling
from fluxcharge.backends.registry import AnyBackend
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.signatures import OWN_DEFAULTS, with_defaults
from fluxcharge.experiments.task import Task
from fluxcharge.model.parameters import Order
from fluxcharge.model.records import ORDINARY, TWISTED
from fluxcharge.runs.jobs.budget import least_limit, safe_limit
from fluxcharge.runs.jobs.costing import (
    calibration_seconds,
    most_timed_circuits,
    new_jobs,
    qpu_seconds,
)
from fluxcharge.runs.planning.forecast import Signal, forecast
from fluxcharge.runs.planning.prediction import Rehearsal, circuit_tally, noiseless, rehearse
from fluxcharge.runs.planning.scenario import Scenario
from fluxcharge.runs.storage.manifest import Manifest
from fluxcharge.stats.intervals import Estimate
from fluxcharge.stats.tally import Tally
from fluxcharge.support.progress import Progress
from fluxcharge.support.tables import Table, Tabular

_P_X_PAIRS = ((0.25, 0.75), (0.1, 0.9))  # each has a point in either phase
_MAY_HAVE_A_PILOT = 12  # QPU seconds, above which room is left for a pilot
_FOR_A_SMALL_JOB = 10  # seconds of the cap for a pilot or a timed job, with the limits' rounding
_FEWEST_CIRCUITS = 10
_MOST_CIRCUITS = 2000  # a point; more take long to compile and send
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
    """An experiment, with the predicted W and W0 at each p_x.

    `sigma` is the smallest of their distances from zero, in standard errors. `denoised` has the
    forecast at each p_x, if the search asked for one. All these are for the reported errors.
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

    Example:
        >>> grid = {"size": 4, "sweeps": [1, 2], "order": "shuffled", "p_x": 0.1}
        >>> found = fluxcharge.search(backend="fake:manila", max_qpu_seconds=30, **grid)
        >>> found.best.sweeps == (found.candidates[0].sweeps,)
        True
    """

    candidates: tuple[Candidate, ...]
    best: Experiment
    file: str | None

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        content = asdict(self)
        content["best"] = settings_given(self.best)
        return content

    def _tables(self) -> list[Table]:
        best = self.best
        title = f"Predictions for {best.max_qpu_seconds:g} s on {best.backend}, best first"
        rows = [_row(candidate) for candidate in self.candidates[:_ROWS_SHOWN]]
        notes = [f"The best is in {self.file}."] if self.file else []
        return [Table.of(title, rows, notes)]


def _row(candidate: Candidate) -> dict[str, str]:
    return {
        "L": str(candidate.size),
        "T": str(candidate.sweeps),
        "order": candidate.order,
        "p_X": ", ".join(f"{p_x:g}" for p_x in candidate.p_x),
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
        given = with_defaults(given, _DEFAULTS_FOR_DENOISING)
    if len(given.beta) > 1 or len(given.coupling) > 1 or len(given.rate) > 1:
        raise InputError("A search takes one beta, one coupling and one rate.")
    return with_defaults(given, OWN_DEFAULTS["search"])


def rank_experiments(
    manifest: Manifest, source: AnyBackend, denoised_within: float | None, progress: Progress
) -> Search:
    """Rank the candidates in a prepared `search_space`."""
    if not isinstance(source, Compiling):
        raise InputError("A search needs a device. Give a --device, or fake:NAME or ibm:NAME.")
    if source.described and not (
        source.reports_its_noise and source.compiler.device.longest_seconds
    ):
        raise InputError("A search needs the machine's errors and times. Add them to its file.")
    if not source.reports_its_noise:
        raise InputError(
            f"The errors that {source.name} reports are not those that it simulates, so a search "
            "would mislead. Give --backend fake:NAME or ibm:NAME."
        )
    space = manifest.experiment
    if source.described:
        set_aside = calibration_seconds(manifest, source)
    else:
        set_aside = sum(safe_limit(job) for job in new_jobs(manifest, source) if job.suite)
    budget = (space.max_qpu_seconds or 0) - set_aside
    denoise = denoised_within is not None
    realistic = Scenario.realistic(source) if denoise else None

    orders = [space.order] if "order" in space.model_fields_set else get_args(Order)
    p_x_choices = [space.p_x] if "p_x" in space.model_fields_set else _P_X_PAIRS
    grid = list(product(space.size, orders, p_x_choices))
    candidates: list[Candidate] = []
    with progress.bar("Searching", len(grid)) as advance:
        for size, order, p_x in grid:
            ring = space.replace(size=size, order=order, p_x=p_x)
            candidates += _at_each_depth(ring, source.compiler, budget, realistic, denoise=denoise)
            advance(1)
    if not candidates:
        raise InputError(
            f"{space.max_qpu_seconds:g} s leaves too little after {set_aside:.0f} s of "
            "calibration. Raise --max-qpu-seconds, or use --calibration none."
        )

    candidates.sort(key=lambda candidate: -candidate.sigma)
    if denoised_within is not None:
        candidates = _largest_first(candidates, denoised_within)
    first = candidates[0]
    best = space.replace(
        size=first.size,
        sweeps=first.sweeps,
        order=first.order,
        p_x=first.p_x,
        circuits=first.circuits,
    )
    return Search(candidates=tuple(candidates), best=best, file=None)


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
    compiler: Compiler,
    budget: float,
    realistic: Scenario | None,
    *,
    denoise: bool,
) -> Iterator[Candidate]:
    """Yield a candidate for each depth of one ring that the budget can pay for."""
    (size,) = ring.size
    depths = sorted(ring.depths(size))
    rehearsals = _rehearse_each_point(ring.replace(sweeps=depths[-1]), compiler)
    if not rehearsals:
        return
    measurements = size * np.array(depths)
    products = [each.products(measurements) for each in rehearsals]
    reported: list[list[Signal]] = []
    worse: list[list[Signal]] = []
    if denoise:
        for rehearsal, own in zip(rehearsals, products, strict=True):
            clean = noiseless(rehearsal.task, measurements)
            reported.append(rehearsal.signals(measurements, own, clean))
            if realistic:
                again = rehearsal.under(realistic, compiler)
                worse.append(again.signals(measurements, again.products(measurements), clean))
    deepest_seconds = max(each.seconds or 0 for each in rehearsals)

    for place, sweeps in enumerate(depths):
        seconds = deepest_seconds * sweeps / depths[-1]
        circuits = _affordable_circuits(ring, compiler, seconds, budget)
        if circuits < _FEWEST_CIRCUITS:
            continue
        at_depth = [each[:, :, place] for each in products]
        controls = [circuit_tally(each[..., ORDINARY], ring.shots) for each in at_depth]
        responses = [circuit_tally(each[..., TWISTED], ring.shots) for each in at_depth]
        key = rehearsals[0].batch.key._replace(measurements=size * sweeps)
        yield Candidate(
            size=size,
            sweeps=sweeps,
            order=ring.order,
            p_x=ring.p_x,
            circuits=circuits,
            response=tuple(tally.mean for tally in responses),
            control=tuple(tally.mean for tally in controls),
            sigma=_least_sigma(controls, responses, circuits, rehearsed=len(products[0])),
            denoised=tuple(forecast(each[place], key, circuits, ring.shots) for each in reported),
            realistic_denoised=tuple(
                forecast(each[place], key, circuits, ring.shots) for each in worse
            ),
        )


def _rehearse_each_point(experiment: Experiment, compiler: Compiler) -> list[Rehearsal]:
    rehearsals = []
    for index in range(len(experiment.p_x)):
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


def _affordable_circuits(
    ring: Experiment, compiler: Compiler, circuit_seconds: float, budget: float
) -> int:
    """Return the most circuits for each point that fit the budget, to about 2%."""
    circuits = _MOST_CIRCUITS
    while circuits > 0:
        total = circuits * len(ring.p_x)
        if _share_of_cap(compiler, total, ring.shots, circuit_seconds) <= budget:
            break
        circuits -= 1 + circuits // 50
    return circuits


def _share_of_cap(compiler: Compiler, circuits: int, shots: int, circuit_seconds: float) -> float:
    """Return the seconds of the cap that some circuits need, with their pilot and safe limits."""
    seconds = qpu_seconds(compiler, circuits, shots, circuit_seconds)
    if compiler.experiment.device:  # no service stops a job, so no margin is needed
        return seconds
    jobs = math.ceil(circuits / compiler.experiment.circuits_per_job)
    share = least_limit(seconds, jobs) + jobs  # each job's limit is rounded up to a second
    if seconds > _MAY_HAVE_A_PILOT or circuits > most_timed_circuits(compiler):
        share += _FOR_A_SMALL_JOB
    return share
