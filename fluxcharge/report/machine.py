"""The sections on the chip and on the circuit, which a plan and a report share."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.gates import Op
from fluxcharge.model.placement import Placement
from fluxcharge.noise.noisy_circuit import protocol_ops
from fluxcharge.noise.settings.learned import LearnedRates
from fluxcharge.noise.settings.noise_file import Strengths
from fluxcharge.report.figures import chip, circuit
from fluxcharge.report.html import Picture, Section


def chip_pictures(
    snapshot: Mapping[str, Any], placement: Placement, learned: LearnedRates | None
) -> list[Picture]:
    """Return the ring under the reported errors, and under the learned ones if there are any."""
    views = {"reported": chip.Chip(snapshot, placement)}
    if learned:
        views["learned"] = chip.Chip(snapshot, placement, learned.factor)
    return [
        Picture.draw(f"chip-{name}", f"The ring, with the {name} errors.", view.draw)
        for name, view in views.items()
    ]


def chip_section(
    snapshot: Mapping[str, Any], placement: Placement, learned: LearnedRates | None
) -> Section:
    """Return the pictures of the chip, with their key."""
    text = [f"The ring of {len(placement.data)} is on {placement}.", chip.CAPTION]
    return Section("The chip", text, pictures=chip_pictures(snapshot, placement, learned))


def circuit_section(
    experiment: Experiment, placements: Mapping[int, Placement], snapshot: Mapping[str, Any]
) -> Section:
    """Return the first steps of the first circuit, as compiled if the snapshot holds them."""
    task = Task(experiment, 0, range(1))
    trial, size = task.short_trial(), task.point.size
    if gates := snapshot.get("example"):
        placement, how = placements[size], "as compiled for the device"
    else:
        ops = protocol_ops(trial, experiment.recipe(task.point), Strengths())
        gates = [(op.name, op.qubits) for op in ops if isinstance(op, Op)]
        placement, how = Placement(tuple(range(size)), (size,)), "with one ancilla"
    text = f"The first circuit begins {trial.schedule}. These are its input, those steps and the "
    text += f"final readout, {how}."
    plot = partial(circuit.draw_circuit, gates, placement)
    picture = Picture.draw("circuit", circuit.CAPTION, plot, 0.6)
    return Section("A short circuit", [text], pictures=[picture], folded=True)
