"""What an experiment will show, from a small sample of its circuits on the native sampler."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist, fmean
from typing import Any, NamedTuple

import numpy as np

from fluxcharge.analysis.decoders.labeller import label_products
from fluxcharge.analysis.options import Options
from fluxcharge.backends.simulators.native import NativeBackend, sampling_seconds
from fluxcharge.circuits.compiler.compiled import Compiled, wiring_of
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.records import ORDINARY, TWISTED, Batch
from fluxcharge.noise.bound import Deviations, NoiseBound, noise_bound
from fluxcharge.noise.devices.deviations import device_deviations
from fluxcharge.noise.known import KnownNoise
from fluxcharge.runs.jobs.costing import qpu_seconds
from fluxcharge.runs.planning.forecast import Signal, forecast
from fluxcharge.runs.planning.scenario import Scenario
from fluxcharge.stats.intervals import Z95, Estimate
from fluxcharge.stats.tally import Tally
from fluxcharge.support.arrays import Floats, Integers

_FIVE_SIGMA = 1 - 2 * NormalDist().cdf(-5)
_SHOTS = 100  # of a sample circuit; more would hardly change its mean
_FEWEST = 20  # sample circuits in a round
_MOST = 400
_COMPILED_MEASUREMENTS = 1800  # in a round, since compiling takes longer than sampling
_SECONDS = 1.0  # of sampling, for a round
_MOST_ROUNDS = 8
_FIRM = 6  # standard errors from zero, which fix the circuits needed to a factor of about 2
_CLOSE = 0.01  # the standard error that is sought for a device file, which has no pilot to go by
_SEEN = 3  # standard errors from zero, below which no count of circuits is promised
_SPOILING = 0.4  # the share of a noise file's faults that is taken to spoil the label
_LARGEST_LOG = 700  # the exponential of much more overflows a float


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """The raw W and W0 under some noise, and the denoised W unless it would say nothing."""

    response: Estimate
    control: Estimate
    denoised: Estimate | None


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """A point's expected result, with the error of the prediction itself.

    Attributes:
        circuits_needed: With the experiment's shots for each, they give about even odds that W and
            W0 both stand five sigma from zero. None if the prediction cannot tell W from zero.
        circuits_range: What that count may be, given the prediction's own 95% intervals. The upper
            end is None if W may be zero.
        denoised: The value and the interval that denoising should give with the experiment's own
            circuits and shots. None if there is no noise, or too much.
        realistic: On a device, the forecast for the experiment's `hidden_noise`, or else for noise
            at the scale of real Herons. All else here is for the reported errors.
    """

    response: Estimate
    control: Estimate
    overhead: float | None
    noise_bound: NoiseBound | None
    circuits_needed: int | None = None
    shots_needed: int | None = None
    qpu_seconds_needed: float | None = None
    circuits_range: tuple[int, int | None] | None = None
    denoised: Estimate | None = None
    realistic: Forecast | None = None


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """Sampled records of a task. On a device, it has the circuits and their mean duration too."""

    task: Task
    batch: Batch
    seconds: float | None
    overhead: float | None
    compiled: Sequence[Compiled] = ()
    scenario: Scenario | None = None

    def under(self, scenario: Scenario, compiler: Compiler) -> "Rehearsal":
        """Return the same compiled circuits, sampled with other noise."""
        batch = _sampled(self.task, compiler, self.compiled, scenario)
        return replace(self, batch=batch, scenario=scenario)

    def products(self, depths: Integers) -> Floats:
        """Return chi D, by circuit, shot, depth and twist."""
        return label_products(self.batch, depths, self.task.experiment.pair)

    def signals(self, depths: Integers, products: Floats, clean: "Noiseless") -> list[Signal]:
        """Return, at each depth, what a forecast needs. `products` are those at these depths."""
        kept = products[..., ORDINARY].mean(axis=(0, 1)) / np.maximum(clean.control, 1e-9)
        level_variance = 0.0
        if self.scenario:
            in_all, level_variance = self.scenario.count_faults(self.task, self.compiled)
            faults = in_all * depths / self.task.point.measurements
        else:
            # A noise file has no list of faults. If they are Poisson with mean n, and a share s
            # of them flips the label, then kept = exp(-2 s n).
            faults = -np.log(kept.clip(1e-9, 1)) / (2 * _SPOILING)
        return [
            Signal(
                noiseless=float(clean.response[place]),
                scatter=float(clean.scatter[place]),
                kept=float(kept[place]),
                raw=Tally.of(products[:, :, place, TWISTED].mean(axis=1)),
                faults=float(faults[place]),
                level_variance=level_variance,
            )
            for place in range(len(depths))
        ]


class Noiseless(NamedTuple):
    """By depth: the W0 of a rehearsal's own circuits, W, and the variance of W between circuits."""

    control: Floats
    response: Floats
    scatter: Floats


