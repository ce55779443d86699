"""Choosing the placement of a run, or checking and completing the user's."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from fluxcharge.circuits.compiler.lowering import Slot
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.circuits.compiler.routing import arrange
from fluxcharge.circuits.device import Device
from fluxcharge.circuits.graphs import Paths
from fluxcharge.circuits.layout.embedding import Embedder
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.placement import Placement

_FINALISTS = 6  # of each kind of embedding
_SAMPLE_MEASUREMENTS = 150


def placed_compiler(
    device: Device, experiment: Experiment, known: Mapping[int, Placement] | None = None
) -> Compiler:
    """Return a compiler with a placement for each size. Those in `known` are kept."""
    compiler = Compiler(device, experiment)
    device = compiler.device
    for size in experiment.size:
        if known and size in known:
            compiler.placements[size] = _still_working(device, known[size])
        elif experiment.qubits:
            compiler.placements[size] = _complete(device, experiment.qubits, experiment.ancillas)
        else:
            compiler.placements[size] = _choose(compiler, size)
    return compiler


def _choose(compiler: Compiler, size: int) -> Placement:
    """Compile a few typical circuits on each finalist, and keep the one with the least error."""
    device, experiment = compiler.device, compiler.experiment
    enough = len(device.healthy) > size and device.couplers
    candidates = list(Embedder(device).candidates(size, _FINALISTS)) if enough else []
    if not candidates:
        raise InputError(
            f"A ring of {size} needs {size + 1} connected working qubits, which {device.name} "
            f"lacks: it has {len(device.healthy)} that work. Use a smaller size or another device."
        )
    # Fixed circuits, so that the placement depends on neither the seed nor the rest of the grid.
    sweeps = min(max(experiment.sweeps), 4)
    typical = Experiment(
        size=size, sweeps=sweeps, p_x=0.5, seed=0, order=experiment.order, rate=experiment.rate[0]
    )
    task = Task(typical, 0, range(-(-_SAMPLE_MEASUREMENTS // (size * sweeps))))

    def arranged(placement: Placement) -> Placement:
        if not placement.routed:
            return placement
        made = compiler.synthesize(task.trials()[0], compiler.recipe(task.point), placement)
        return arrange(made.ops, placement, device)

    def harm(placement: Placement) -> float:
        return sum(_harm(s) for each in compiler.compile(task, placement) for s in each.slots)

    return min(map(arranged, candidates), key=harm)


def _harm(slot: Slot) -> float:
    """Weigh an error by its rough effect on W. A gate counts a little even if it is perfect."""
    if slot.op.name == "measure":
        return slot.error * (0.1 if slot.op.final else 0.3)
    return slot.error + 1e-5 * (len(slot.op.qubits) - 1)


def _check_healthy(device: Device, qubits: Sequence[int], advice: str) -> None:
    for qubit in qubits:
        if qubit not in device.healthy:
            state = "is out of order on" if qubit < device.width else "is not on"
            raise InputError(f"Qubit {qubit} {state} {device.name}. {advice}")


def _complete(device: Device, data: Sequence[int], ancillas: Sequence[int]) -> Placement:
    """Add ancillas if none are given, and the bridges that join it all."""
    _check_healthy(device, [*data, *ancillas], "Change qubits and ancillas, or leave them unset.")
    near = device.neighbours
    paths = Paths(near, set(near) - set(ancillas), lambda _, b: 2.5 if b in data else 1)
    wanted = [[paths.tree(a).get(b)] for a, b in pairwise([*data, data[0]])]
    wanted += [[paths.tree(a).get(b) for a in data for b in near[ancilla]] for ancilla in ancillas]
    if not all(map(any, wanted)):
        raise InputError(
            f"The qubits and ancillas are not joined by working couplers of {device.name}, other "
            "than through an ancilla. Change them, or leave them unset."
        )
    used = {qubit for choices in wanted for qubit in min(filter(None, choices), key=len)}
    bridges = tuple(sorted(used - set(data)))
    embedder = Embedder(device)
    ancillas = ancillas or embedder.ancillas(data, used) or embedder.ancillas(bridges or data, used)
    if not ancillas:
        raise InputError("No free qubit is beside these qubits to be an ancilla. Choose others.")
    return Placement(tuple(data), tuple(ancillas), bridges)


def _still_working(device: Device, placement: Placement) -> Placement:
    advice = "This run is placed on it. Resume when it works again, or start a new run."
    _check_healthy(device, placement.qubits, advice)
    core = placement.qubits if placement.routed else placement.data + placement.bridges
    reached = Paths(device.neighbours, core, lambda *_: 1).tree(core[0])
    beside = all(reached.keys() & device.neighbours[q] for q in placement.ancillas)
    if len(reached) < len(core) or not beside:
        raise InputError(f"A coupler of {device.name} is out of order. {advice}")
    return placement
