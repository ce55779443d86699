"""How one call goes about its analysis: where it works, what it shows, and whether it denoises."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from fluxcharge.analysis.denoising.effort import Request
from fluxcharge.analysis.denoising.procedure import Denoiser
from fluxcharge.model.records import Batch
from fluxcharge.runs.point_options import OptionsByPoint
from fluxcharge.support.progress import Progress
from fluxcharge.support.workers import Workers


@dataclass(frozen=True)
class Analyst:
    """The choices that belong to a call, and not to the experiment."""

    workers: Workers = field(default_factory=Workers)
    progress: Progress = field(default_factory=Progress)
    denoise: Request = field(default_factory=Request)

    def denoiser(self, read: Callable[[], Iterable[Batch]], options: OptionsByPoint) -> Denoiser:
        """Return the denoiser of the records that `read` gives."""
        return Denoiser(read, options, self.denoise, self.workers, self.progress)
