"""How one call goes about its analysis: where it works, what it shows, and whether it denoises."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from fluxcharge.analysis.denoising.effort import Request
from fluxcharge.analysis.pipeline import Denoise, analyze_batches
from fluxcharge.analysis.results.denoising import Outcome
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.summary import Summary
from fluxcharge.model.records import Batch, PoolKey
from fluxcharge.runs.point_options import OptionsByPoint
from fluxcharge.support.progress import Progress
from fluxcharge.support.workers import Workers


@dataclass(frozen=True)
class Analyst:
    """The choices that belong to a call, and not to the experiment."""

    workers: Workers = field(default_factory=Workers)
    progress: Progress = field(default_factory=Progress)
    denoise: Request = field(default_factory=Request)

    def points(
        self,
        batches: Iterable[Batch],
        again: Callable[[], Iterable[Batch]],
        options: OptionsByPoint,
        *,
        circuits: int | None = None,
        denoise_unasked: bool = True,
    ) -> tuple[PointResult, ...]:
        """Return the result of every point.

        Args:
            batches: The records.
            again: Reads them afresh, with their fault lists, for the later passes.
            options: Those of each point.
            circuits: How many there are, if that is known beforehand.
            denoise_unasked: Whether to denoise, where that is quick, if the user did not say.
        """
        denoises = self.denoise.wanted or denoise_unasked
        denoiser = self._denoiser(again, options) if denoises else None
        return analyze_batches(batches, options, self.workers.map, denoiser)

    def _denoiser(self, read: Callable[[], Iterable[Batch]], options: OptionsByPoint) -> Denoise:
        """Return what denoises the records that `read` gives. It loads SciPy only if it must."""

        def denoise(summaries: dict[PoolKey, Summary]) -> dict[PoolKey, Outcome]:
            wanted = self.denoise.wanted
            noisy = {k: s for k, s in summaries.items() if wanted or not s.options.noise.absent}
            if wanted is False or not noisy:
                return {}
            from fluxcharge.analysis.denoising.procedure import Denoiser

            return Denoiser(read, options, self.denoise, self.workers, self.progress).outcomes(
                noisy
            )

        return denoise
