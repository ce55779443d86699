"""Denoising a stream of records: one pass to learn the faults, and one to undo them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from fluxcharge.analysis import findings as found, guards
from fluxcharge.analysis.decoders.costs import decode_seconds
from fluxcharge.analysis.decoders.labeller import Labeller
from fluxcharge.analysis.decoders.noiseless import GaussianDecoder
from fluxcharge.analysis.denoising.chunks import Chunk, chunks
from fluxcharge.analysis.denoising.effort import Effort, Outlook, choose_effort, least_seconds
from fluxcharge.analysis.denoising.learning.checks import LARGEST_SIZE, gather
from fluxcharge.analysis.denoising.learning.evidence import Evidence
from fluxcharge.analysis.denoising.learning.periods import FittedScales, LearnedNoise, Learner
from fluxcharge.analysis.denoising.outcome import outcome
from fluxcharge.analysis.denoising.resampling import CircuitSums, Resampled, resample
from fluxcharge.analysis.options import Options, Request
from fluxcharge.analysis.results.denoising import Denoised
from fluxcharge.analysis.summary import Summary
from fluxcharge.errors import InputError
from fluxcharge.model.records import Batch, PoolKey
from fluxcharge.noise.settings.learned import Scales
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.support.progress import Progress
from fluxcharge.support.workers import Workers

_QUICK = 30.0  # modelled seconds for all points together


class _Point(NamedTuple):
    """One whose noise is learned, while its circuits are being resampled."""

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
            least_seconds(s.key, s.circuits, s.shots, _labeller(s).decoder) for s in chosen.values()
        )
        if not self.request.wanted and seconds > _QUICK:
            skipped = Denoised(missing=found.DenoisingNotQuick(seconds))
            return results | dict.fromkeys(chosen, skipped)
        circuits = sum(summary.circuits for summary in chosen.values())
        with self.progress.bar("Denoising", 2 * circuits) as advance:
            return results | dict(self._resample_all(chosen, advance))

    def _chunks(self, chosen: Mapping[PoolKey, Summary]) -> Iterator[Chunk]:
        batches = (batch for batch in self.read() if batch.key in chosen)
        return chunks(batches, lambda batch: self.options_for(batch).noise.calibration)

    def _resample_all(
        self, chosen: Mapping[PoolKey, Summary], advance: Callable[[int], None]
    ) -> Iterator[tuple[PoolKey, Denoised]]:
        """Finish each point as soon as its circuits are in, so that few are held at once.

        Two readers go through the records, and the one that learns stays just far enough ahead.
        """
        learned = self._learn_all(chosen, advance)
        points: dict[PoolKey, _Point] = {}

        def work() -> Iterator[tuple[Chunk, Integers, Floats, Labeller, Effort]]:
            for chunk in self._chunks(chosen):
                while chunk.batch.key not in points:
                    key, noise = next(learned)
                    points[key] = self._begin(chosen[key], noise)
                summary, noise, effort, _ = points[chunk.batch.key]
                scales = noise.scales_for(chunk.places)
                yield chunk, noise.totals.groups, scales, _labeller(summary), effort

        for key, part in self.workers.map(_resample, work()):
            points[key].sums.add(part)
            advance(len(part.values))
            if points[key].sums.circuits == chosen[key].circuits:
                yield key, outcome(*points.pop(key))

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
        outlook = Outlook(
            # The series must converge in the noisiest part too.
            faults=max(faults for _, faults in noise.steady_parts),
            level_variance=noise.level_variance,
            response=summary.response.mean,
            control=summary.control.mean,
            stderr=summary.response.estimate().stderr,
        )
        each_seconds = decode_seconds(summary.key, _labeller(summary).decoder)
        effort = choose_effort(self.request, outlook, each_seconds, summary.circuits)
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


def _resample(work: tuple[Chunk, Integers, Floats, Labeller, Effort]) -> tuple[PoolKey, Resampled]:
    chunk = work[0]
    return chunk.batch.key, resample(*work)


def _labeller(summary: Summary) -> Labeller:
    """Return the analysis's decoder. The noise-aware one would be far too slow."""
    if summary.options.name == "noise-aware":
        return Labeller(GaussianDecoder(), summary.options.pair)
    return summary.options.noiseless_labeller(summary.key.size)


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
