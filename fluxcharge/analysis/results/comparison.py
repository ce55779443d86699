"""Several results side by side, each against the first."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fluxcharge.analysis.results.headings import (
    PointSettings,
    differing,
    point_names,
    settings_of,
    symbol,
    two_strengths,
)
from fluxcharge.analysis.results.point import PointResult, is_untrusted
from fluxcharge.analysis.results.provenance import Provenance
from fluxcharge.analysis.results.result import Result, doubts, estimate_columns, origin
from fluxcharge.errors import InputError
from fluxcharge.stats.intervals import Estimate, difference
from fluxcharge.support.tables import Table, Tabular, data_frame, wrapped

_QUANTITIES: dict[str, Callable[[PointResult], Estimate | None]] = {
    "W": lambda point: point.response,
    "denoised W": lambda point: point.denoised,
    "W0": lambda point: point.control,
    "flips of A": lambda point: point.leakage.flip_a if point.leakage else None,
}
_NOTE = (
    "The intervals take the runs as independent. Runs with one seed share their schedules, and "
    "their intervals are then wider than they need be."
)


@dataclass(frozen=True, kw_only=True)
class Difference:
    """One quantity at one point: `value` in a run, less `reference` in the first run.

    The last two fields say which of them is a denoised W that is not trusted.
    """

    run: str
    point: str
    quantity: str
    reference: Estimate
    value: Estimate
    difference: Estimate
    reference_untrusted: bool = False
    value_untrusted: bool = False

    @property
    def clear(self) -> bool:
        """Whether the 95% interval of the difference excludes zero."""
        return not self.difference.low <= 0 <= self.difference.high


@dataclass(frozen=True, kw_only=True)
class Comparison(Tabular):
    """How runs differ from the first. `compare` returns one.

    Attributes:
        runs: Where each run's records came from, by its name. The first is the reference.
        differences: One for each later run, shared point and quantity.
        warnings: Settings that differ, what has no counterpart, and the runs' own warnings.
        provenance: How the result of each run was worked out, by its name.

    Example:
        >>> small = {"backend": "native", "size": 4, "sweeps": 4, "circuits": 20}
        >>> runs = {f"seed {n}": fluxcharge.run(seed=n, **small) for n in (1, 2)}
        >>> list(fluxcharge.compare(runs).runs)
        ['seed 1', 'seed 2']
    """

    runs: dict[str, str]
    differences: tuple[Difference, ...]
    warnings: tuple[str, ...] = ()
    provenance: dict[str, Provenance] = field(default_factory=dict, compare=False)

    @property
    def answer(self) -> str:
        """The comparison in a sentence."""
        first = next(iter(self.runs))
        raw = [each for each in self.differences if each.quantity == "W"]
        clear = [each for each in raw if each.clear]
        if not clear:
            return f"No value of W differs from that of {first} by more than its 95% interval."
        most = max(clear, key=lambda each: abs(each.difference.value))
        return (
            f"W differs from {first} in {len(clear)} of {len(raw)} comparisons, most in "
            f"{most.run} at {most.point}: by {most.difference}."
        )

    def to_frame(self) -> Any:
        """Return the differences as a pandas DataFrame. It needs the extra `notebook`."""
        return data_frame(self.rows())

    def rows(self) -> list[dict[str, Any]]:
        """Return the differences as rows of plain data."""
        rows = []
        for each in self.differences:
            names = {"run": each.run, "point": each.point, "quantity": each.quantity}
            estimates = estimate_columns(
                {"reference": each.reference, "value": each.value, "difference": each.difference}
            )
            marks = {
                "reference_untrusted": each.reference_untrusted,
                "value_untrusted": each.value_untrusted,
            }
            rows.append({**names, **estimates, **marks})
        return rows

    def __str__(self) -> str:
        return f"{wrapped(self.answer)}\n\n{super().__str__()}"

    def _tables(self) -> list[Table]:
        first, *others = self.runs
        tables = []
        for run in others:
            rows = [_cells(each) for each in self.differences if each.run == run]
            tables.append(Table.of(f"{run}, less {first}", rows, keys=2))
        notes = [_NOTE, *(f"Warning: {text}" for text in self.warnings)]
        return [*tables, Table("The runs", ("run", "origin"), list(self.runs.items()), notes)]


def _cells(each: Difference) -> dict[str, str]:
    def shown(estimate: Estimate, *, untrusted: bool) -> str:
        text = f"{estimate.value:+z.3f}"
        return f"{text} UNTRUSTED" if untrusted else text

    return {
        "point": each.point,
        "quantity": each.quantity,
        "first": shown(each.reference, untrusted=each.reference_untrusted),
        "this": shown(each.value, untrusted=each.value_untrusted),
        "difference [95%]": each.difference.compact,
        "clear": "yes" if each.clear else "no",
    }


def compare_results(results: Mapping[str, Result]) -> Comparison:
    """Pair the points that agree in every setting that both runs have.

    Runs that share no point because of their order, their rate or a text variant are still
    paired, with a warning that names the setting.
    """
    (first, reference), *others = results.items()
    names = point_names(reference.points)
    warnings = [f"{name}: {text}" for name, result in results.items() for text in doubts(result)]
    found = []
    for run, result in others:
        ours, theirs = _settings(reference, result), _settings(result, reference)
        pairs = _pairs(ours, theirs) or _pairs(_numbers(reference), _numbers(result))
        if not pairs:
            raise _nothing_pairs(first, run, _unlike(ours[0], theirs[0]))
        warnings += _pairing_warnings(first, ours, run, theirs, pairs)
        for one, two in pairs.items():
            found += _differences(run, names[one], reference.points[one], result.points[two])
    return Comparison(
        runs={name: _described(result) for name, result in results.items()},
        differences=tuple(found),
        warnings=tuple(warnings),
        provenance={name: result.provenance for name, result in results.items()},
    )


def _settings(result: Result, other: Result) -> list[PointSettings]:
    """Return the settings of a result's points, with beta_x if either result has two strengths."""
    rows = settings_of(result.points)
    if two_strengths(other.points):
        for row in rows:
            row.setdefault("beta_x", row["beta"])
    return rows