def noiseless(task: Task, depths: Integers) -> Noiseless:
    """Sample the point of a rehearsal's task with no noise."""
    clean = task.experiment.replace(noise=None, twirl=False)
    index = [condition.point for condition in clean.conditions].index(task.point)

    def products(circuits: range, shots: int) -> Floats:
        own = Task(clean.replace(shots=shots), index, circuits)
        batch = NativeBackend(clean).sample(own).batch(own.condition)
        return label_products(batch, depths, clean.pair)

    shots = task.experiment.shots
    control = products(task.circuits, shots)[..., ORDINARY].mean(axis=(0, 1))
    # Two shots of a circuit covary by the variance of its mean: scatter = E[x1 x2] - E[x]^2.
    # Rare bad circuits dominate it, so the shots are spread over as many circuits as can be.
    pairs = products(range(max(len(task.circuits) * shots // 2, 2)), 2)[..., TWISTED]
    response = pairs.mean(axis=(0, 1))
    scatter = pairs.prod(axis=1).mean(axis=0) - response**2
    return Noiseless(control, response, scatter.clip(0))


def rehearse(point: Task, compiler: Compiler | None, turn: int = 0) -> Rehearsal | None:
    """Sample round number `turn` of a point's circuits, unless even a few would take too long."""
    shot_seconds = sampling_seconds(replace(point, experiment=point.experiment.replace(shots=1)))
    if _FEWEST * shot_seconds > 20 * _SECONDS:
        return None
    shots = max(int(min(_SHOTS, _SECONDS / (_FEWEST * shot_seconds))), 1)
    affordable = _SECONDS / (shots * shot_seconds)
    if compiler:
        affordable = min(affordable, _COMPILED_MEASUREMENTS / point.point.measurements)
    circuits = int(np.clip(affordable, _FEWEST, _MOST))

    experiment = point.experiment.replace(shots=shots, approximate_noise=True)
    task = Task(experiment, point.index, range(turn * circuits, (turn + 1) * circuits))
    return _rehearse_on_chip(task, compiler) if compiler else _rehearse_on_ring(task)


def _rehearse_on_ring(task: Task) -> Rehearsal:
    """The overhead of readout mitigation is (1 - P10 - P01)^-n, for n readings."""
    experiment = task.experiment
    batch = NativeBackend(experiment).sample(task).batch(task.condition)
    if not experiment.noise:
        return Rehearsal(task, batch, seconds=None, overhead=None)
    readings = task.point.measurements
    if experiment.inputs == "measured":
        readings += task.point.size
    log_overhead = -readings * math.log1p(-sum(task.noise.readout_error))
    return Rehearsal(task, batch, seconds=None, overhead=math.exp(min(log_overhead, _LARGEST_LOG)))


def _rehearse_on_chip(task: Task, compiler: Compiler) -> Rehearsal:
    """The overhead of readout mitigation is the product of 1 / (1 - 2 error) over the readings."""
    compiled = compiler.compile(task)
    first_final_bit = task.point.size + task.point.measurements
    log_overheads = []
    for circuit in compiled:
        readings = [slot for slot in circuit.slots if 0 <= slot.op.bit < first_final_bit]
        log_overheads.append(sum(-math.log1p(-2 * slot.error) for slot in readings))
    scenario = Scenario.reported(compiler)
    return Rehearsal(
        task,
        _sampled(task, compiler, compiled, scenario),
        seconds=fmean(circuit.seconds for circuit in compiled),
        overhead=math.exp(min(fmean(log_overheads), _LARGEST_LOG)),
        compiled=compiled,
        scenario=scenario,
    )


def _sampled(
    task: Task, compiler: Compiler, compiled: Sequence[Compiled], scenario: Scenario
) -> Batch:
    bits = scenario.bits(task, compiled, compiler.placements[task.point.size].data)
    return task.samples(bits, wiring_of(compiled)).batch(task.condition)


def circuit_tally(products: Floats, shots: int) -> Tally:
    """Tally `products[circuit, shot]` as circuits of `shots` shots would give them."""
    shots = min(shots, products.shape[1])
    whole = products[:, : products.shape[1] // shots * shots]
    return Tally.of(whole.reshape(-1, shots).mean(axis=1))


def predict(task: Task, compiler: Compiler | None, realistic: Scenario | None) -> Prediction | None:
    """Return the prediction for a point, unless it is too large to rehearse."""
    rehearsal = rehearse(task, compiler)
    if rehearsal is None:
        return None
    experiment = task.experiment
    products = _firm_products(task, compiler, rehearsal)
    control, response = _estimates(products)
    found = Prediction(
        response=response, control=control, overhead=rehearsal.overhead, noise_bound=None
    )
    deviations = _deviations(task, compiler, rehearsal.batch)
    if deviations or realistic:
        clean = noiseless(rehearsal.task, np.array([task.point.measurements]))
    if deviations:
        found = replace(
            found,
            noise_bound=noise_bound(deviations, task.point.mean_steps(), task.point.sweeps),
            denoised=_outcome(task, rehearsal, clean).denoised,
        )
    if compiler and realistic:
        found = replace(
            found, realistic=_outcome(task, rehearsal.under(realistic, compiler), clean)
        )

    tallies = [
        circuit_tally(products[..., twist], experiment.shots) for twist in (ORDINARY, TWISTED)
    ]
    fewest = _circuits_if_off_by(Z95, tallies, control, response)
    most = _circuits_if_off_by(-Z95, tallies, control, response)
    if fewest:
        found = replace(found, circuits_range=(fewest, most))
    unseen = control.value < _SEEN * control.stderr or abs(response.value) < _SEEN * response.stderr
    if most is None or unseen:
        return found

    circuits = _circuits_needed(tallies)
    seconds = None
    if compiler and rehearsal.seconds is not None:
        seconds = qpu_seconds(compiler, circuits, experiment.shots, rehearsal.seconds) or None
    return replace(
        found,
        circuits_needed=circuits,
        shots_needed=circuits * experiment.shots,
        qpu_seconds_needed=seconds,
    )


def _outcome(task: Task, rehearsal: Rehearsal, clean: Noiseless) -> Forecast:
    """Return what the experiment's own circuits and shots should give under a rehearsal's noise."""
    experiment = task.experiment
    full_depth = np.array([task.point.measurements])
    products = rehearsal.products(full_depth)
    (signal,) = rehearsal.signals(full_depth, products, clean)
    control, response = _estimates(products.squeeze(axis=2))
    denoised = forecast(signal, rehearsal.batch.key, experiment.circuits, experiment.shots)
    return Forecast(response=response, control=control, denoised=denoised)


def _firm_products(task: Task, compiler: Compiler | None, first: Rehearsal) -> Floats:
    """Return chi D by circuit, shot and twist, from as many rounds as W and W0 need."""
    full_depth = np.array([task.point.measurements])
    products = first.products(full_depth).squeeze(axis=2)
    for turn in range(1, _MOST_ROUNDS):
        if _is_firm(products, task.experiment):
            break
        more = rehearse(task, compiler, turn)
        if more is None:
            break
        products = np.concatenate((products, more.products(full_depth).squeeze(axis=2)))
    return products


def _is_firm(products: Floats, experiment: Experiment) -> bool:
    """The rehearsed circuits are the run's own, so more than it has would predict it no better."""
    estimates = _estimates(products)
    wants_more = experiment.device is not None and len(products) < experiment.circuits
    if wants_more and any(each.stderr > _CLOSE for each in estimates):
        return False
    return all(abs(each.value) > _FIRM * each.stderr for each in estimates)


def _estimates(products: Floats) -> tuple[Estimate, Estimate]:
    """Return W0 and W, with each circuit as one sample."""
    means = products.mean(axis=1)
    return Tally.of(means[:, ORDINARY]).estimate(), Tally.of(means[:, TWISTED]).estimate()


def _deviations(task: Task, compiler: Compiler | None, batch: Batch) -> Deviations | None:
    """Return the deltas of the noise bound, or None if there is no noise."""
    of_device = device_deviations(compiler, task) if compiler else None
    noise = KnownNoise(applied=task.condition.noise, deviations=of_device, whole=True)
    gadget = task.experiment.recipe(task.point).gadget
    return Options(noise=noise, gadget=gadget).deviations_for(batch)


def _circuits_if_off_by(
    stderrs: float, tallies: list[Tally], control: Estimate, response: Estimate
) -> int | None:
    """Return the circuits needed if W0 and |W| were larger by so many standard errors.

    The tallies of W0 and W are shifted whole, so they keep the spread that was seen. There is no
    such number if either size would not be positive.
    """
    sizes = (
        min(control.value + stderrs * control.stderr, 1),
        min(abs(response.value) + stderrs * response.stderr, 1),
    )
    if min(sizes) <= 0:
        return None
    shifted = []
    for tally, size in zip(tallies, sizes, strict=True):
        shift = math.copysign(size, tally.mean) - tally.mean
        limits = (-1 + min(shift, 0), 1 + max(shift, 0))
        shifted.append(replace(tally, values=tally.values + shift, limits=limits))
    return _circuits_needed(shifted)


def _circuits_needed(tallies: list[Tally]) -> int:
    """Return the fewest circuits at which each tally's five-sigma interval leaves out zero.

    Each histogram is scaled to that many circuits, and the count is found by bisection.
    """

    def enough(circuits: int) -> bool:
        for tally in tallies:
            counts: Any = tally.counts * (circuits / tally.circuits)  # no longer whole numbers
            if not replace(tally, counts=counts).sign(_FIVE_SIGMA):
                return False
        return True

    most = 2
    while not enough(most):
        most *= 2
    return bisect_left(range(most), True, lo=most // 2 + 1, key=enough)
