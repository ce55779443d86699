"""What an experiment will show, from a small sample of its circuits on the native sampler."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist, fmean
from typing import Any, cast

import numpy as np

from fluxcharge.analysis.decoders.noiseless import (
    label_products,
)
from fluxcharge.analysis.options import Options
from fluxcharge.backends.simulators.native import NativeBackend, sampling_seconds
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.experiments.task import Task
from fluxcharge.model.records import Batch
from fluxcharge.noise.bound import NoiseBound, noise_bound
from fluxcharge.noise.devices.deviations import device_deviations
from fluxcharge.noise.known import KnownNoise
from fluxcharge.runs.jobs.costing import qpu_seconds
from fluxcharge.runs.planning.forecast import Signal, faults_in_a_shot, forecast
from fluxcharge.stats.intervals import Z95, Estimate
from fluxcharge.stats.tally import Tally
from fluxcharge.support.arrays import Floats, Integers

_FIVE_SIGMA = 1 - 2 * NormalDist().cdf(-5)
_SHOTS = 100  # of a sample circuit; more would hardly change its mean
_FEWEST, _MOST = 20, 400  # sample circuits
_COMPILED_MEASUREMENTS = 1800
_SECONDS = 1.0  # of sampling, for a round
_MOST_ROUNDS = 8
_FIRM = 6  # standard errors from zero, which fix the circuits needed to a factor of about 2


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


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """Sampled records of a task, and the mean duration of its circuits on a device."""

    task: Task
    batch: Batch
    seconds: float | None
    overhead: float | None

    def products(self, depths: Integers) -> Floats:
        """Return chi D, by circuit, shot, depth and twist."""
        return label_products(self.batch, depths)

    def signals(self, depths: Integers) -> list[Signal]:
        """Return, at each depth, what the forecast of a denoised interval needs."""
        task, noisy = self.task, self.products(depths).mean(axis=(0, 1))
        clean = task.experiment.replace(noise=None, twirl=False)
        index = [c.point for c in clean.conditions].index(task.point)

        def noiseless(circuits: range, shots: int) -> Floats:
            twin = Task(clean.replace(shots=shots), index, circuits)
            batch = NativeBackend(clean).sample(twin).batch(twin.condition)
            return label_products(batch, depths)

        shots = task.experiment.shots
        same = noiseless(task.circuits, shots).mean(axis=(0, 1))
        # Two shots of a circuit covary by the variance of its mean. Rare bad circuits dominate it.
        pairs = noiseless(range(max(len(task.circuits) * shots // 2, 2)), 2)[..., 1]
        means = pairs.mean(axis=(0, 1))
        scatter = pairs.prod(axis=1).mean(axis=0) - means**2
        kept = noisy[:, 0] / np.maximum(same[:, 0], 1e-9)
        # A noise file has no list of faults. About two in five of them spoil the label.
        faults = -np.log(kept.clip(1e-9, 1)) / 0.8
        if self.batch.faults:
            faults = faults_in_a_shot(self.batch) * depths / task.point.measurements
        rows = np.column_stack((means, scatter.clip(0), kept, faults))
        return [Signal(*row) for row in rows.tolist()]


def rehearse(point: Task, compiler: Compiler | None, turn: int = 0) -> Rehearsal | None:
    """Sample a round of a point's circuits, unless even a few would take too long."""
    experiment, measurements = point.experiment, point.point.measurements
    each = sampling_seconds(replace(point, experiment=experiment.replace(shots=1)))
    shots = int(min(_SHOTS, _SECONDS / (_FEWEST * each)))
    if _FEWEST * each > 20 * _SECONDS:
        return None
    experiment = experiment.replace(shots=max(shots, 1), approximate_noise=True)
    count = _SECONDS / (experiment.shots * each)
    count = min(count, _COMPILED_MEASUREMENTS / measurements) if compiler else count
    length = int(np.clip(count, _FEWEST, _MOST))
    task = Task(experiment, point.index, range(turn * length, (turn + 1) * length))
    if not compiler:
        batch = NativeBackend(experiment).sample(task).batch(task.condition)
        read = measurements + task.point.size * (experiment.inputs == "measured")
        overhead = math.exp(min(-read * math.log1p(-sum(task.noise.readout_error)), 700))
        return Rehearsal(task, batch, None, overhead if experiment.noise else None)

    from fluxcharge.backends.simulators.native_device import predicted_bits

    compiled, last = compiler.compile(task), task.point.size + measurements
    logs = [
        sum(-math.log1p(-2 * slot.error) for slot in c.slots if 0 <= slot.op.bit < last)
        for c in compiled
    ]
    bits = predicted_bits(compiler.device, task, compiled)
    batch = compiler.samples(task, bits, compiled).batch(task.condition)
    return Rehearsal(
        task, batch, fmean(c.seconds for c in compiled), math.exp(min(fmean(logs), 700))
    )


