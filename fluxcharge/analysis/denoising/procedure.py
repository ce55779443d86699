"""Denoising a stream of records: one pass to learn the faults, and one to cancel them."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from fluxcharge.analysis import findings as found, guards
from fluxcharge.analysis.decoders.costs import decode_seconds
from fluxcharge.analysis.decoders.interface import Decoder
from fluxcharge.analysis.decoders.noiseless import GaussianDecoder
from fluxcharge.analysis.denoising.cancellation import Cancelled, cancel
from fluxcharge.analysis.denoising.chunks import Chunk, chunks
from fluxcharge.analysis.denoising.effort import Effort, Request, choose_effort, least_seconds
from fluxcharge.analysis.denoising.estimate import CircuitSums, best_estimates, group_costs
from fluxcharge.analysis.denoising.learning.checks import LARGEST_SIZE
from fluxcharge.analysis.denoising.learning.evidence import Evidence, gather, sources_of
from fluxcharge.analysis.denoising.learning.fault_rates import faults_and_suspects
from fluxcharge.analysis.denoising.learning.periods import FittedScales, LearnedNoise, Learner
from fluxcharge.analysis.options import Options
from fluxcharge.analysis.results.denoising import Denoised, DenoisedControl, Denoising, NoisePeriod
from fluxcharge.analysis.summary import Summary
from fluxcharge.errors import InputError
from fluxcharge.model.records import ORDINARY, Batch, PoolKey
from fluxcharge.noise.pauli.program import Source
from fluxcharge.noise.settings.learned import Scales
from fluxcharge.stats.intervals import Estimate
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.support.progress import Progress
from fluxcharge.support.workers import Workers

_QUICK = 30.0  # modelled seconds for all points together
WIDEST = 0.5  # a larger half-width says nothing


class _Point(NamedTuple):
    """One whose noise is learned, while its circuits are being cancelled."""

    summary: Summary
    noise: LearnedNoise
    effort: Effort
    sums: CircuitSums


@dataclass(frozen=True)
class Denoiser:
    """`read` gives the records afresh, with their fault lists if they have any."""

    read: Callable[[], Iterable[Batch]]
    options_for: Callable[[Batch], Options]
    request: Request
    workers: Workers
    progress: Progress

    def denoise(self, noisy: Mapping[PoolKey, Summary]) -> dict[PoolKey, Denoised]:
        """Denoise the points that can be, and say of the others why not."""
        obstacles = {key: _obstacle(summary) for key, summary in noisy.items()}
        results = {key: Denoised(missing=why) for key, why in obstacles.items() if why}
        chosen = {key: summary for key, summary in noisy.items() if key not in results}
        if not chosen:
            return results
        seconds = sum(
            least_seconds(s.key, s.circuits, s.shots, _decoder(s)) for s in chosen.values()
        )
        if not self.request.wanted and seconds > _QUICK:
            skipped = Denoised(missing=found.DenoisingNotQuick(seconds))
            return results | dict.fromkeys(chosen, skipped)
        circuits = sum(summary.circuits for summary in chosen.values())
        with self.progress.bar("Denoising", 2 * circuits) as advance:
            return results | dict(self._cancel_all(chosen, advance))

    def _chunks(self, chosen: Mapping[PoolKey, Summary]) -> Iterator[Chunk]:
        batches = (batch for batch in self.read() if batch.key in chosen)
        return chunks(batches, lambda batch: self.options_for(batch).noise.calibration)

    def _cancel_all(
        self, chosen: Mapping[PoolKey, Summary], advance: Callable[[int], None]
    ) -> Iterator[tuple[PoolKey, Denoised]]:
        """Finish each point as soon as its circuits are in, so that few are held at once.

        Two readers go through the records, and the one that learns stays just far enough ahead.
        """
        learned = self._learn_all(chosen, advance)
        points: dict[PoolKey, _Point] = {}

        def work() -> Iterator[tuple[Chunk, Integers, Floats, Decoder, Effort]]:
            for chunk in self._chunks(chosen):
                while chunk.batch.key not in points:
                    key, noise = next(learned)
                    points[key] = self._begin(chosen[key], noise)
                summary, noise, effort, _ = points[chunk.batch.key]
                scales = noise.scales_for(chunk.places)
                yield chunk, noise.totals.groups, scales, _decoder(summary), effort

        for key, part in self.workers.map(_cancel, work()):
            points[key].sums.add(part)
            advance(len(part.values))
            if points[key].sums.circuits == chosen[key].circuits:
                yield key, _result(points.pop(key))

    def _learn_all(
        self, chosen: Mapping[PoolKey, Summary], advance: Callable[[int], None]
    ) -> Iterator[tuple[PoolKey, LearnedNoise]]:
        learners = {key: Learner(summary.circuits) for key, summary in chosen.items()}
        for key, evidence in self.workers.map(_gather, self._chunks(chosen)):
            learners[key].add(evidence)
            advance(evidence.totals.circuits)
            if learners[key].complete:
                yield key, learners.pop(key).result()

    def _begin(self, summary: Summary, noise: LearnedNoise) -> _Point:
        effort = choose_effort(
            self.request,
            # The series must converge in the noisiest period too.
            faults=max(period.faults_in_a_shot for period in _periods(noise)),
            decode_seconds=decode_seconds(summary.key, _decoder(summary)),
            circuits=summary.circuits,
            control=summary.control.mean,
            stderr=summary.response.estimate().stderr,
        )
        return _Point(summary, noise, effort, CircuitSums(noise, summary.sample.seeds))


def learned_scales(batches: Iterable[Batch], workers: Workers) -> dict[PoolKey, Scales]:
    """Fit one set of fault rates to all circuits of each point, for the noise-aware decoder."""

    def checked(batch: Batch) -> Batch:
        if batch.finals is None or batch.key.size > LARGEST_SIZE:
            raise InputError(
                f'Learning rates needs the final readout, "finals", and L up to {LARGEST_SIZE}. '
                "Give a noise file instead."
            )
        return batch

    learners: dict[PoolKey, Learner] = {}
    for key, evidence in workers.map(_gather, chunks(map(checked, batches), lambda _: None)):
        learners.setdefault(key, Learner()).add(evidence)
    noises = ((key, learner.result()) for key, learner in learners.items())
    return {key: FittedScales(noise.totals.groups, noise.average.scales) for key, noise in noises}


def _gather(chunk: Chunk) -> tuple[PoolKey, Evidence]:
    return chunk.batch.key, gather(chunk)


def _cancel(work: tuple[Chunk, Integers, Floats, Decoder, Effort]) -> tuple[PoolKey, Cancelled]:
    chunk = work[0]
    return chunk.batch.key, cancel(*work)


def _decoder(summary: Summary) -> Decoder:
    """Return the analysis's decoder. The noise-aware one would be far too slow."""
    if summary.options.name == "noise-aware":
        return GaussianDecoder()
    return summary.options.noiseless_decoder(summary.key.size)


