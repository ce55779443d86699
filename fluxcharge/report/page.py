"""The report of a run."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from fluxcharge.analysis.results.headings import point_cells, point_names, symbol, varying
from fluxcharge.analysis.results.result import Result, result_tables
from fluxcharge.calibration.tables import calibration_tables
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.schedule import Schedule
from fluxcharge.report.html import Picture, Section, page_files
from fluxcharge.report.plots import plot_depth, plot_leakage, plot_response, plot_sweep
from fluxcharge.support.tables import Table

_MOST_POINTS = 24  # in a figure that names each
_STEPS_DRAWN = 4
_WIDEST_DRAWN = 16
_READING = (
    "W tends to -1 in the topological (SPT) phase and to +1 in the trivial one. The control W0 "
    "tends to +1 in both. A verdict needs the 99.7% intervals of both to exclude zero, W0 to be "
    "positive, and |W| to be at least half of W0. Intervals treat circuits as the samples."
)


def report_files(
    result: Result, experiment: Experiment, facts: Mapping[str, str]
) -> dict[str, bytes]:
    """Return the report and its figures, by their paths in a run directory."""
    settings = experiment.model_dump(mode="json", exclude_none=True)
    if experiment.noise:
        settings["noise"] = experiment.noise.model_dump(mode="json", exclude_defaults=True)
    provenance = [
        [name, _text(value)]
        for name, value in (settings | dict(facts)).items()
        if value not in ("", [])
    ]
    headline, *others = result_tables(result)
    if result.calibration and not result.calibration.strength:
        others += calibration_tables(result.calibration)
    names = point_names(result.points)[:_MOST_POINTS]
    limits = [f"{name}: {point.limit}" for name, point in zip(names, result.points, strict=False)]
    sections = [
        Section("Result", [_READING], [headline], _pictures(result)),
        Section("What limits it", limits, others, _leakage_pictures(result)),
        Section("Details", tables=[_details(result)]),
        _circuit_section(experiment),
        Section("Provenance", tables=[Table("", ("item", "value"), provenance)]),
    ]
    return page_files(experiment.label or "Flux-charge response", sections)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name} {_text(entry)}" for name, entry in value.items())
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _pictures(result: Result) -> list[Picture]:
    pictures = []
    if 0 < len(result.points) <= _MOST_POINTS:
        by_depth = (
            "W (solid) and W0 (dashed) from prefixes of the same records. The headline is the "
            "last depth, which was fixed before the data was seen."
        )
        pictures += [
            Picture.draw(
                "response", "W and W0, with 95% intervals.", partial(plot_response, result)
            ),
            Picture.draw("depth", by_depth, partial(plot_depth, result)),
        ]
    for name in varying(result.points):
        caption = f"W (solid) and W0 (dashed) against {symbol(name)}."
        plot = partial(plot_sweep, result, against=name)
        pictures.append(Picture.draw(f"against-{name}", caption, plot))
    return pictures


def _leakage_pictures(result: Result) -> list[Picture]:
    if not any(point.leakage and point.leakage.kept_fraction < 1 for point in result.points):
        return []
    return [
        Picture.draw(
            f"flips-against-{name}",
            f"Charge flip rate of A (solid) and B (dashed) against {symbol(name)}.",
            partial(plot_leakage, result, against=name),
        )
        for name in varying(result.points)
        if name != "p_x"
    ]


def _details(result: Result) -> Table:
    rows = [
        cells
        | {
            "class in H^2(Z2 x Z2)": ""
            if point.cohomology_class is None
            else str(point.cohomology_class),
            "s.e. of W": f"{point.response.stderr:.2g}",
            "s.e. of W0": f"{point.control.stderr:.2g}",
            "W / W0 [95%]": str(point.ratio or ""),
            "ties, twisted": str(point.ties_twisted),
            "ties, ordinary": str(point.ties_ordinary),
        }
        for cells, point in zip(point_cells(result.points), result.points, strict=True)
    ]
    note = (
        "W / W0 is mostly fixed by the schedules, so the evidence that a device worked is W and "
        "W0. A tie is a shot whose record says nothing of the charge; it is labelled +1."
    )
    return Table.of("", rows, [note])


def _circuit_section(experiment: Experiment) -> Section:
    task = Task(experiment, 0, range(1))
    point, steps = task.point, task.schedules()[0].steps
    head = Schedule(point.size, steps[:_STEPS_DRAWN])
    text = f"The first circuit has {len(steps)} steps, and begins {head}."
    if point.size > _WIDEST_DRAWN:
        return Section("Circuit", [text])
    from fluxcharge.circuits.builder import protocol_circuit

    model: dict[str, Any] = {"beta": point.beta, "coupling": point.coupling}
    model["gadget"] = experiment.recipe(point).gadget
    circuit = protocol_circuit(head, inputs=task.trials()[0].inputs, **model)
    text += " Here are its input, those steps and the final readout, before compilation."
    return Section("Circuit", [text], code=str(circuit.draw("text", fold=-1)))
