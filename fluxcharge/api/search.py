"""`search`: ranking experiments by the significance that a device and a QPU budget would give."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import product
from pathlib import Path
from typing import Any, Unpack, get_args

import numpy as np
import tomli_w

from fluxcharge.backends.interfaces import Compiling
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.keywords import Keywords
from fluxcharge.experiments.signatures import OWN_DEFAULTS, shows_settings
from fluxcharge.experiments.task import Task
from fluxcharge.model.parameters import Order
from fluxcharge.runs.jobs.budget import least_limit, safe_limit
from fluxcharge.runs.jobs.costing import most_timed_circuits, new_jobs, qpu_seconds
from fluxcharge.runs.planning.forecast import forecast
from fluxcharge.runs.planning.prediction import Rehearsal, circuit_tally, rehearse
from fluxcharge.runs.preparing import as_experiment, prepare
from fluxcharge.stats.intervals import Estimate
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.files.writing import write_whole
from fluxcharge.support.progress import Progress
from fluxcharge.support.tables import Table, Tabular

_PHASES = ((0.25, 0.75), (0.1, 0.9))
_FOR_A_SMALL_JOB = 10  # seconds of the cap for a pilot or a timed job, with the limits' rounding
_MOST_CIRCUITS = 2000  # a point; more take long to compile and send
_SHOWN = 12
_NEAR_ONE = 0.75  # a shallow circuit has a narrow interval, around a value that shows nothing
_FOR_DENOISING: dict[str, Any] = {
    "size": (4, 8, 12, 16, 20),
    "sweeps": (3, 4, 5, 6, 7, 8),
    "shots": 200,
}
_FOR_DENOISING |= {"order": "shuffled", "p_x": _PHASES[0]}


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """An experiment, with the predicted W and W0 at each p_x.

    `sigma` is the smallest of their distances from zero, in standard errors. `denoised` has the
    forecast at each p_x, if the search asked for one.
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

    def quantised(self, within: float) -> bool:
        """Tell whether each denoised W is near -1 or +1, with at most this half-width."""
        return all(
            e and abs(e.value) >= _NEAR_ONE and e.high - e.value <= within for e in self.denoised
        )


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
        return asdict(self) | {"best": _written(self.best)}

    def _tables(self) -> list[Table]:
        rows = [
            {"L": str(c.size), "T": str(c.sweeps), "order": c.order}
            | {"p_X": ", ".join(f"{p:g}" for p in c.p_x), "circuits": str(c.circuits)}
            | {"W": ", ".join(f"{w:+z.2f}" for w in c.response)}
            | {"W0": ", ".join(f"{w:+z.2f}" for w in c.control), "sigma": f"{c.sigma:.0f}"}
            | {"denoised +-": ", ".join(f"{e.high - e.value:.2f}" for e in c.denoised if e)}
            for c in self.candidates[:_SHOWN]
        ]
        title = (
            f"Predictions for {self.best.max_qpu_seconds:g} s on {self.best.backend}, best first"
        )
        return [Table.of(title, rows, [f"The best is in {self.file}."] if self.file else [])]


