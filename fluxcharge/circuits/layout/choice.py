"""Choosing the placement of a run, or checking and completing the user's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.circuits.compiler.routing import arrange
from fluxcharge.circuits.compiler.strategies.base import TypicalCircuit, TypicalCircuits
from fluxcharge.circuits.compiler.strategies.charges import lead_of_x
from fluxcharge.circuits.device import MEASURE_RESETS, Device
from fluxcharge.circuits.graphs import Paths
from fluxcharge.circuits.layout.embedding import Embedder
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.placement import Placement

_MOST_TYPICAL_SWEEPS = 4


def placed_compiler(
    device: Device, experiment: Experiment, known: Mapping[int, Placement] | None = None
) -> Compiler:
    """Return a compiler with a placement for each size. Those in `known` are kept.

    The compiler's `experiment` says what was chosen, so that a resumed run does the same.
    """
    compiler = Compiler(device, experiment)
    chooses_resets = compiler.strategy.chooses_resets
    resets_are_open = chooses_resets and compiler.reset_free is None
    if resets_are_open:  # placements are compared without resets, unless the gadget needs them
        compiler.reset_free = experiment.gadget != "one-gate"

    for size in experiment.size:
        if known and size in known:
            placement = _still_working(compiler.device, known[size])
        elif experiment.qubits:
            placement = _complete(compiler, experiment.qubits, experiment.ancillas)
        else:
            candidates = _candidates(compiler, size)
            placement = compiler.strategy.best_placement(
                candidates, partial(_compile_typical, compiler)
            )
        compiler.placements[size] = placement

    if chooses_resets:
        may_go_without = bool(resets_are_open and compiler.reset_free)
        if may_go_without or not (known or experiment.reset_free):
            _choose_resets(compiler, may_go_without=may_go_without)
        compiler.experiment = experiment.replace(reset_free=compiler.reset_free)
    return compiler


def _candidates(compiler: Compiler, size: int) -> list[Placement]:
    """Return the placements that are worth compiling for."""
    device = compiler.device
    strategy = compiler.strategy
    found: list[Placement] = []
    if len(device.healthy) > size and device.couplers:
        embedder = Embedder(device, strategy.idle_error)
        found += embedder.candidates(size, strategy.finalists)
        if strategy.compares_coupled_rings and embedder.all_coupled and device.has_errors:
            found = list(dict.fromkeys([*found, *embedder.coupled_rings(size)]))
    if not found:
        raise InputError(
            f"A ring of {size} needs {size + 1} connected working qubits, which {device.name} "
            f"lacks: it has {len(device.healthy)} that work. Use a smaller size or another device."
        )
    task = _typical_tasks(compiler, size)[0]

    def arranged(placement: Placement) -> Placement:
        if not placement.routed:
            return placement
        ops = compiler.synthesize(task.trials()[0], task.point, placement)
        return arrange(ops, placement, device)

    return [arranged(placement) for placement in found]


def _typical_tasks(compiler: Compiler, size: int, repeats: int = 1) -> list[Task]:
    """Return a few circuits from either side of the transition, whatever the run's seed is."""
    given, strategy = compiler.experiment, compiler.strategy
    if given.p_x and all(betas.beta_x is None for betas in given.strengths):
        # Here p_X alone sets the phase, so two fixed values stand for all of the run's points.
        sweeps = min(max(given.depths(size)), _MOST_TYPICAL_SWEEPS)
        p_x = strategy.typical_p_x
        typical = Experiment(
            size=size, sweeps=sweeps, p_x=p_x, seed=0, order=given.order, rate=given.rate[0]
        )
        chosen = list(range(len(p_x)))
    else:
        typical = given.replace(seed=0, twirl=False, inputs="drawn")
        chosen = _outermost_points(typical, size)

    tasks = []
    for index in chosen:
        measurements = typical.conditions[index].point.measurements
        circuits = math.ceil(repeats * strategy.typical_measurements / measurements)
        tasks.append(Task(typical, index, range(circuits)))
    return tasks


def _outermost_points(experiment: Experiment, size: int) -> list[int]:
    """Return the places in the grid of a size's points at which K, and X, prevail most."""
    leads = {}
    for index, condition in enumerate(experiment.conditions):
        point = condition.point
        if point.size == size:
            leads[index] = lead_of_x(point.mean_steps(), point.betas) / point.measurements
    return sorted({min(leads, key=leads.__getitem__), max(leads, key=leads.__getitem__)})


