"""What an experiment will cost and show, as objects and tables."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from fluxcharge.analysis.results.headings import PointHeading, point_cells
from fluxcharge.model.placement import Placement
from fluxcharge.noise.settings.learned import LearnedRates
from fluxcharge.report.chip_text import LEGEND
from fluxcharge.runs.planning.prediction import Prediction
from fluxcharge.stats.intervals import Estimate, plus_minus
from fluxcharge.support.tables import Table, Tabular, duration, wrapped


@dataclass(frozen=True, kw_only=True)
class PointPlan(PointHeading):
    """One point, with means over a few of its compiled circuits."""

    gates_per_measurement: float | None = None
    circuit_seconds: float | None = None
    prediction: Prediction | None = None


@dataclass(frozen=True, kw_only=True)
class Plan(Tabular):
    """The cost of an experiment: jobs and QPU time for a device, or else a simulator's time.

    Attributes:
        backend: Where it would run.
        seed: The seed of the circuits that were planned.
        points: The cost and the predicted result of each point.
        placements: The qubits in use, by size of ring.
        chips: A text picture of each placement.
        jobs: The number of jobs on a device.
        qpu_seconds: The expected QPU time of those jobs.
        simulation_seconds: The rough time that a simulator would take on this machine.
        warnings: What would refuse the run, or limits the prediction.

    Example:
        >>> plan = fluxcharge.plan(backend="native", size=4, sweeps=4, p_x=0.1, seed=1)
        >>> plan.points[0].shots, plan.qpu_seconds
        (800, None)
    """

    backend: str
    seed: int | None
    points: tuple[PointPlan, ...]
    placements: dict[int, Placement] = field(default_factory=dict)
    chips: dict[int, str] = field(default_factory=dict)
    jobs: int | None = None
    qpu_seconds: float | None = None
    simulation_seconds: float | None = None
    warnings: tuple[str, ...] = ()
    _snapshot: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    _learned: LearnedRates | None = field(default=None, repr=False, compare=False)

    def _tables(self) -> list[Table]:
        rows, keys = [], len(point_cells(self.points)[0])
        for cells, point in zip(point_cells(self.points), self.points, strict=True):
            gates, seconds = point.gates_per_measurement, point.circuit_seconds
            cells |= {"circuits": str(point.circuits), "shots": str(point.shots)}
            cells["2q gates a measurement"] = "" if gates is None else f"{gates:.2f}"
            rows.append(cells | {"duration": f"{1e6 * seconds:.1f} us" if seconds else ""})
        notes = [f"Warning: {warning}" for warning in self.warnings]
        if self.qpu_seconds is not None:
            notes.append(f"{self.jobs} job(s), and about {duration(self.qpu_seconds)} of QPU time.")
        if self.simulation_seconds is not None:
            notes.append(f"Simulating it here takes roughly {duration(self.simulation_seconds)}.")
        tables = [Table.of(f"Plan for {self.backend}, seed {self.seed}", rows, notes, keys)]
        named = zip(point_cells(self.points), self.points, strict=True)
        rows = [cells | _predicted(point.prediction) for cells, point in named if point.prediction]
        note = (
            "Denoised W has the 95% half-width that these circuits and shots should give. "
            "The last columns put W and W0 five sigma from zero, at about even odds, without "
            "calibration. The range allows for the error of this prediction."
        )
        return tables + [Table.of("Prediction (simulated)", rows, [note], keys)] * bool(rows)

    def _placements(self) -> Iterator[str]:
        for size, placement in self.placements.items():
            picture = f"\n{self.chips[size]}\n{wrapped(LEGEND)}" if self.chips[size] else ""
            yield wrapped(f"Placement of L = {size}: {placement}") + picture

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        found = replace(self, _snapshot={}, _learned=None)
        return {name: value for name, value in asdict(found).items() if name[0] != "_"}

    def __str__(self) -> str:
        return "\n\n".join([super().__str__(), *self._placements()])

    def _repr_html_(self) -> str:
        shown = "".join(table._repr_html_() for table in self._tables())
        if not self.placements:
            return shown
        from fluxcharge.report.machine import chip_pictures

        placement = self.placements[max(self.placements)]
        pictures = chip_pictures(self._snapshot, placement, self._learned)
        return shown + "".join(f'<img src="{p.uri}" alt="{p.caption}">' for p in pictures)


def _predicted(p: Prediction) -> dict[str, str]:
    bound, seconds = p.noise_bound, p.qpu_seconds_needed
    return {
        "W": plus_minus(p.response.value, p.response.stderr, sign="+"),
        "W0": plus_minus(p.control.value, p.control.stderr, sign="+"),
        "denoised W": _denoised(p.denoised),
        "overhead": f"{p.overhead:.3g}" if p.overhead else "",
        "bias bound": f"{bound.bias:.3g}" + " (vacuous)" * bound.vacuous if bound else "",
        "circuits": _circuits(p),
        "shots": str(p.shots_needed or ""),
        "QPU": duration(seconds) if seconds else "",
    }


def _denoised(found: Estimate | None) -> str:
    return f"{found.value:+z.2f} [+-{found.high - found.value:.2f}]" if found else ""


def _circuits(p: Prediction) -> str:
    if p.circuits_range is None:
        return "no signal seen"
    fewest, most = p.circuits_range
    span = f"{fewest} to {most}" if most else f"{fewest} or more"
    return f"{p.circuits_needed} ({span})" if p.circuits_needed else span