@shows_settings
def search(
    experiment: Experiment | PathLike | None = None,
    *,
    out: PathLike | None = None,
    backend: Any = None,
    progress: bool = False,
    denoised_within: float | None = None,
    **settings: Unpack[Keywords],
) -> Search:
    """Rank size, depth, site order and p_x for a device and `max_qpu_seconds`.

    Those of them that are set limit the search. No shot is taken on the device.

    Args:
        experiment: An `Experiment` or its TOML file. The settings below replace what it says.
        out: A new experiment file for the best.
        backend: A name, a Qiskit BackendV2, or an object with the `Backend` protocol.
        progress: Show progress on stderr.
        denoised_within: Look instead for the largest ring whose denoised |W| is at least 0.75,
            with a 95% half-width of at most this. It tries sizes 4 to 20 and depths 3 to 8.

    Returns:
        The candidates, the best first.

    Example:
        >>> grid = {"size": 4, "sweeps": [1, 2], "order": "shuffled", "p_x": 0.1}
        >>> found = fluxcharge.search(backend="fake:manila", max_qpu_seconds=30, **grid)
        >>> len(found.candidates)
        2
    """
    path = None if out is None else Path(out).expanduser()
    if path and path.exists():
        raise InputError(f"{path} exists. Choose another --out for the best experiment.")
    given, backend = as_experiment(experiment, backend, settings)
    if denoised_within is not None:
        if not 0 < denoised_within < 1:
            raise InputError(f"denoised_within is {denoised_within}. Give a width such as 0.05.")
        given = given.replace(
            **{name: v for name, v in _FOR_DENOISING.items() if name not in given.model_fields_set}
        )
    fixed = given.model_fields_set
    if given.beta[1:] or given.coupling[1:] or given.rate[1:]:
        raise InputError("A search takes one beta, one coupling and one rate.")
    defaults = OWN_DEFAULTS["search"]
    wide = given.replace(**{name: v for name, v in defaults.items() if name not in fixed})
    manifest, source = prepare(wide, backend, {})
    if not isinstance(source, Compiling):
        raise InputError("A search needs a device. Give --backend fake:NAME or ibm:NAME.")
    if not source.reports_its_noise:
        raise InputError(
            f"The errors that {source.name} reports are not those that it simulates, so a search "
            "would mislead. Give --backend fake:NAME or ibm:NAME."
        )
    wide, compiler = manifest.experiment, source.compiler
    calibration = sum(safe_limit(job) for job in new_jobs(manifest, source) if job.suite)
    budget = (wide.max_qpu_seconds or 0) - calibration
    orders = (wide.order,) if "order" in fixed else get_args(Order)
    grid = list(product(wide.size, orders, (wide.p_x,) if "p_x" in fixed else _PHASES))
    found: list[Candidate] = []
    with Progress(progress).bar("Searching", len(grid)) as advance:
        for size, order, p_x in grid:
            depths = sorted(wide.depths(size))
            deepest = wide.replace(size=size, order=order, p_x=p_x, sweeps=depths[-1])
            found += _depths(deepest, depths, compiler, budget, bool(denoised_within))
            advance(1)
    if not found:
        raise InputError(
            f"{wide.max_qpu_seconds:g} s leaves too little after {calibration:.0f} s of "
            "calibration. Raise --max-qpu-seconds, or use --calibration none."
        )
    found.sort(key=lambda candidate: -candidate.sigma)
    if denoised_within:
        found = _largest_first(found, denoised_within)
    chosen = {n: getattr(found[0], n) for n in ("size", "sweeps", "order", "p_x", "circuits")}
    best = wide.replace(**chosen)
    if path:
        write_whole(path, tomli_w.dumps(_written(best)))
    return Search(candidates=tuple(found), best=best, file=str(path) if path else None)


def _largest_first(candidates: list[Candidate], within: float) -> list[Candidate]:
    def merit(candidate: Candidate) -> tuple[int, float]:
        return candidate.size, min(abs(e.value) for e in candidate.denoised if e)

    found = sorted((c for c in candidates if c.quantised(within)), key=merit, reverse=True)
    if not found:
        raise InputError(
            f"No ring is predicted to give a denoised |W| of {_NEAR_ONE} or more to within "
            f"{within:g}. Raise --max-qpu-seconds, or accept a wider interval."
        )
    return found


def _written(experiment: Experiment) -> dict[str, Any]:
    return experiment.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def _room(compiler: Compiler, circuits: int, shots: int, length: float) -> float:
    """Return the part of the cap that some circuits need, with their pilot and safe limits."""
    seconds = qpu_seconds(compiler, circuits, shots, length)
    jobs = math.ceil(circuits / compiler.experiment.circuits_per_job)
    room = least_limit(seconds, jobs) + jobs
    if seconds > 12 or circuits > most_timed_circuits(compiler):
        room += _FOR_A_SMALL_JOB
    return room


def _depths(
    experiment: Experiment, depths: list[int], compiler: Compiler, budget: float, denoise: bool
) -> Iterator[Candidate]:
    """Yield a candidate for each depth, from prefixes of the deepest circuits."""
    size, shots, points = experiment.size[0], experiment.shots, len(experiment.p_x)
    tried = (rehearse(Task(experiment, index, range(1)), compiler) for index in range(points))
    rehearsals: list[Rehearsal] = list(filter(None, tried))
    products = [each.products(size * np.array(depths)) for each in rehearsals]
    signals = [each.signals(size * np.array(depths)) for each in rehearsals if denoise]
    for column, sweeps in enumerate(depths if rehearsals else ()):
        length = max(each.seconds or 0 for each in rehearsals) * sweeps / depths[-1]
        circuits = _MOST_CIRCUITS
        while circuits and _room(compiler, circuits * points, shots, length) > budget:
            circuits -= 1 + circuits // 50
        controls, responses = (
            [circuit_tally(each[:, :, column, twist], shots) for each in products]
            for twist in (0, 1)
        )
        if circuits >= 10:
            # A small sample may show no bad circuit, so one is allowed for.
            spread = [t.variance + 1 / len(products[0]) for t in controls + responses]
            means = [t.mean for t in controls] + [abs(t.mean) for t in responses]
            key = rehearsals[0].batch.key._replace(measurements=size * sweeps)
            yield Candidate(
                denoised=tuple(forecast(each[column], key, circuits, shots) for each in signals),
                size=size,
                sweeps=sweeps,
                order=experiment.order,
                p_x=experiment.p_x,
                circuits=circuits,
                response=tuple(t.mean for t in responses),
                control=tuple(t.mean for t in controls),
                sigma=min(m * math.sqrt(circuits / v) for m, v in zip(means, spread, strict=True)),
            )