def _nothing_pairs(first: str, run: str, unlike: Sequence[str]) -> InputError:
    if unlike:
        why = f"they differ in {', '.join(map(symbol, unlike))}"
    else:
        why = "it sweeps a setting that the first does not"
    return InputError(
        f"No point of {run} pairs with one of {first}: {why}. Compare runs of the same points, and "
        "put a sweep first."
    )


def _pairing_warnings(
    first: str,
    ours: Sequence[PointSettings],
    run: str,
    theirs: Sequence[PointSettings],
    pairs: Mapping[int, int],
) -> list[str]:
    """Return the settings in which paired points differ, and how many points have no pair."""
    warnings = []
    contrasts = dict.fromkeys(
        f"{symbol(name)} ({theirs[two][name]}, against {ours[one][name]})"
        for one, two in pairs.items()
        for name in _unlike(ours[one], theirs[two])
    )
    if contrasts:
        warnings.append(
            f"{run} differs from {first} in {' and '.join(contrasts)}. Their points are paired "
            "all the same, so W may differ for that reason alone."
        )
    unpaired = {first: len(ours) - len(pairs), run: len(theirs) - len(set(pairs.values()))}
    for name, count in unpaired.items():
        if count:
            warnings.append(f"{count} point(s) of {name} have no counterpart, and are left out.")
    return warnings


def _pairs(ours: Sequence[PointSettings], theirs: Sequence[PointSettings]) -> dict[int, int]:
    """Return the place of each of our points' counterpart, where it has exactly one."""
    found = {}
    for place, one in enumerate(ours):
        twins = [other for other, two in enumerate(theirs) if not _unlike(one, two)]
        if len(twins) > 1:
            twins = [other for other in twins if _swept(one) == _swept(theirs[other])]
        if len(twins) == 1:
            found[place] = twins[0]
    return found


def _swept(settings: PointSettings) -> set[str]:
    """Return the names of a point's settings, less those that only a run knows."""
    return set(settings) - {"rate", "order"}


def _unlike(one: PointSettings, two: PointSettings) -> list[str]:
    return [name for name in differing([one, two]) if name in one and name in two]


def _numbers(result: Result) -> list[PointSettings]:
    return [
        {name: value for name, value in point.parameters.items() if value is not None}
        for point in result.points
    ]


def _differences(run: str, point: str, one: PointResult, two: PointResult) -> list[Difference]:
    found = []
    for quantity, pick in _QUANTITIES.items():
        reference = pick(one)
        value = pick(two)
        is_denoised = quantity == "denoised W"
        if reference and value:
            found.append(
                Difference(
                    run=run,
                    point=point,
                    quantity=quantity,
                    reference=reference,
                    value=value,
                    difference=difference(value, reference),
                    reference_untrusted=is_denoised and is_untrusted(one),
                    value_untrusted=is_denoised and is_untrusted(two),
                )
            )
    return found


def _described(result: Result) -> str:
    options = result.provenance.described_options()
    given = (f"{name} = {text}" for name, text in options.items() if name != "decoder")
    return ", ".join([origin(result), *given])