def _compile_typical(compiler: Compiler, placement: Placement, repeats: int = 1) -> TypicalCircuits:
    circuits: TypicalCircuits = []
    for task in _typical_tasks(compiler, len(placement.data), repeats):
        pairs = zip(compiler.compile(task, placement), task.schedules(), strict=True)
        circuits += [TypicalCircuit(*pair, task.point.betas) for pair in pairs]
    return circuits


class _Resets(NamedTuple):
    """A way to reuse an ancilla: with no reset, with one, or with one that its reading does."""

    reset_free: bool | None
    measure_reset: str = ""


def _choose_resets(compiler: Compiler, *, may_go_without: bool) -> None:
    """Take the way that loses least on the largest ring. A tie goes to plain resets."""
    placements = compiler.placements
    largest = placements[max(placements)]
    if may_go_without:
        ways = [_Resets(reset_free=False), _Resets(reset_free=True)]
    else:
        ways = [_Resets(compiler.reset_free)]
    for name in MEASURE_RESETS:
        if all(_can_read_with(compiler.device, each, name) for each in placements.values()):
            ways.append(_Resets(reset_free=False, measure_reset=name))
    if len(ways) == 1:
        return

    def loss(way: _Resets) -> float:
        compiler.reset_free = way.reset_free
        placement = replace(largest, measure_reset=way.measure_reset)
        return compiler.strategy.loss(_compile_typical(compiler, placement))

    best = min(ways, key=loss)
    compiler.reset_free = best.reset_free
    for size, placement in placements.items():
        placements[size] = replace(placement, measure_reset=best.measure_reset)


def _can_read_with(device: Device, placement: Placement, instruction: str) -> bool:
    """One with no duration cannot be scheduled. Swaps would take a site to an ancilla's place."""
    return not placement.routed and all(
        device.has(instruction, ancilla) and device.seconds(instruction, ancilla)
        for ancilla in placement.ancillas
    )


def _check_healthy(device: Device, qubits: Sequence[int], advice: str) -> None:
    for qubit in qubits:
        if qubit not in device.healthy:
            state = "is out of order on" if qubit < device.width else "is not on"
            raise InputError(f"Qubit {qubit} {state} {device.name}. {advice}")


def _complete(compiler: Compiler, data: Sequence[int], ancillas: Sequence[int]) -> Placement:
    """Add ancillas if none are given, and the bridges that join it all."""
    device = compiler.device
    _check_healthy(device, [*data, *ancillas], "Change qubits and ancillas, or leave them unset.")
    near = device.neighbours
    paths = Paths(near, set(near) - set(ancillas), lambda _, b: 2.5 if b in data else 1)
    # Each bond needs its one path, and each ancilla any path from a site to a neighbour of its own.
    links = [[(a, b)] for a, b in pairwise([*data, data[0]])]
    links += [[(a, b) for a in data for b in near[ancilla]] for ancilla in ancillas]
    options = [[paths.tree(a)[b] for a, b in ends if b in paths.tree(a)] for ends in links]
    if not all(options):
        raise InputError(
            f"The qubits and ancillas are not joined by working couplers of {device.name}, other "
            "than through an ancilla. Change them, or leave them unset."
        )
    used = {qubit for each in options for qubit in min(each, key=len)}
    bridges = tuple(sorted(used - set(data)))
    embedder = Embedder(device, compiler.strategy.idle_error)
    ancillas = ancillas or embedder.ancillas(data, used) or embedder.ancillas(bridges or data, used)
    if not ancillas:
        raise InputError("No free qubit is beside these qubits to be an ancilla. Choose others.")
    return Placement(tuple(data), tuple(ancillas), bridges)


def _still_working(device: Device, placement: Placement) -> Placement:
    advice = "This run is placed on it. Resume when it works again, or start a new run."
    _check_healthy(device, placement.qubits, advice)
    if placement.measure_reset and not _can_read_with(device, placement, placement.measure_reset):
        raise InputError(
            f"The run reads its ancillas with {placement.measure_reset}, which {device.name} does "
            "not offer on them now. Resume when it does again, or start a new run."
        )
    core = placement.qubits if placement.routed else placement.data + placement.bridges
    reached = Paths(device.neighbours, core, lambda *_: 1).tree(core[0])
    beside = all(reached.keys() & device.neighbours[q] for q in placement.ancillas)
    if len(reached) < len(core) or not beside:
        raise InputError(f"A coupler of {device.name} is out of order. {advice}")
    return placement
