"""What was run: the protocol, its circuits on the qubits, and how many shots came of them."""

from collections.abc import Iterator, Sequence

from fluxcharge.analysis.results.headings import two_strengths
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.results.result import Result
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.model.placement import Placement
from fluxcharge.report.methods.facts import RunFacts
from fluxcharge.report.methods.prose import (
    counted,
    escaped,
    extent,
    listed,
    number,
    quoted,
    values,
)
from fluxcharge.report.methods.source import reported_errors

_MOST_VARIANTS = 10
_ORDERS = {
    "random": "drew a site $i$ uniformly at random",
    "shuffled": "took the next site $i$ of a random permutation, drawn afresh for each sweep",
    "sequential": "took the next site $i$ round the ring",
}
_INTERACTION = r"$\exp(-\mathrm{i} J X_i X_{i+2})$"
_GADGETS = {
    "one-gate": "rotated an ancilla qubit, applied $P$ controlled by it, and read it in the $X$ "
    "basis",
    "paper": r"coupled $P$ to an ancilla qubit by $\exp(-\mathrm{i} \theta P Y)$, with "
    r"$\tan\theta = \tanh(\beta/2)$, and read the ancilla",
}
_X_TWIRL = (
    "Each measurement was twirled by random $X$ gates on the sites, which were undone in the "
    "records."
)
_INSTRUCTIONS = {"measure_2": "mid-circuit reading", "reset_2": "mid-circuit reset"}


def protocol_sentences(result: Result, run: RunFacts | None) -> Iterator[str]:
    """Yield the monitored circuit and its parameters."""
    points = result.points
    yield (
        "The protocol is that of Ref. [1]. It monitors a ring of $L$ qubits by weak measurements "
        "of $X_i$ and of the cluster operator $K_i = Z_{i-1} X_i Z_{i+1}$."
    )
    yield (
        r"A measurement of $P$ at strength $\beta$ has the Kraus operators "
        r"$\exp(\pm \beta P / 2) / \sqrt{2 \cosh \beta}$."
    )
    yield (
        r"The dynamics has a $\mathbb{Z}_2 \times \mathbb{Z}_2$ symmetry, whose charges are the "
        "products of $X$ over the even sites (A) and over the odd sites (B)."
    )
    yield "A circuit has $LT$ measurements, and its depth $T$ is counted in sweeps of $L$."
    yield from _steps(points, run.experiment if run else None)
    yield f"The parameters were {'; '.join(_parameters(points))}."
    variants = list(dict.fromkeys(point.variant for point in points if point.variant))
    if variants and run is None:  # a run's are its rates, noise or schedules, which are given
        named = listed(map(quoted, variants[:_MOST_VARIANTS]))
        more = f", among {len(variants):,} in all" if len(variants) > _MOST_VARIANTS else ""
        yield f"Points were also told apart by the labels {named}{more}."
    yield from _inputs(points, run)


def _interacts(point: PointResult) -> bool:
    return point.coupling != 0 and point.rate != 0


def _steps(points: Sequence[PointResult], experiment: Experiment | None) -> Iterator[str]:
    interacts = any(map(_interacts, points))
    order = experiment.order if experiment else points[0].order
    if experiment and experiment.own_schedules:
        yield from _own_schedules(experiment)
    elif order in _ORDERS:
        interaction = f", applied {_INTERACTION} with probability $r$" if interacts else ""
        yield (
            f"Each step {_ORDERS[order]}{interaction}, and measured $X_i$ with probability $p_X$ "
            "and otherwise $K_i$."
        )
        return
    elif order == "brickwork":
        yield "The sweeps measured $K_i$ and $X_i$ in turn, on every site, beginning with $K_i$."
        if interacts:
            yield f"Before each measurement, {_INTERACTION} was applied with probability $r$."
        return
    else:
        yield "The records list the steps of each circuit, but not how those were chosen."
        if any(point.p_x is not None for point in points):
            yield "They state $p_X$, the probability of measuring $X_i$ and not $K_i$."
    if interacts:
        yield f"An interaction among the steps is {_INTERACTION}."


def _own_schedules(experiment: Experiment) -> Iterator[str]:
    own = experiment.own_schedules
    assert own
    if own.drawn:
        yield "The steps of each circuit were drawn by a function that the experimenter supplied."
    else:
        counts = extent(len(each.steps) for each in own.sets)
        yield (
            f"The steps followed fixed schedules, {counts} for each point, which its circuits took "
            "in turn. The results hold for these schedules alone."
        )
    if names := [quoted(each.name) for each in own.sets if each.name]:
        yield f"The schedules are named {listed(names)}."
    yield "All of them are stored with the run."


