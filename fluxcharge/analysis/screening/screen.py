"""The checks on records that no run vouches for, together."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from fluxcharge.analysis.findings import FewRepeats, FixedSchedules
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.screening.grouping import Grouping
from fluxcharge.analysis.screening.reversed_bits import BitOrderCheck
from fluxcharge.analysis.screening.scattered_repeats import ScatteredRepeats
from fluxcharge.analysis.wording.sentences import sentence
from fluxcharge.formats.bit_order import Reversal
from fluxcharge.model.records import Batch


class Screen:
    """Watches records on their way to the analysis, and then judges its results."""

    def __init__(self, applied: Reversal) -> None:
        self._grouping = Grouping()
        self._repeats = ScatteredRepeats()
        self._order = BitOrderCheck(applied)
        self._reader_warnings: dict[str, None] = {}  # each once, in order

    def watch(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Yield the same shots, with consecutive lines of one circuit joined."""
        grouped = self._grouping.group(self._noting_warnings(batches))
        return self._order.watch(self._repeats.watch(grouped))

    def _noting_warnings(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            self._reader_warnings.update(dict.fromkeys(batch.warnings))
            yield batch

    def judge(
        self, results: Sequence[PointResult]
    ) -> tuple[tuple[PointResult, ...], tuple[str, ...]]:
        """Return the points in file order, less any verdict that is in doubt, and the warnings."""
        points = dict(zip(self._repeats.keys, results, strict=True))
        controls = {key: point.control.value for key, point in points.items()}
        misordered = self._order.findings(controls)
        warnings = list(self._reader_warnings)
        for key, finding in (*self._repeats.findings().items(), *misordered.items()):
            if isinstance(finding, FixedSchedules):
                others = [note for note in points[key].notes if note != sentence(FixedSchedules(1))]
                points[key] = replace(points[key], notes=(sentence(finding), *others))
                continue
            warnings.append(sentence(finding))
            if not isinstance(finding, FewRepeats):
                points[key] = _without_verdict(points[key], sentence(finding))
        if self._grouping.finding:
            warnings.append(sentence(self._grouping.finding))
        in_file_order = tuple(points[key] for key in self._grouping.keys)
        return in_file_order, tuple(dict.fromkeys(warnings))


def _without_verdict(point: PointResult, reason: str) -> PointResult:
    """Take away all that names a phase. `reason` also replaces a diagnosis that would mislead."""
    undecided = replace(point, verdict="inconclusive", withheld=reason, limit=reason)
    if point.denoising:
        undecided = replace(undecided, denoised=None, denoising=None, not_denoised=reason)
    return replace(undecided, cohomology_class=None, ratio=None, gap=None)