def circuit_tally(products: Floats, shots: int) -> Tally:
    """Tally `products[circuit, shot]` as circuits of `shots` shots would give them."""
    shots = min(shots, products.shape[1])
    whole = products[:, : products.shape[1] // shots * shots]
    return Tally.of(whole.reshape(-1, shots).mean(axis=1))


def _circuits_needed(tallies: list[Tally]) -> int:
    def enough(circuits: int) -> bool:
        scaled = (replace(t, counts=cast(Any, t.counts * (circuits / t.circuits))) for t in tallies)
        return all(tally.sign(_FIVE_SIGMA) for tally in scaled)

    low, high = 1, 2
    while not enough(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _estimates(products: Floats) -> list[Estimate]:
    """Return W0 and W."""
    return [Tally.of(means).estimate() for means in products.mean(axis=1).T]


def _firm_products(task: Task, compiler: Compiler | None, first: Rehearsal) -> Floats:
    """Return chi D by circuit, shot and twist, from as many rounds as W and W0 need."""
    depth = np.array([task.point.measurements])
    products = first.products(depth)[:, :, 0]
    for turn in range(1, _MOST_ROUNDS):
        firm = all(abs(e.value) > _FIRM * e.stderr for e in _estimates(products))
        if firm or (more := rehearse(task, compiler, turn)) is None:
            break
        products = np.concatenate((products, more.products(depth)[:, :, 0]))
    return products


def _circuits_at(tallies: list[Tally], sizes: list[float]) -> int | None:
    """Return the circuits needed if W0 and |W| had these sizes, with the spread that was seen."""
    if min(sizes) <= 0:
        return None
    shifts = [math.copysign(size, t.mean) - t.mean for t, size in zip(tallies, sizes, strict=True)]
    moved = [
        replace(t, values=t.values + shift, limits=(-1 + min(shift, 0), 1 + max(shift, 0)))
        for t, shift in zip(tallies, shifts, strict=True)
    ]
    return _circuits_needed(moved)


def predict(task: Task, compiler: Compiler | None) -> Prediction | None:
    """Return the prediction for a point."""
    if (rehearsal := rehearse(task, compiler)) is None:
        return None
    batch, experiment, point = rehearsal.batch, task.experiment, task.point
    products = _firm_products(task, compiler, rehearsal)
    control, response = _estimates(products)
    gadget, count = experiment.recipe(point).gadget, point.measurements
    deviations = device_deviations(compiler, task) if compiler else None
    noise = KnownNoise(applied=task.condition.noise, deviations=deviations, whole=True)
    known = Options(noise=noise, gadget=gadget).deviations_for(batch)
    steps = {
        "X": count * point.p_x,
        "K": count * (1 - point.p_x),
        "J": count * point.rate * bool(point.coupling),
    }
    found = Prediction(
        response=response,
        control=control,
        overhead=rehearsal.overhead,
        noise_bound=noise_bound(known, steps, point.sweeps) if known else None,
    )
    if known:
        (signal,) = rehearsal.signals(np.array([count]))
        budget = experiment.circuits, experiment.shots
        found = replace(found, denoised=forecast(signal, batch.key, *budget))
    tallies = [circuit_tally(products[..., twist], experiment.shots) for twist in (0, 1)]
    sizes = [(control.value, control.stderr), (abs(response.value), response.stderr)]
    fewest, most = (
        _circuits_at(tallies, [min(size + reach * error, 1) for size, error in sizes])
        for reach in (Z95, -Z95)
    )
    found = replace(found, circuits_range=(fewest, most) if fewest else None)
    if most is None or any(size < 3 * error for size, error in sizes):
        return found
    circuits = _circuits_needed(tallies)
    seconds = None
    if compiler and rehearsal.seconds is not None:
        seconds = qpu_seconds(compiler, circuits, experiment.shots, rehearsal.seconds)
    shots = circuits * experiment.shots
    return replace(found, circuits_needed=circuits, shots_needed=shots, qpu_seconds_needed=seconds)