def _parameters(points: Sequence[PointResult]) -> Iterator[str]:
    rings = sorted({(point.size, point.sweeps) for point in points})
    sizes = {size for size, _ in rings}
    depths = {depth for _, depth in rings}
    if len(rings) == len(sizes) * len(depths):
        yield f"$L$ = {values(sizes)}"
        yield f"$T$ = {values(depths)}"
    else:
        yield "($L$, $T$) = " + listed(f"({size}, {number(depth)})" for size, depth in rings)
    if chances := [point.p_x for point in points if point.p_x is not None]:
        yield f"$p_X$ = {values(chances)}"
    strengths = rf"$\beta$ = {values(point.beta for point in points)}"
    if two_strengths(points):
        of_x = values(point.betas.of_x for point in points)
        strengths += rf" for $K_i$; $\beta_X$ = {of_x} for $X_i$"
    yield strengths
    if not any(map(_interacts, points)):
        yield "no interactions"
        return
    yield f"$J$ = {values(point.coupling for point in points)}"
    if rates := [point.rate for point in points if point.rate is not None]:
        yield f"$r$ = {values(rates)}"


def _inputs(points: Sequence[PointResult], run: RunFacts | None) -> Iterator[str]:
    if run is None:
        yield "Each shot started from a recorded product state in the $X$ basis."
    elif run.experiment.inputs == "measured":
        yield "Each shot began by measuring every site in the $X$ basis, which fixed its input."
    else:
        yield "Each circuit started from a uniformly random product state in the $X$ basis."
    if all(point.leakage for point in points):
        yield "At the end, every site was read in the $X$ basis."


def circuit_sentences(run: RunFacts) -> Iterator[str]:
    """Yield how the protocol became gates. A user's own backend may do that in any way."""
    experiment = run.experiment
    if run.placements:
        yield from _measurements_on_device(run)
        yield from _placements(run)
        yield from reported_errors(run)
        yield from _compilation(run)
    elif not run.is_object or run.noise:
        recipe = experiment.recipe(experiment.conditions[0].point)
        yield f"In the simulated circuit, a weak measurement of $P$ {_GADGETS[recipe.gadget]}."
        yield _resets(reset_free=recipe.reset_free)
        if experiment.twirl:
            yield _X_TWIRL


def _resets(*, reset_free: bool) -> str:
    if reset_free:
        return (
            "Ancillas were never reset: an outcome is the parity of an ancilla's reading and its "
            "previous one."
        )
    return "An ancilla was reset before it was used again."


def _measurements_on_device(run: RunFacts) -> Iterator[str]:
    """Runs of formats 1 and 2 recorded only the settings, which may have left the choice open."""
    experiment = run.experiment
    gadget = "paper" if experiment.reset_free else experiment.gadget
    reset_free = experiment.reset_free
    if run.compilation:
        gadget, reset_free = run.compilation.gadget, run.compilation.reset_free
    yield f"A weak measurement of $P$ {_GADGETS.get(gadget, 'was made through an ancilla qubit')}."
    if reset_free is not None:
        yield _resets(reset_free=reset_free)


def _placements(run: RunFacts) -> Iterator[str]:
    # Whoever runs a file may put its qubits anywhere.
    kind = "the files' qubits" if run.experiment.backend == "files" else "physical qubits"
    for size, placement in sorted(run.placements.items()):
        yield _placement(size, placement, kind)
    if any(each.bridges and not each.routed for each in run.placements.values()):
        yield "A bridge carries gates between qubits that are not coupled."
    if run.experiment.qubits:
        yield "The experimenter chose the qubits of the ring."
    elif run.experiment.rates:
        yield "The compiler chose the qubits by error rates that were learned in an earlier run."
    else:
        yield "The compiler chose the qubits."


def _placement(size: int, placement: Placement, kind: str) -> str:
    def named(qubits: Sequence[int]) -> str:
        return ", ".join(map(str, qubits))

    text = (
        f"For $L$ = {size}, sites 0 to {size - 1} were {kind} {named(placement.data)} "
        f"(ancillas: {named(placement.ancillas)}"
    )
    if placement.bridges:
        text += f"; {'spares' if placement.routed else 'bridges'}: {named(placement.bridges)}"
    text += ")"
    if placement.routed:
        text += " at the start, and Qiskit's router inserted swaps"
    if placement.measure_reset:
        text += f", and ancillas were read and reset by {escaped(placement.measure_reset)}"
    return f"{text}."


