"""The crossings of one or more results, as an object and a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fluxcharge.analysis.results.headings import PointSettings, cells_of, symbol
from fluxcharge.analysis.results.provenance import Provenance
from fluxcharge.analysis.results.result import Result, estimate_columns
from fluxcharge.analysis.scaling.crossings import Family, fit_families
from fluxcharge.analysis.scaling.joining import Studies, kept_apart
from fluxcharge.analysis.scaling.sweeps import (
    FEWEST_VALUES,
    SLOPES,
    count_values,
    possible_axes,
    sweeps_along,
    swept_axis,
)
from fluxcharge.analysis.wording.scaling import (
    ZERO_CAUTION,
    curve_sentence,
    join_sentence,
    zero_sentence,
)
from fluxcharge.stats.intervals import Estimate, unsigned
from fluxcharge.support.tables import Table, Tabular, data_frame, wrapped


@dataclass(frozen=True)
class Zero:
    """Where the W of the ring of one size passes through 0."""

    size: int
    position: Estimate


@dataclass(frozen=True, kw_only=True)
class Crossing:
    """What the curves of one setting show.

    Attributes:
        source: The name of the result, or of those that were joined.
        settings: The swept settings that tell this family of curves from the others. A
            depth that grows with the size is given as its rule, such as "2L".
        sizes: The sizes L that have a curve.
        crossing: Where along the axis the curves cross, if they do.
        exponent: nu.
        misfit: Chi-squared of the collapse, for each degree of freedom.
        note: Why there is no value, or a warning about it.
        curves: Each point's size, position along the axis, and value.
        untrusted: How many of those values are denoised ones that are not trusted.
        axis: The setting that the curves run along: "p_x", "beta_x" or "beta".
        zeros: One for each size whose W clearly changes sign, from the smallest up.
        zero_note: What is seen to shift those.
        fitted: The fitted curve of the collapse: values of (x - x_c) L^(1 / nu), each with W.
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
    axis: str = "p_x"
    zeros: tuple[Zero, ...] = ()
    zero_note: str = ""
    fitted: tuple[tuple[float, Estimate], ...] = field(default=(), repr=False)


