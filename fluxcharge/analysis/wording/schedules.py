"""What an experiment's schedules cannot show, which is known before any circuit is run."""

from collections.abc import Iterator

from fluxcharge.experiments.experiment import Experiment
from fluxcharge.model.schedule import K, X
from fluxcharge.model.schedule_set import Coverage, ScheduleSet
from fluxcharge.model.symmetry import AB, A, B, Element

_SITES = {A: "even", B: "odd"}
_MOST_NAMED = 4


def schedule_warnings(experiment: Experiment) -> Iterator[str]:
    """Yield all that speaks against running an experiment's schedules."""
    yield from blind_spots(experiment)
    readout = experiment.pair.readout
    for own, size, coverage in _coverages(experiment):
        count, revealing = len(coverage.measured), int(coverage.reveals(readout).sum())
        if 0 < revealing <= count / 2:
            yield (
                f"Only {revealing} of the {count} schedules{_of(own, size, experiment)} "
                f"can reveal the charge of {readout.name}. The others add 0 to W and W0. Make them "
                "deeper."
            )
    if experiment.order == "brickwork" and not experiment.beta_x:
        yield (
            "Brickwork with equal strengths is at the transition, where W names no phase. Give "
            "--beta-x: below beta for the topological phase, and above it for the trivial one."
        )


def blind_spots(experiment: Experiment) -> Iterator[str]:
    """Yield a warning for each point whose schedules all miss the charge, or else the flux."""
    readout, flux = experiment.pair
    for own, size, coverage in _coverages(experiment):
        which = _of(own, size, experiment)
        subject, it = f"The schedule{which} cannot", "it"
        if len(own.steps) > 1:
            subject, it = f"None of the schedules{which} can", "the first"
        if not coverage.reveals(readout).any():
            hidden = next(g for g in _parts(readout) if not coverage.reveals(g)[0])
            yield (
                f"{subject} reveal the charge of {readout.name}, so W and W0 will be 0. That takes "
                f"X on every {_SITES[hidden]} site, or K on every one, and {it} lacks "
                f"{_missing(coverage, X, hidden)}, and {_missing(coverage, K, hidden)}."
            )
        elif not coverage.feels(flux).any():
            sublattice = Element(_parts(flux)[0] ^ AB)
            yield (
                f"{subject} feel the flux of {flux.name}, so W will equal W0 in either phase, as "
                f"on an open chain. That takes K on every {_SITES[sublattice]} site, and {it} "
                f"lacks {_missing(coverage, K, sublattice)}."
            )


def uneven_use(experiment: Experiment) -> Iterator[str]:
    """Yield a warning where W is not the mean over the schedules that the user had in mind."""
    own, circuits = experiment.own_schedules, experiment.circuits
    if own is None:
        return
    for count in sorted({len(each.steps) for each in own.sets} - {1}):
        if own.drawn and circuits > count:
            yield (
                f"The run stores {count} schedules of {own.source} for a point, and further "
                f"circuits repeat them. So W and its interval are for those {count} alone."
            )
        elif experiment.precision and not own.drawn:
            yield (
                f"A point that stops at its precision may have run the first of the {count} "
                f"schedules of {own.source} more often than the last. List them in a random order."
            )
        elif circuits < count:
            yield (
                f"Only the first {circuits} of the {count} schedules of {own.source} are run. "
                f"For all, give --circuits {count}."
            )
        elif circuits % count and circuits < 10 * count:
            yield (
                f"The first {circuits % count} of the {count} schedules of {own.source} are run "
                f"once more than the others, and so weigh more. Give a multiple of {count} as "
                "--circuits."
            )


def _coverages(experiment: Experiment) -> Iterator[tuple[ScheduleSet, int, Coverage]]:
    if experiment.own_schedules is None:
        return
    for size in experiment.size:
        for own in experiment.own_schedules.for_size(size):
            yield own, size, Coverage.of(own.codes[: experiment.circuits], size)


def _of(own: ScheduleSet, size: int, experiment: Experiment) -> str:
    """Return the words that tell a set from the others, with a space before them."""
    name = f' "{own.name}"' if own.name else ""
    return f"{name} of size {size}" if len(experiment.size) > 1 else name


def _parts(element: Element) -> list[Element]:
    return [part for part in (A, B) if element & part]


def _missing(coverage: Coverage, kind: int, sublattice: Element) -> str:
    letter = "X" if kind == X else "K"
    steps = [f"{letter}{site}" for site in coverage.unmeasured(kind, sublattice)]
    named = " ".join(steps[:_MOST_NAMED])
    return named if len(steps) <= _MOST_NAMED else f"{named} and {len(steps) - _MOST_NAMED} more"
