"""The results of a whole analysis, as an object, JSON and CSV."""

import html
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fluxcharge.analysis.results.flip_rate import FlipRate
from fluxcharge.analysis.results.point import PointResult, denoised_is_trusted
from fluxcharge.analysis.results.provenance import Provenance
from fluxcharge.analysis.wording.advice import ADVICE_TITLE, next_step, ranked_advice
from fluxcharge.analysis.wording.answer import (
    remarks,
    response_answer,
    short_response_table,
    warnings_of,
)
from fluxcharge.analysis.wording.calibration import (
    calibration_tables,
    flips_answer,
    short_flips_table,
)
from fluxcharge.analysis.wording.point_tables import (
    bound_table,
    budget_tables,
    detail_tables,
    flips_table,
    mitigation_table,
    response_table,
)
from fluxcharge.analysis.wording.responses import headline_notes
from fluxcharge.calibration.result import Calibration
from fluxcharge.errors import InputError, suggestion
from fluxcharge.stats.intervals import Estimate
from fluxcharge.support.tables import Table, Tabular, csv_text, data_frame, wrapped

_MOST_ADVICE = 3
_MORE = "The report and --details have the controls, the noise and every other table."


@dataclass(frozen=True, kw_only=True, repr=False)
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
        leakage_rate: The charge flips per sweep, if the points differ in depth alone.
        provenance: The version of fluxcharge, every option of the analysis, and a run's settings.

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
    leakage_rate: FlipRate | None = None
    provenance: Provenance = field(default_factory=Provenance, compare=False)

    def to_csv(self) -> str:
        """Return a tidy table, with a row for each point."""
        return csv_text(self._point_rows())

    def to_frame(self, table: str = "points") -> Any:
        """Return a pandas DataFrame. It needs the extra `notebook`.

        Args:
            table: "points" has a row for each point, "depths" one for each depth of W(T),
                "responses" one for each readout and flux, and "faults" one for each learned fault.
                `Decoded.to_frame` has the shots.
        """
        rows = {
            "points": self._point_rows,
            "depths": self._depth_rows,
            "responses": self._response_rows,
            "faults": self._fault_rows,
        }
        if table not in rows:
            raise InputError(f"There is no table {table!r}. {suggestion(table, rows)}")
        return data_frame([_beta_x_last(row) for row in rows[table]()])

    @property
    def answer(self) -> str:
        """The result in a sentence or two."""
        if self.points and self.calibration and is_calibration(self):
            text = flips_answer(self.points, self.leakage_rate, self.calibration)
        else:
            text = response_answer(self.points)
        if self.simulated and self.points:
            return f"In this simulation, {text[0].lower()}{text[1:]}"
        return text

    @property
    def advice(self) -> list[str]:
        """What takes from |W| and what to do about it, with the largest gain first."""
        return [] if is_calibration(self) else ranked_advice(self.points)

    def details(self) -> str:
        """Return the answer with every table, as `--details` prints it.

        Printing the result itself gives the short answer.

        Returns:
            Text that fits the width of the terminal.

        Example:
            >>> run = fluxcharge.run(backend="native", size=4, sweeps=4, circuits=60, seed=1)
            >>> "The control" in run.result.details(), "The control" in str(run.result)
            (True, False)
        """
        main, *others = result_tables(self)
        return _printed(self.answer, main, self.advice, *others)

    def __repr__(self) -> str:
        return f"<Result: {self.answer}>"

    def __str__(self) -> str:
        if not self.points:
            return "\n".join(map(wrapped, [self.answer, *warnings_of((), self.warnings)]))
        advice = self.advice[:_MOST_ADVICE]
        shown = _printed(self.answer, _short_table(self), advice, *_asked_for(self))
        source = shlex.quote(self.directory or self.provenance.files.get("records", "DIR"))
        pointers = [*next_step(self.points, source), _MORE]
        return "\n".join([shown, "", *map(wrapped, pointers)])

    def _repr_html_(self) -> str:
        answer = f"<p><b>{html.escape(self.answer)}</b></p>"
        advice = "".join(f"<p>{html.escape(text)}</p>" for text in self.advice[:_MOST_ADVICE])
        return f"{answer}{super()._repr_html_()}{advice}"

    def _point_rows(self) -> list[dict[str, Any]]:
        return [_beta_x_last(self._row(point)) for point in self.points]

    def _depth_rows(self) -> list[dict[str, Any]]:
        return [
            {
                **point.parameters,
                "depth": at.sweeps,
                **estimate_columns({"response": at.response, "control": at.control}),
                "variant": point.variant,
            }
            for point in self.points
            for at in point.curve
        ]

    def _response_rows(self) -> list[dict[str, Any]]:
        return [
            {
                **point.parameters,
                "readout": each.readout,
                "flux": each.flux,
                **estimate_columns({"response": each.response}),
                "variant": point.variant,
            }
            for point in self.points
            for each in point.responses or ()
        ]

    def _fault_rows(self) -> list[dict[str, Any]]:
        return [
            {
                **point.parameters,
                "kind": fault.kind,
                "sites": fault.sites,
                "qubits": fault.qubits,
                **estimate_columns({"rate": fault.rate}),
                "reported": fault.reported,
                "cost": fault.cost,
                "charge_flips": fault.charge_flips,
                "variant": point.variant,
                **estimate_columns({"lifetime": fault.lifetime}),
            }
            for point in self.points
            if point.denoising
            for fault in point.denoising.faults
        ]

    def _row(self, point: PointResult) -> dict[str, Any]:
        """Return a point's row of results.csv. Users may rely on the order of its columns."""
        flips = point.leakage
        ideal = point.ideal
        denoising = point.denoising
        measured = {
            "response": point.response,
            "control": point.control,
            "ratio": point.ratio,
            "mitigated": point.mitigated,
            "flip_a": flips.flip_a if flips else None,
            "flip_b": flips.flip_b if flips else None,
        }
        without_noise = {
            "ideal_response": ideal.response if ideal else None,
            "ideal_control": ideal.control if ideal else None,
            "denoised": point.denoised,
            "denoised_control": denoising.control if denoising else None,
        }
        return {
            "label": self.label,
            **point.parameters,
            "variant": point.variant,
            "circuits": point.circuits,
            "shots": point.shots,
            "verdict": point.verdict,
            **estimate_columns(measured),
            "bias_bound": point.noise_bound.bias if point.noise_bound else None,
            "backend": self.backend,
            "simulated": self.simulated,
            "partial": self.partial,
            **estimate_columns(without_noise),
            "denoising_method": denoising.method if denoising else None,
            "denoising_misfit": denoising.misfit if denoising else None,
            "denoised_trusted": denoised_is_trusted(point),
            "readout": point.readout,
            "flux": point.flux,
            "compiled_for": point.compiled_for,
        }

    def _tables(self) -> list[Table]:
        return result_tables(self)