@dataclass(frozen=True, kw_only=True)
class Scaling(Tabular):
    """Where W crosses between sizes, and where it passes through 0. `scaling` returns one.

    Attributes:
        quantity: What was scaled, such as "response".
        crossings: One for each result and each other swept setting. Each has `crossing` and the
            `exponent` nu, with bootstrap intervals, or a `note` on why it has none.
            Its `zeros` say where the W of each size passes through 0.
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
        """The finding in a sentence or two, and another if it rests on untrusted values."""
        sentences = [self._finding, self._zero_finding]
        if not any(each.crossing for each in self.crossings):
            sentences.reverse()  # what was found comes first
        if untrusted := sum(each.untrusted for each in self.crossings):
            sentences.append(f"This rests on {untrusted} UNTRUSTED denoised value(s).")
        return " ".join(sentence for sentence in sentences if sentence)

    @property
    def _finding(self) -> str:
        found = [(each.axis, each.crossing.value) for each in self.crossings if each.crossing]
        if not found:
            return self.crossings[0].note
        if len(self.crossings) == 1:
            (only,) = self.crossings
            caution = " from only two sizes" if len(only.sizes) == 2 else ""
            return (
                f"The curves cross at {symbol(only.axis)} = {unsigned(only.crossing)}, with the "
                f"exponent nu = {unsigned(only.exponent, 2)}{caution}."
            )
        return f"The curves cross in {self._spread(found)}."

    @property
    def _zero_finding(self) -> str:
        largest = [(each.axis, each.zeros[-1]) for each in self.crossings if each.zeros]
        if not largest:
            return ""
        if len(self.crossings) == 1:
            ((axis, zero),) = largest
            place = f"{symbol(axis)} = {unsigned(zero.position)}"
            return f"At L = {zero.size}, W passes through 0 at {place}."
        found = [(axis, zero.position.value) for axis, zero in largest]
        return f"W passes through 0 in {self._spread(found)}."

    def _spread(self, found: list[tuple[str, float]]) -> str:
        """Say how many settings have a value, and the range of those along each axis."""
        ranges = []
        for axis in dict.fromkeys(axis for axis, _ in found):
            values = [value for own_axis, value in found if own_axis == axis]
            ranges.append(f"at {symbol(axis)} from {min(values):.3f} to {max(values):.3f}")
        return f"{len(found)} of {len(self.crossings)} settings, {' and '.join(ranges)}"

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
                "axis": each.axis,
                **estimate_columns({f"zero_L{zero.size}": zero.position for zero in each.zeros}),
                "zero_note": each.zero_note,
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
        headings = [
            {"source": each.source, **cells}
            for each, cells in zip(self.crossings, cells_of(settings, names), strict=True)
        ]
        if len({each.axis for each in self.crossings}) > 1:
            for heading, each in zip(headings, self.crossings, strict=True):
                heading["along"] = symbol(each.axis)
        if not any(each.zeros for each in self.crossings):
            return [self._crossing_table(headings)]
        return [self._crossing_table(headings), self._zero_table(headings)]

    def _zero_table(self, headings: list[dict[str, str]]) -> Table:
        rows = []
        for heading, each in zip(headings, self.crossings, strict=True):
            zeros = {zero.size: zero.position for zero in each.zeros}
            for size in each.sizes:
                zero = unsigned(zeros.get(size)) or "none seen"
                rows.append(heading | {"L": str(size), "zero [95%]": zero})
        notes = dict.fromkeys(each.zero_note for each in self.crossings if each.zero_note)
        keys = len(headings[0]) + 1
        return Table.of("Where W passes through 0", rows, [*notes, ZERO_CAUTION], keys)

    def _crossing_table(self, headings: list[dict[str, str]]) -> Table:
        rows = [
            {
                **heading,
                "crossing [95%]": unsigned(each.crossing) or "none",
                "nu [95%]": unsigned(each.exponent, 2),
                "misfit": "" if each.misfit is None else f"{each.misfit:.1f}",
                "untrusted values": str(each.untrusted) if each.untrusted else "",
            }
            for heading, each in zip(headings, self.crossings, strict=True)
        ]
        distinct_notes = dict.fromkeys(each.note for each in self.crossings)
        notes = [note for note in distinct_notes if note and note != self._finding]
        notes += [f"Warning: {text}" for text in self.warnings]
        sizes = sorted({size for each in self.crossings for size in each.sizes})
        is_corrected = self.quantity in ("denoised", "mitigated")
        scaled = f"{self.quantity} W" if is_corrected else f"the {self.quantity}"
        title = f"Scaling of {scaled}, at L = {', '.join(map(str, sizes))}"
        return Table.of(title, rows, notes, keys=len(headings[0]))


def scaling_of(
    results: Mapping[str, Result], studies: Studies, quantity: str, along: str | None
) -> Scaling:
    """Fit each family of curves of each study, and put the findings into words."""
    crossings = []
    warnings = [join_sentence(finding) for finding in studies.findings]
    for source, points in studies.points.items():
        axis = along or swept_axis(points)
        if axis and axis in possible_axes(points):
            crossings += [_worded(source, each) for each in fit_families(points, quantity, axis)]
        else:
            warnings.append(f"{source} is left out: it has no {along or 'axis'} to scale along.")
    for name, result in results.items():
        warnings += [f"{name}: {text}" for text in result.warnings]
    return Scaling(
        quantity=quantity,
        crossings=tuple(crossings),
        warnings=tuple(warnings),
        provenance={name: result.provenance for name, result in results.items()},
    )


def transition_fits(result: Result) -> list[Scaling]:
    """Return the scaling of raw and of denoised W, as far as a curve has enough such values."""
    axis = swept_axis(result.points)
    if axis is None:
        return []
    with_values = {
        "response": result.points,
        "denoised": [point for point in result.points if point.denoised],
    }
    results = {"result": result}
    fits = []
    for quantity, points in with_values.items():
        sweeps = sweeps_along(points, axis) if points else ()
        curves = ([points[place] for place in sweep.members] for sweep in sweeps)
        if any(count_values(curve, axis) >= FEWEST_VALUES for curve in curves):
            fits.append(scaling_of(results, kept_apart(results), quantity, axis))
    return fits


def _worded(source: str, family: Family) -> Crossing:
    fit = family.collapse
    return Crossing(
        source=source,
        settings=family.settings,
        sizes=tuple(sorted({point.size for point in family.points})),
        crossing=fit.crossing if fit else None,
        exponent=fit.exponent if fit else None,
        misfit=fit.misfit if fit else None,
        note=" ".join(curve_sentence(finding, family.axis) for finding in family.findings),
        curves=tuple((point.size, point.x, point.estimate) for point in family.points),
        untrusted=sum(point.untrusted for point in family.points),
        axis=family.axis,
        zeros=tuple(Zero(size, zero) for size, zero in family.zeros.items()),
        zero_note=" ".join(zero_sentence(finding) for finding in family.zero_findings),
        fitted=tuple((x, _signed(y, family.axis)) for x, y in fit.curve) if fit else (),
    )


def _signed(fitted: Estimate, axis: str) -> Estimate:
    """Along an axis on which W falls, the fit was to -W."""
    if SLOPES[axis] > 0:
        return fitted
    return Estimate(-fitted.value, fitted.stderr, -fitted.high, -fitted.low)
