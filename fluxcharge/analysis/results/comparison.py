"""Several results side by side, each against the first."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from fluxcharge.analysis.results.headings import point_names, symbol
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.results.result import Result, estimate_columns, origin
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
    """One quantity at one point: `value` in a run, less `reference` in the first run."""

    run: str
    point: str
    quantity: str
    reference: Estimate
    value: Estimate
    difference: Estimate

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
        warnings: What has no counterpart, and the runs' own warnings.

    Example:
        >>> small = {"backend": "native", "size": 4, "sweeps": 4, "circuits": 20}
        >>> runs = {f"seed {n}": fluxcharge.run(seed=n, **small) for n in (1, 2)}
        >>> list(fluxcharge.compare(runs).runs)
        ['seed 1', 'seed 2']
    """

    runs: dict[str, str]
    differences: tuple[Difference, ...]
    warnings: tuple[str, ...] = ()

    @property
    def answer(self) -> str:
        """The comparison in a sentence."""
        first, raw = next(iter(self.runs)), [d for d in self.differences if d.quantity == "W"]
        if not (clear := [each for each in raw if each.clear]):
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
        return [
            {"run": d.run, "point": d.point, "quantity": d.quantity}
            | estimate_columns({"reference": d.reference, "value": d.value})
            | estimate_columns({"difference": d.difference})
            for d in self.differences
        ]

    def __str__(self) -> str:
        return f"{wrapped(self.answer)}\n\n{super().__str__()}"

    def _tables(self) -> list[Table]:
        first, *others = self.runs
        tables = []
        for run in others:
            rows = [
                {"point": d.point, "quantity": d.quantity, "first": f"{d.reference.value:+z.3f}"}
                | {"this": f"{d.value.value:+z.3f}", "difference [95%]": d.difference.compact}
                | {"clear": "yes" if d.clear else "no"}
                for d in self.differences
                if d.run == run
            ]
            tables.append(Table.of(f"{run}, less {first}", rows, keys=2))
        notes = [_NOTE, *(f"Warning: {text}" for text in self.warnings)]
        return [*tables, Table("The runs", ("run", "origin"), list(self.runs.items()), notes)]


def compare_results(results: Mapping[str, Result]) -> Comparison:
    """Pair the points that agree in every setting that both runs have."""
    (first, reference), *others = results.items()
    names, found = point_names(reference.points), []
    warnings = [f"{name}: {text}" for name, result in results.items() for text in _doubts(result)]
    for run, result in others:
        pairs = [
            (name, one, twins[0])
            for name, one in zip(names, reference.points, strict=True)
            if len(twins := [two for two in result.points if not _unlike(one, two)]) == 1
        ]
        if not pairs:
            unlike = ", ".join(map(symbol, _unlike(reference.points[0], result.points[0])))
            why = (
                f"they differ in {unlike}"
                if unlike
                else "it sweeps a setting that the first does not"
            )
            raise InputError(
                f"No point of {run} pairs with one of {first}: {why}. Compare runs of the same "
                "points, and put a sweep first."
            )
        for name, own, side in ((first, reference, 1), (run, result, 2)):
            if alone := len(own.points) - len({id(pair[side]) for pair in pairs}):
                warnings.append(
                    f"{alone} point(s) of {name} have no counterpart, and are left out."
                )
        found += [
            Difference(
                run=run, point=name, quantity=q, reference=a, value=b, difference=difference(b, a)
            )
            for name, one, two in pairs
            for q, pick in _QUANTITIES.items()
            if (a := pick(one)) and (b := pick(two))
        ]
    runs = {name: origin(result) for name, result in results.items()}
    return Comparison(runs=runs, differences=tuple(found), warnings=tuple(warnings))


def _doubts(result: Result) -> list[str]:
    of_points = (text for point in result.points for text in point.warnings)
    return list(dict.fromkeys((*result.warnings, *of_points)))


def _unlike(one: PointResult, two: PointResult) -> list[str]:
    theirs = two.parameters
    return [
        name
        for name, value in one.parameters.items()
        if None not in (value, theirs.get(name)) and value != theirs[name]
    ]