def _beta_x_last(row: dict[str, Any]) -> dict[str, Any]:
    """Keep the other columns where earlier releases had them."""
    row["beta_x"] = row.pop("beta_x")
    return row


def _printed(answer: str, main: Table, advice: Sequence[str], *others: Table) -> str:
    numbered = [wrapped(f"{number}. {text}") for number, text in enumerate(advice, 1)]
    parts = [wrapped(answer), str(main)]
    if numbered:
        parts.append("\n".join([ADVICE_TITLE, *numbered]))
    return "\n\n".join([*parts, *map(str, others)])


def _title(result: Result) -> str:
    text = origin(result)
    return f"PARTIAL: {text}" if result.partial else f"{text[0].upper()}{text[1:]}"


def _short_table(result: Result) -> Table:
    """Return the one table of the short answer, with all that must be read beside it."""
    points = result.points
    warnings = warnings_of(points, result.warnings, brief=True)
    if points and result.calibration and is_calibration(result):
        table = short_flips_table(_title(result), points, result.calibration)
        return replace(table, notes=[*warnings, *table.notes])
    table = short_response_table(_title(result), points)
    notes = [*headline_notes(points), *warnings, *remarks(points, brief=True)]
    return replace(table, notes=[*table.notes, *notes])


def _asked_for(result: Result) -> list[Table]:
    """Return the tables that show what an option of the analysis asked for."""
    given = result.provenance.options.keywords() if result.provenance.options else {}
    points = result.points
    tables = budget_tables(points)
    is_denoised = any(point.denoised for point in points)  # else the main table is mitigated
    if "truncate" in given or (is_denoised and given.keys() & {"readout_error", "calibration"}):
        tables.append(mitigation_table(points))
    if given.keys() & {"noise", "delta", "sdp"}:
        tables.append(bound_table(points))
    return [table for table in tables if table.rows]


def result_tables(result: Result) -> list[Table]:
    """Return every table of a result. The first is the main one, and has the warnings."""
    points = result.points
    warnings = warnings_of(points, result.warnings)
    on_w = [*headline_notes(points), *remarks(points)]
    response = response_table("Flux-charge response", points)
    others = detail_tables(points)
    readings = calibration_tables(result.calibration) if result.calibration else []
    if not (points and is_calibration(result)):
        main = replace(response, title=_title(result), notes=[*warnings, *on_w])
        return [main, *others, *readings]
    flips = flips_table(points)
    main = replace(flips, title=_title(result), notes=[*warnings, *flips.notes])
    others = [table for table in others if table != flips]
    return [main, *readings, replace(response, notes=on_w), *others]


def is_calibration(result: Result) -> bool:
    """Tell whether the run was made by `calibrate`, which asks how often the charge flips."""
    return bool(result.calibration and result.calibration.strength)


def origin(result: Result) -> str:
    """Return where the records came from, and whether they are simulated."""
    parts = []
    if result.backend:
        kind = {True: " (simulated)", False: " (hardware)", None: ""}[result.simulated]
        parts.append(f"backend {result.backend}{kind}")
    if result.seed is not None:
        parts.append(f"seed {result.seed}")
    if result.qpu_seconds is not None:
        parts.append(f"{result.qpu_seconds:g} s of QPU time")
    parts.append(f"{result.decoder} decoder")
    return ", ".join(parts)


def doubts(result: Result) -> list[str]:
    """Return the warnings of a result and of its points, each once."""
    of_points = (text for point in result.points for text in point.warnings)
    return list(dict.fromkeys((*result.warnings, *of_points)))


def estimate_columns(estimates: dict[str, Estimate | None]) -> dict[str, float | None]:
    """Return the four cells of each estimate."""
    columns = {}
    for name, estimate in estimates.items():
        columns[name] = estimate.value if estimate else None
        columns[f"{name}_stderr"] = estimate.stderr if estimate else None
        columns[f"{name}_low"] = estimate.low if estimate else None
        columns[f"{name}_high"] = estimate.high if estimate else None
    return columns
