"""The crossings of one or more results, as an object and a table."""

from dataclasses import dataclass, field
from typing import Any

from fluxcharge.analysis.results.headings import cells_of
from fluxcharge.analysis.results.provenance import Provenance
from fluxcharge.analysis.results.result import estimate_columns
from fluxcharge.analysis.scaling.crossings import Crossing
from fluxcharge.stats.intervals import unsigned
from fluxcharge.support.tables import Table, Tabular, data_frame, wrapped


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
        """The finding in a sentence."""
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
            {"source": each.source, **each.settings}
            | estimate_columns({"crossing": each.crossing, "exponent": each.exponent})
            | {"misfit": each.misfit, "note": each.note}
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
            {"source": each.source}
            | cells
            | {"crossing [95%]": unsigned(each.crossing) or "none"}
            | {"nu [95%]": unsigned(each.exponent, 2)}
            | {"misfit": "" if each.misfit is None else f"{each.misfit:.1f}"}
            for each, cells in zip(self.crossings, cells_of(settings, names), strict=True)
        ]
        notes = [
            n for n in dict.fromkeys(e.note for e in self.crossings) if n not in ("", self.answer)
        ]
        notes += [f"Warning: {text}" for text in self.warnings]
        sizes = ", ".join(
            map(str, sorted({size for each in self.crossings for size in each.sizes}))
        )
        keys = 1 + len(names)
        return [Table.of(f"Scaling of the {self.quantity}, at L = {sizes}", rows, notes, keys)]