def _obstacle(summary: Summary) -> found.NotDenoised | None:
    if summary.flips is None:
        return found.NoFinalReadout()
    if summary.key.size > LARGEST_SIZE:
        return found.TooLargeToDenoise(LARGEST_SIZE)
    if unfair := guards.unfair_sample(summary.input_charge):
        return unfair
    if summary.control.sign() <= 0:
        return found.NothingToRestore()
    return None


def _periods(noise: LearnedNoise) -> tuple[NoisePeriod, ...]:
    return tuple(
        NoisePeriod(
            first=period.circuits.start,
            circuits=len(period.circuits),
            faults_in_a_shot=noise.totals.faults_in_a_shot(period.fit.scales),
        )
        for period in noise.periods
    )


def _result(point: _Point) -> Denoised:
    summary, noise, effort, sums = point
    best = best_estimates(sums, noise, effort.reach)
    if best and best.response.half_width > WIDEST:
        best = None

    costs = group_costs(sums, best.response.gain if best else 1)
    faults, suspects = faults_and_suspects(
        noise.totals, noise.average, costs, summary.key.measurements
    )
    faults_in_a_shot = noise.totals.faults_in_a_shot(noise.average.scales)
    denoising = Denoising(
        control=None,
        method=None,
        undone=None,
        overhead=math.exp(min(2 * faults_in_a_shot, 700)),
        misfit=noise.misfit.chi_squared.value,
        model="ring" if Source.SITE_DEPHASING in sources_of(noise.totals.groups) else "circuits",
        decodes=round(effort.decodes * sums.circuits),
        suspects=suspects,
        faults=faults,
        periods=_periods(noise),
    )
    if best is None:
        return Denoised(denoising=denoising, missing=found.IntervalTooWide(faults_in_a_shot))

    zero_noise = best.control.zero_noise
    deviations = (sums.sampled_controls - sums.means(ORDINARY)) @ zero_noise.weights
    return Denoised(
        response=_no_narrower(best.response.estimate, summary.response.estimate()),
        denoising=replace(
            denoising,
            control=_no_narrower(best.control.estimate, summary.control.estimate()),
            method="exact" if best.share == 1 else "extrapolated",
            undone=best.share,
        ),
        cautions=tuple(_cautions(summary, noise)),
        control=DenoisedControl(
            estimate=best.control.estimate,
            of_circuits=zero_noise.value + deviations,
            fit_error=best.control.fit_error,
            systematic=zero_noise.systematic,
            shots=summary.shots,
            circuits=summary.circuits,
        ),
    )


def _cautions(summary: Summary, noise: LearnedNoise) -> Iterator[found.Caution]:
    if noise.misfit.too_large:
        yield found.ChecksMisfit(twirled=summary.options.twirled)
    levels = [period.faults_in_a_shot for period in _periods(noise)]
    if len(levels) > 1:
        yield found.NoiseChanged(len(levels), min(levels), max(levels))
    key = summary.key
    per_measurement = summary.steps["J"] / (summary.circuits * key.measurements)
    if strong := guards.strong_interactions(key.size, key.coupling, per_measurement):
        yield strong


def _no_narrower(denoised: Estimate, raw: Estimate) -> Estimate:
    """Unlike a normal interval, the raw one allows for rare bad circuits that were not seen."""
    low = min(denoised.low, denoised.value - (raw.value - raw.low))
    high = max(denoised.high, denoised.value + (raw.high - raw.value))
    return replace(denoised, low=low, high=high)
