"""The crossings of one or more results, as an object and a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fluxcharge.analysis.results.headings import PointSettings, cells_of
from fluxcharge.analysis.results.provenance import Provenance
from fluxcharge.analysis.results.result import Result, estimate_columns
from fluxcharge.analysis.scaling.crossings import Family, fit_families
from fluxcharge.analysis.scaling.joining import Studies
from fluxcharge.analysis.wording.scaling import curve_sentence, join_sentence
from fluxcharge.stats.intervals import Estimate, unsigned
from fluxcharge.support.tables import Table, Tabular, data_frame, wrapped


@dataclass(frozen=True, kw_only=True)
class Crossing:
    """What the curves of one setting show.

    Attributes:
        source: The name of the result, or of those that were joined.
        settings: The swept settings that tell this family of curves from the others. A
            depth that grows with the size is given as its rule, such as "2L".
        sizes: The sizes L that have a curve.
        crossing: p_c, if the curves cross.
        exponent: nu.
        misfit: Chi-squared of the collapse, for each degree of freedom.
        note: Why there is no value, or a warning about it.
        curves: Each point's size, p_x and value.
        untrusted: How many of those values are denoised ones that are not trusted.
    """

    source: str
    settings: PointSettings
    sizes: tuple[int, ...]
    crossing: Estimate | None = None
    exponent: Estimate | None = None
    misfit: float | None = None
    note: str = ""
    curves: tuple[tuple[int, float, Estimate], ...] = field(default=(), repr=False)
    untrusted: int = 0


@dataclass(frozen=True, kw_only=True)
class Scaling(Tabular):
    """Where W(p_X) crosses between sizes. `scaling` returns one.

    Attributes:
        quantity: What was scaled, such as "response".
        crossings: One for each result and each other swept setting. Each has `crossing` and the
            `exponent` nu, with bootstrap intervals, or a `note` on why it has none.
        warnings: Why results were not joined, and the results' own warnings.
        provenance: How each result was worked out, by its name.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, sweeps=4, circuits=20, seed=1)
        >>> fluxcharge.scaling(run).crossings[0].note[:26]
        'It takes two sizes or more'
    """

    quantity: str
    crossings: tuple[Crossing, ...]
    warnings: tuple[str, ...] = ()
    provenance: dict[str, Provenance] = field(default_factory=dict, compare=False)

    @property
    def answer(self) -> str:
        """The finding in a sentence, and another if it rests on untrusted values."""
        untrusted = sum(each.untrusted for each in self.crossings)
        if not untrusted:
            return self._finding
        return f"{self._finding} This rests on {untrusted} UNTRUSTED denoised value(s)."

    @property
    def _finding(self) -> str:
        found = [each.crossing.value for each in self.crossings if each.crossing]
        if not found:
            return self.crossings[0].note
        if len(self.crossings) == 1:
            (only,) = self.crossings
            return (
                f"The curves cross at p_X = {unsigned(only.crossing)}, with the exponent nu = "
                f"{unsigned(only.exponent, 2)}."
            )
        return (
            f"The curves cross in {len(found)} of {len(self.crossings)} settings, at p_X from "
            f"{min(found):.3f} to {max(found):.3f}."
        )

    def rows(self) -> list[dict[str, Any]]:
        """Return the crossings as rows of plain data."""
        return [
            {
                "source": each.source,
                **each.settings,
                **estimate_columns({"crossing": each.crossing, "exponent": each.exponent}),
                "misfit": each.misfit,
                "note": each.note,
                "untrusted": each.untrusted,
            }
            for each in self.crossings
        ]

    def to_frame(self) -> Any:
        """Return the crossings as a pandas DataFrame. It needs the extra `notebook`."""
        return data_frame(self.rows())

    def __str__(self) -> str:
        return f"{wrapped(self.answer)}\n\n{super().__str__()}"

    def _tables(self) -> list[Table]:
        settings = [each.settings for each in self.crossings]
        names = dict.fromkeys(name for own in settings for name in own)
        rows = [
            {
                "source": each.source,
                **cells,
                "crossing [95%]": unsigned(each.crossing) or "none",
                "nu [95%]": unsigned(each.exponent, 2),
                "misfit": "" if each.misfit is None else f"{each.misfit:.1f}",
                "untrusted values": str(each.untrusted) if each.untrusted else "",
            }
            for each, cells in zip(self.crossings, cells_of(settings, names), strict=True)
        ]
        distinct_notes = dict.fromkeys(each.note for each in self.crossings)
        notes = [note for note in distinct_notes if note and note != self._finding]
        notes += [f"Warning: {text}" for text in self.warnings]
        sizes = sorted({size for each in self.crossings for size in each.sizes})
        title = f"Scaling of the {self.quantity}, at L = {', '.join(map(str, sizes))}"
        return [Table.of(title, rows, notes, keys=1 + len(names))]


def scaling_of(results: Mapping[str, Result], studies: Studies, quantity: str) -> Scaling:
    """Fit each family of curves of each study, and put the findings into words."""
    crossings = []
    for source, points in studies.points.items():
        crossings += [_worded(source, family) for family in fit_families(points, quantity)]
    warnings = [join_sentence(finding) for finding in studies.findings]
    for name, result in results.items():
        warnings += [f"{name}: {text}" for text in result.warnings]
    return Scaling(
        quantity=quantity,
        crossings=tuple(crossings),
        warnings=tuple(warnings),
        provenance={name: result.provenance for name, result in results.items()},
    )


def _worded(source: str, family: Family) -> Crossing:
    fit = family.collapse
    return Crossing(
        source=source,
        settings=family.settings,
        sizes=tuple(sorted({point.size for point in family.points})),
        crossing=fit.crossing if fit else None,
        exponent=fit.exponent if fit else None,
        misfit=fit.misfit if fit else None,
        note=" ".join(curve_sentence(finding) for finding in family.findings),
        curves=tuple((point.size, point.p_x, point.estimate) for point in family.points),
        untrusted=sum(point.untrusted for point in family.points),
    )
