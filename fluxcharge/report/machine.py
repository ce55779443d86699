"""The sections on the chip and on the circuit, which a plan and a report share."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from matplotlib.axes import Axes

from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.gates import Op
from fluxcharge.model.placement import Placement
from fluxcharge.noise.noisy_circuit import protocol_ops
from fluxcharge.noise.settings.learned import LearnedRates
from fluxcharge.noise.settings.noise_file import Strengths
from fluxcharge.report.figures.drawing import chip
from fluxcharge.report.figures.drawing.marks import COLOURS
from fluxcharge.report.html import Picture, Section

Gates: TypeAlias = Sequence[tuple[str, Sequence[int]]]  # each gate's name and qubits, in order
_CIRCUIT_CAPTION = (
    "Time runs to the right, and is not to scale. A small square stands for one-qubit gates, a "
    "line for a two-qubit gate, M for a measurement and R for a reset."
)
_LETTERS = {"measure": "M", "reset": "R"}
_TWO_QUBIT_COLOUR = COLOURS[0]
_ONE_QUBIT_COLOUR = COLOURS[5]


class _PlacedGate(NamedTuple):
    """A gate in the picture of a circuit, which has a row for each qubit."""

    name: str
    rows: list[int]
    column: int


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
    return Section("The qubits", text, pictures=chip_pictures(snapshot, placement, learned))


def circuit_section(
    experiment: Experiment, placements: Mapping[int, Placement], snapshot: Mapping[str, Any]
) -> Section:
    """Return the first steps of the first circuit, as compiled if the snapshot holds them."""
    task = Task(experiment, 0, range(1))
    trial = task.short_trial()
    size = task.point.size
    gates = snapshot.get("example")
    if gates:
        placement = placements[size]
        how = "as compiled for the device"
    else:
        ops = protocol_ops(trial, experiment.recipe(task.point), Strengths())
        gates = [(op.name, op.qubits) for op in ops if isinstance(op, Op)]
        placement = Placement(tuple(range(size)), (size,))
        how = "with one ancilla"
    text = (
        f"The first circuit begins {trial.schedule}. These are its input, those steps and the "
        f"final readout, {how}."
    )
    plot = partial(_draw_circuit, gates, placement)
    picture = Picture.draw("circuit", _CIRCUIT_CAPTION, plot, shape=0.6)
    return Section("A short circuit", [text], pictures=[picture], folded=True)


def _draw_circuit(gates: Gates, placement: Placement, ax: Axes) -> None:
    names = _qubit_names(gates, placement)
    row_of = {qubit: row for row, qubit in enumerate(names)}
    placed = _place_gates(gates, row_of)
    last = max((gate.column for gate in placed), default=0)
    ax.hlines(list(row_of.values()), -1, last + 1, color="0.75", linewidth=0.8, zorder=0)
    size = min(5, 110 / (last + 1))
    for name, rows, column in placed:
        if name in _LETTERS:
            letter = _LETTERS[name]
            box: Any = {"boxstyle": "square,pad=0.12", "facecolor": "white", "linewidth": 0.6}
            ax.text(
                column, rows[0], letter, ha="center", va="center", fontsize=1.4 * size, bbox=box
            )
        elif len(rows) > 1:
            ends = [column, column]
            ax.plot(ends, rows, "o-", color=_TWO_QUBIT_COLOUR, markersize=0.8 * size, linewidth=1)
        else:
            ax.plot(column, rows[0], "s", color=_ONE_QUBIT_COLOUR, markersize=size)
    ax.set_yticks(list(row_of.values()), list(names.values()), fontsize="small")
    ax.set(xticks=[], xlim=(-1, last + 1), ylim=(len(names) - 0.4, -0.6))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def _qubit_names(gates: Gates, placement: Placement) -> dict[int, str]:
    """Name the qubits that meet another one, from the top of the picture down."""
    used = {qubit for _, qubits in gates if len(qubits) > 1 for qubit in qubits}
    names = {qubit: f"site {site} (q{qubit})" for site, qubit in enumerate(placement.data)}
    for qubit in placement.ancillas:
        names[qubit] = f"ancilla (q{qubit})"
    for qubit in sorted(used):
        names.setdefault(qubit, f"bridge (q{qubit})")
    return {qubit: name for qubit, name in names.items() if qubit in used}


def _place_gates(gates: Gates, row_of: Mapping[int, int]) -> list[_PlacedGate]:
    """Put each gate in the first free column. One-qubit gates in a row become one."""
    first_free = defaultdict[int, int](int)
    ends_in_square = set[int]()  # the rows whose last gate was a one-qubit gate
    placed = []
    for name, qubits in gates:
        if name == "delay" or qubits[0] not in row_of:
            continue
        rows = [row_of[qubit] for qubit in qubits]
        if len(rows) > 1 or name in _LETTERS:
            ends_in_square.difference_update(rows)
        elif rows[0] in ends_in_square:
            continue
        else:
            ends_in_square.add(rows[0])
        crossed = range(min(rows), max(rows) + 1)
        column = max(first_free[row] for row in crossed)
        for row in crossed:
            first_free[row] = column + 1
        placed.append(_PlacedGate(name, rows, column))
    return placed
