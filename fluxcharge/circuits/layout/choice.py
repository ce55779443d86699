"""Choosing the placement of a run, or checking and completing the user's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

from fluxcharge.circuits.compiler.faults import FaultTranslator
from fluxcharge.circuits.compiler.lowering import Slot
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.circuits.compiler.routing import arrange
from fluxcharge.circuits.device import Device
from fluxcharge.circuits.graphs import Paths
from fluxcharge.circuits.layout.embedding import Embedder
from fluxcharge.circuits.layout.loss import predicted_loss
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.placement import Placement

_FINALISTS, _FINALISTS_FOR_SIGNAL = 6, 4  # of each kind of embedding
_CLOSE_LOOKS = 3
_SAMPLE_MEASUREMENTS, _MEASUREMENTS_FOR_SIGNAL = 150, 48


def placed_compiler(
    device: Device, experiment: Experiment, known: Mapping[int, Placement] | None = None
) -> Compiler:
    """Return a compiler with a placement for each size. Those in `known` are kept.

    The compiler's `experiment` says what was chosen, so that a resumed run does the same.
    """
    compiler = Compiler(device, experiment)
    device, unsettled = compiler.device, compiler.for_signal and compiler.reset_free is None
    if unsettled:
        compiler.reset_free = experiment.gadget != "one-gate"  # that gadget needs resets
    for size in experiment.size:
        if known and size in known:
            compiler.placements[size] = _still_working(device, known[size])
        elif experiment.qubits:
            compiler.placements[size] = _complete(device, experiment.qubits, experiment.ancillas)
        else:
            compiler.placements[size] = _choose(compiler, size)
    if unsettled and compiler.reset_free:
        _settle_resets(compiler)
    if compiler.for_signal:
        compiler.experiment = experiment.replace(reset_free=compiler.reset_free)
    return compiler


def _candidates(compiler: Compiler, size: int) -> list[Placement]:
    device, found = compiler.device, []
    if len(device.healthy) > size and device.couplers:
        most = _FINALISTS_FOR_SIGNAL if compiler.for_signal else _FINALISTS
        found = list(Embedder(device, parked=compiler.for_signal).candidates(size, most))
    if not found:
        raise InputError(
            f"A ring of {size} needs {size + 1} connected working qubits, which {device.name} "
            f"lacks: it has {len(device.healthy)} that work. Use a smaller size or another device."
        )
    task = _typical(compiler, size)[0]

    def arranged(placement: Placement) -> Placement:
        if not placement.routed:
            return placement
        made = compiler.synthesize(task.trials()[0], compiler.recipe(task.point), placement)
        return arrange(made.ops, placement, device)

    return list(map(arranged, found))


def _typical(compiler: Compiler, size: int, repeats: int = 1) -> list[Task]:
    """Return fixed circuits, so that a choice depends on neither the seed nor the other points."""
    given, p_x = compiler.experiment, (0.25, 0.75) if compiler.for_signal else (0.5,)
    sweeps = min(max(given.depths(size)), 4)
    typical = Experiment(
        size=size, sweeps=sweeps, p_x=p_x, seed=0, order=given.order, rate=given.rate[0]
    )
    measurements = _MEASUREMENTS_FOR_SIGNAL if compiler.for_signal else _SAMPLE_MEASUREMENTS
    circuits = range(-(-measurements * repeats // (size * sweeps)))
    return [Task(typical, index, circuits) for index in range(len(p_x))]


def _choose(compiler: Compiler, size: int) -> Placement:
    """Compile a few typical circuits on each finalist, and keep the one that loses least."""
    candidates = _candidates(compiler, size)
    if not compiler.for_signal:
        (task,) = _typical(compiler, size)
        return min(
            candidates,
            key=lambda p: sum(_harm(s) for each in compiler.compile(task, p) for s in each.slots),
        )
    # Errors on A do most of the harm, so it matters which qubits A gets.
    candidates += [replace(p, data=p.data[1:] + p.data[:1]) for p in candidates if not p.routed]
    loss = partial(_loss, compiler, FaultTranslator(compiler.device))
    return min(sorted(candidates, key=loss)[:_CLOSE_LOOKS], key=partial(loss, repeats=4))


def _loss(
    compiler: Compiler, translator: FaultTranslator, placement: Placement, repeats: int = 1
) -> float:
    return sum(
        predicted_loss(translator, compiled, schedule)
        for task in _typical(compiler, len(placement.data), repeats)
        for compiled, schedule in zip(
            compiler.compile(task, placement), task.schedules(), strict=True
        )
    )


def _settle_resets(compiler: Compiler) -> None:
    """Keep resets only if they lose less, on the largest ring."""
    placement, translator = (
        compiler.placements[max(compiler.placements)],
        FaultTranslator(compiler.device),
    )
    without = _loss(compiler, translator, placement)
    compiler.reset_free = False
    compiler.reset_free = without < _loss(compiler, translator, placement)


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