def _compilation(run: RunFacts) -> Iterator[str]:
    experiment = run.experiment
    aim = experiment.compiled_for
    if aim == "gate-count":
        yield "Commuting steps were reordered to save gates and time."
    elif aim in ("A", "B"):
        yield (
            f"Commuting steps were reordered so that those which reveal the charge of {aim} came "
            "first. That protects its response, at the expense of those of the other charges."
        )
    else:
        yield "Commuting steps were reordered so that the charges of A and B were revealed alike."

    offered = set(run.instructions or ())
    if experiment.reset_free:
        offered.discard("reset_2")
    allowed = [
        f"the {meaning} {escaped(name)}"
        for name, meaning in _INSTRUCTIONS.items()
        if name in offered
    ]
    if run.compilation and run.compilation.fractional:
        allowed.insert(0, "two-qubit rotations by any angle (fractional gates)")
    if allowed:
        yield f"The compiler could use {listed(allowed)}."

    if not experiment.twirl:
        yield "The circuits were not twirled."
    elif aim == "gate-count":
        yield _X_TWIRL
    else:
        yield (
            "Two-qubit gates and readings were Pauli-twirled, with one random draw for each "
            "circuit, which was undone in the records."
        )
    if experiment.calibration == "full" and experiment.twirl and not experiment.twirls_calibration:
        yield "The test for a coherent violation of the symmetry was not twirled."

    if not (run.compilation.decoupled if run.compilation else experiment.decoupling):
        yield "The compiler added no dynamical decoupling."
    elif run.compilation:
        yield "Long waits were protected by dynamical decoupling with $X$ pulses."
    else:
        yield "Dynamical decoupling was switched on; it acts only if the device's times are known."
    if experiment.rep_delay is not None and not experiment.device and run.jobs:
        yield f"The delay between shots was set to {number(1e6 * experiment.rep_delay)} \u00b5s."


def sample_sentences(result: Result, run: RunFacts | None) -> Iterator[str]:
    """Yield how much was measured, and what is missing."""
    points = result.points
    circuits = sum(point.circuits for point in points)
    shots = sum(point.shots for point in points)
    each = extent(point.circuits for point in points)
    share = f" with {each} circuits each" if len(points) > 1 else ""
    yield (
        f"The data comprise {counted(shots, 'shot')} of {counted(circuits, 'circuit')}, at "
        f"{counted(len(points), 'parameter point')}{share}."
    )
    if run is None:
        if result.partial:
            yield "The run was not complete."
        return
    asked = run.experiment.shots
    if shots == asked * circuits:
        yield f"Each circuit had {counted(asked, 'shot')}."
    elif shots < asked * circuits:
        short = counted(asked * circuits - shots, "shot")
        yield f"Each circuit was to have {asked:,} shots, but {short} in all did not come back."
    seeds = listed(map(str, run.seeds))
    if len(run.seeds) > 1:
        yield f"They were pooled from {len(run.seeds)} runs, with the random seeds {seeds}."
    else:
        yield f"The random seed was {seeds}."
    yield from _changes_of_plan(run)


def _changes_of_plan(run: RunFacts) -> Iterator[str]:
    if run.experiment.precision:
        yield (
            "A point could stop once the 95% interval of its response (charge A, flux B, "
            f"free-fermion decoder) had a half-width of {number(run.experiment.precision)} or "
            f"less, and {run.stopped} did. The raw intervals have a Bonferroni correction for the "
            f"{run.looks} numbers of circuits at which a point could end."
        )
    if run.earlier_circuits:
        yield (
            f"The number of circuits for each point was at first {values(run.earlier_circuits)}, "
            "and was changed after the start. The intervals do not allow for that choice."
        )
    if run.missing_circuits:
        lost = f", {run.lost_circuits:,} because files were lost" if run.lost_circuits else ""
        yield (
            f"The run is not complete: it lacks {run.missing_circuits:,} of its planned "
            f"circuits{lost}."
        )
    if run.lacks_calibration:
        yield "The planned calibration is not complete."
    if run.replaced_files:
        yield (
            f"Later deliveries replaced {counted(run.replaced_files, 'file')} of shots. The "
            "earlier shots are kept with the run, and were not analysed."
        )
