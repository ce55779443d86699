"""A short circuit, gate by gate."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from matplotlib.axes import Axes

from fluxcharge.model.placement import Placement
from fluxcharge.report.figures.chart import COLOURS

Gates: TypeAlias = Sequence[tuple[str, Sequence[int]]]  # each gate's name and qubits, in order
CAPTION = (
    "Time runs to the right, and is not to scale. A small square stands for one-qubit gates, a "
    "line for a two-qubit gate, M for a measurement and R for a reset."
)
_LETTERS = {"measure": "M", "reset": "R"}


def draw_circuit(gates: Gates, placement: Placement, ax: Axes) -> None:
    """Draw the qubits that meet another one."""
    used = {qubit for _, on in gates if on[1:] for qubit in on}
    names = {qubit: f"site {site} (q{qubit})" for site, qubit in enumerate(placement.data)}
    names |= {qubit: f"ancilla (q{qubit})" for qubit in placement.ancillas}
    names |= {qubit: f"bridge (q{qubit})" for qubit in sorted(used) if qubit not in names}
    rows = {qubit: row for row, qubit in enumerate(q for q in names if q in used)}
    placed = list(_columns((name, [rows[q] for q in on]) for name, on in gates if on[0] in rows))
    last = max((column for _, _, column in placed), default=0)
    ax.hlines(list(rows.values()), -1, last + 1, color="0.75", linewidth=0.8, zorder=0)
    size = min(5, 110 / (last + 1))
    for name, on, column in placed:
        if letter := _LETTERS.get(name):
            box: Any = {"boxstyle": "square,pad=0.12", "facecolor": "white", "linewidth": 0.6}
            ax.text(column, on[0], letter, ha="center", va="center", fontsize=1.4 * size, bbox=box)
        elif on[1:]:
            ax.plot([column] * 2, on, "o-", color=COLOURS[0], markersize=0.8 * size, linewidth=1)
        else:
            ax.plot(column, on[0], "s", color=COLOURS[5], markersize=size)
    ax.set_yticks(list(rows.values()), [names[qubit] for qubit in rows], fontsize="small")
    ax.set(xticks=[], xlim=(-1, last + 1), ylim=(len(rows) - 0.4, -0.6))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def _columns(gates: Iterable[tuple[str, list[int]]]) -> Iterable[tuple[str, list[int], int]]:
    """Put each gate in the first free column. One-qubit gates in a row become one."""
    free, turned = defaultdict[int, int](int), set[int]()
    for name, on in gates:
        single = not on[1:] and name not in _LETTERS
        if name == "delay" or (single and on[0] in turned):
            continue
        crossed = range(min(on), max(on) + 1)
        column = max(free[row] for row in crossed)
        free.update(dict.fromkeys(crossed, column + 1))
        turned = turned | set(on) if single else turned - set(on)
        yield name, on, column
