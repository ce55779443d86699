"""Where a sweep finds the transition, and how."""

from collections.abc import Iterator, Sequence

from fluxcharge.analysis.results.headings import labels_of
from fluxcharge.analysis.scaling.collapse import PARAMETERS, REPLICAS
from fluxcharge.analysis.scaling.result import Crossing, Scaling
from fluxcharge.report.methods.prose import escaped, interval, listed

_AXES = {"p_x": "p_X", "beta_x": r"\beta_X", "beta": r"\beta"}
_NAMES = {"response": "raw", "denoised": "denoised"}
_MOST_FAMILIES = 4  # more would be a table, which the commands write


def transition_paragraphs(scalings: Sequence[Scaling]) -> Iterator[list[str]]:
    """Yield the zeros of raw W and the crossing of each quantity, with their methods."""
    if not scalings:
        return
    raw = scalings[0]
    x = _AXES[raw.crossings[0].axis]
    yield list(_zeros(raw.crossings, x))
    if any(len(family.sizes) > 1 for family in raw.crossings):
        yield list(_crossings(scalings, x))


def _zeros(families: Sequence[Crossing], x: str) -> Iterator[str]:
    if not any(family.zeros for family in families):
        yield f"The raw $W$ does not clearly change sign along ${x}$, so it has no fitted zero."
        return
    yield (
        "The transition was located by the zero of the raw $W$, which noise hardly moves. Where "
        "the sign of $W$ changes by three standard errors, the points around the change were "
        rf"fitted to $c_1 u + c_2 u^2$ with $u = \tanh(k ({x} - x_0))$, and the interval of $x_0$ "
        "is that of the profile likelihood."
    )
    for family in _few(families):
        zeros = [f"{interval(zero.position)} at $L$ = {zero.size}" for zero in family.zeros]
        if zeros:
            yield f"This gave $x_0$ = {listed(zeros)}{_of(family)}."
        if family.zero_note:
            yield escaped(family.zero_note)
    yield "These intervals are statistical: interactions and noise can shift a finite ring's zero."


def _crossings(scalings: Sequence[Scaling], x: str) -> Iterator[str]:
    yield (
        "Curves of different sizes were taken to cross if the largest ring lies below the smallest "
        "on one side and above it on the other, by three standard errors."
    )
    if any(family.crossing for scaling in scalings for family in scaling.crossings):
        yield (
            rf"They were then fitted to $W = f(({x} - x_c) L^{{1/\nu}})$, with $f$ a cubic "
            f"polynomial of a tanh. The intervals are from a parametric bootstrap of {REPLICAS} "
            "replicas, with that of $x_c$ widened to hold that of the profile likelihood. They "
            "leave out corrections to scaling."
        )
    for scaling in scalings:
        for family in _few(scaling.crossings):
            yield from _crossing(family, _NAMES[scaling.quantity])


def _crossing(family: Crossing, name: str) -> Iterator[str]:
    if not (family.crossing and family.exponent):
        yield f"No crossing was found in the {name} $W${_of(family)}."
        return
    # Any two slopes fit some power law.
    exponent = rf", with $\nu$ = {interval(family.exponent)}" if len(family.sizes) > 2 else ""
    yield (
        f"The {name} $W${_of(family)} crosses at $x_c$ = {interval(family.crossing)}{exponent}. "
        f"Chi-squared for each degree of freedom is {family.misfit:.2g}."
    )
    if family.untrusted:
        yield f"**That rests on {family.untrusted} untrusted value(s).**"
    if len(family.curves) < 2 * PARAMETERS:
        yield "With so few points, that interval may be somewhat too narrow."
    if "Noise leaves" in family.note:
        yield "Noise takes more from the larger rings, which moves that crossing."


def _few(families: Sequence[Crossing]) -> Sequence[Crossing]:
    return families if len(families) <= _MOST_FAMILIES else ()


def _of(family: Crossing) -> str:
    (label,) = labels_of([family.settings], family.settings)
    return f" for {escaped(label)}" if label else ""
