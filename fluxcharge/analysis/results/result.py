"""The results of a whole analysis, as an object, JSON and CSV."""

import csv
import io
from dataclasses import dataclass
from typing import Any

from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.results.tables import headline_tables, noise_tables
from fluxcharge.calibration.result import Calibration
from fluxcharge.calibration.tables import calibration_tables
from fluxcharge.stats.intervals import Estimate
from fluxcharge.support.tables import Table, Tabular


@dataclass(frozen=True, kw_only=True)
class Result(Tabular):
    """The results of every point, with where they came from.

    Attributes:
        points: One for each point of the grid, or of the records.
        decoder: The decoder's name.
        partial: Whether the run still lacks some of its circuits.
        label: The experiment's title.
        backend: Where the records were taken, if that is known.
        simulated: Whether a simulator made the records. None if that is not known.
        seed: The seed of the run.
        directory: Where the run is stored.
        qpu_seconds: The QPU time that was charged.
        calibration: The run's own calibration, if it has just one.
        warnings: What a reader of the result must know.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, sweeps=4, circuits=60, seed=1)
        >>> [point.verdict for point in run.result.points]
        ['spt', 'trivial']
    """

    points: tuple[PointResult, ...]
    decoder: str
    partial: bool = False
    label: str = ""
    backend: str | None = None
    simulated: bool | None = None
    seed: int | None = None
    directory: str | None = None
    qpu_seconds: float | None = None
    calibration: Calibration | None = None
    warnings: tuple[str, ...] = ()

    def to_csv(self) -> str:
        """Return a tidy table, with a row for each point."""
        rows = [self._row(point) for point in self.points]
        names = list(dict.fromkeys(name for row in rows for name in row))
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_inert, names))
        writer.writerows([_inert(row.get(name)) for name in names] for row in rows)
        return text.getvalue()

    def _row(self, point: PointResult) -> dict[str, Any]:
        row: dict[str, Any] = {"label": self.label, **point.parameters, "variant": point.variant}
        row |= {"circuits": point.circuits, "shots": point.shots, "verdict": point.verdict}
        estimates = {n: getattr(point, n) for n in ("response", "control", "ratio", "mitigated")}
        estimates |= {name: getattr(point.leakage, name, None) for name in ("flip_a", "flip_b")}
        ideal = {f"ideal_{n}": getattr(point.ideal, n, None) for n in ("response", "control")}
        row |= _columns(estimates)
        row["bias_bound"] = point.noise_bound and point.noise_bound.bias
        row |= {"backend": self.backend, "simulated": self.simulated, "partial": self.partial}
        denoising = point.denoising
        denoised = {
            "denoised": point.denoised,
            "denoised_control": getattr(denoising, "control", None),
        }
        row |= _columns(ideal) | _columns(denoised)
        return row | {f"denoising_{n}": getattr(denoising, n, None) for n in ("method", "misfit")}

    def _tables(self) -> list[Table]:
        return result_tables(self)


def result_tables(result: Result) -> list[Table]:
    """Return the tables of a result, the headline first."""
    title = ("PARTIAL: " if result.partial else "") + "Flux-charge response: " + _origin(result)
    tables = headline_tables(title, result.points, result.warnings) + noise_tables(result.points)
    if result.calibration and result.calibration.strength:
        tables += calibration_tables(result.calibration)
    return tables


def _origin(result: Result) -> str:
    """Return where the records came from, and whether they are simulated."""
    kind = {True: " (simulated)", False: " (hardware)", None: ""}[result.simulated]
    parts = [f"backend {result.backend}{kind}"] if result.backend else []
    parts += [] if result.seed is None else [f"seed {result.seed}"]
    parts += [] if result.qpu_seconds is None else [f"{result.qpu_seconds:g} s of QPU time"]
    return ", ".join([*parts, f"{result.decoder} decoder"])


def _columns(estimates: dict[str, Estimate | None]) -> dict[str, float | None]:
    suffixes = {"value": "", "stderr": "_stderr", "low": "_low", "high": "_high"}
    return {
        name + suffix: getattr(estimate, part, None)
        for name, estimate in estimates.items()
        for part, suffix in suffixes.items()
    }


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from running a user's text as a formula."""
    if isinstance(cell, str):
        cell = " ".join(cell.splitlines())
        if cell.lstrip().startswith(("=", "+", "-", "@")):
            return "'" + cell
    return cell
