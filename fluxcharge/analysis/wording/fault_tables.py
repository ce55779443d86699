"""Tables and sentences on the noise that denoising learned."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from fluxcharge.analysis.results.denoising import Denoising, Fault, Suspect
from fluxcharge.analysis.results.headings import once_each, point_names, point_table
from fluxcharge.analysis.results.point import PointResult, denoised_is_trusted, is_untrusted
from fluxcharge.analysis.wording.sentences import misfit_looks_like
from fluxcharge.stats.intervals import Estimate
from fluxcharge.support.tables import Table

_SHOWN = 5
_MOST_FEATURED = 4
_FEWEST_FLIPS = 1e-3  # with fewer charge flips than this, their causes are not listed
_SMALLEST_SHARE = 0.01  # of the charge flips, for a place to be among the worst
_MOST_IN_DOUBT = 4  # with more places than this, naming them all helps nobody
_NO_LEAKAGE = (
    "The parity checks show no lasting leakage, which does not rule it out: in shallow circuits or "
    "few shots it looks like other faults. More sweeps and shots would tell."
)
_LEAKAGE_UNIT = "A rate is the chance at each reading of an ancilla, or each gate of another qubit."
_YES_OR_NO = {True: "yes", False: "NO", None: ""}


class NamedFit(NamedTuple):
    """A point whose noise was learned, with the name that tells it from the others."""

    name: str
    point: PointResult
    denoising: Denoising


class BadPlace(NamedTuple):
    """A place that the records single out, and the most that it takes from |W| at any point."""

    name: str
    suspect: Suspect
    cost: float
    was_compiled: bool


def _fits(points: Sequence[PointResult]) -> list[NamedFit]:
    named = zip(point_names(points), points, strict=True)
    return [NamedFit(name, point, point.denoising) for name, point in named if point.denoising]


def _best_measured(fits: Sequence[NamedFit]) -> NamedFit | None:
    """Return the fit that saw the most measurements, and among equals the greatest loss."""

    def merit(fit: NamedFit) -> tuple[float, float]:
        return fit.point.shots * fit.point.size * fit.point.sweeps, _loss_to_noise(fit)

    return max(fits, key=merit, default=None)


def _loss_to_noise(fit: NamedFit) -> float:
    """Return what the faults take from |W|, in units of shot noise.

    Near the transition that is little, however noisy the point: it has no signal to lose.
    """
    return sum(fit.denoising.costs.values()) * math.sqrt(fit.point.shots)


def featured_fits(points: Sequence[PointResult]) -> list[NamedFit]:
    """Return the few fits whose evidence is shown: the untrusted, then those that lose most."""

    def need(fit: NamedFit) -> tuple[bool, float]:
        return is_untrusted(fit.point), _loss_to_noise(fit)

    fits = _fits(points)
    chosen = sorted(fits, key=need, reverse=True)[:_MOST_FEATURED]
    return sorted(chosen, key=fits.index)


def denoising_table(points: Sequence[PointResult]) -> Table:
    """Return how each point was denoised, and how well the model of its noise fits."""

    def row(point: PointResult) -> dict[str, str] | None:
        denoising = point.denoising
        if denoising is None:
            return None
        method: str = denoising.method or ""
        if method == "extrapolated" and denoising.undone:  # release 0.2.0 inverted a part first
            method = f"extrapolated from {denoising.undone:.0%}"
        model_error = denoising.model_error
        return {
            "method": method,
            "trusted": _YES_OR_NO[denoised_is_trusted(point)],
            "model error": "" if model_error is None else f"{model_error:.3f}",
            "misfit": f"{denoising.misfit:.2f}",
            "shots vary by": _percent(denoising.shot_variation),
            "overhead": f"{denoising.overhead:.3g}",
        }

    def pattern(point: PointResult) -> list[tuple[str, str]]:
        denoising = point.denoising
        if denoising is None or denoising.misfit_pattern is None:
            return []
        text = misfit_looks_like(denoising.misfit_pattern, denoising.misfit_place)
        if any(text in warning for warning in point.warnings):
            return []
        return [("Note", text)]

    notes = [
        "The misfit is chi-squared for each check. The overhead is exp(2 x faults in a shot).",
        *once_each(points, pattern),
    ]
    if any(fit.denoising.model == "ring" for fit in _fits(points)):
        notes.append("The faults are those of the ring model, as no compiled circuits are stored.")
    return point_table("Denoising", points, row, notes)


def _percent(share: Estimate | None) -> str:
    if share is None:
        return ""
    if share.low <= 0:
        return "none seen"
    low = f"{100 * share.low:.0f}" if share.low >= 0.01 else f"{100 * share.low:.1g}"
    return f"{share.value:.0%} [{low},{100 * share.high:.0f}]"


def leaking_qubits(points: Sequence[PointResult]) -> tuple[NamedFit, list[Fault]] | None:
    """Return the best measured point that shows leakage, and its qubits, the leakiest first."""
    leaking = [fit for fit in _fits(points) if "leakage" in fit.denoising.costs]
    fit = _best_measured(leaking)
    if fit is None:
        return None
    spells = [fault for fault in fit.denoising.faults if fault.kind == "leakage"]
    spells.sort(key=lambda fault: (fault.rate.low > 0, fault.rate.value), reverse=True)
    return fit, spells


def leakage_in_brief(points: Sequence[PointResult], most: int = 3) -> list[str]:
    """Return a sentence on the qubits that leave their two levels, if that was looked for."""
    if not _looked_for_leakage(points):
        return []
    found = leaking_qubits(points)
    if found is None:
        return [_NO_LEAKAGE]
    fit, spells = found
    shown = [fault for fault in spells if fault.rate.low > 0]
    if not shown:
        return ["Some qubits leak out of their two levels, but the checks cannot tell which."]
    listed = [f"{fault.place} has {_rate(fault)}" for fault in shown[:most]]
    if len(shown) > most:
        listed.append(f"and {len(shown) - most} more")
    return [
        f"Leakage out of a qubit's two levels, at {fit.name}: {', '.join(listed)}. {_LEAKAGE_UNIT}"
    ]


def _looked_for_leakage(points: Sequence[PointResult]) -> bool:
    """Release 0.2.0 did not, so nothing is said of its results."""
    return any(fit.denoising.trusted is not None for fit in _fits(points))


def leakage_table(points: Sequence[PointResult]) -> Table:
    """Return the leakage of each qubit at one point, or a note that no point has any."""
    if not _looked_for_leakage(points):
        return Table("", (), ())
    found = leaking_qubits(points)
    if found is None:
        return Table("", (), (), [_NO_LEAKAGE])

    fit, spells = found
    rows = [_leakage_row(fault) for fault in spells]
    notes = [_LEAKAGE_UNIT]
    if not any(fault.rate.low > 0 for fault in spells):
        notes.append("The checks show leakage, but cannot tell on which qubits.")
    return Table.of(f"Leakage out of a qubit's two levels, at {fit.name}", rows, notes)


def _leakage_row(fault: Fault) -> dict[str, str]:
    """Where the checks do not show a qubit's leakage, its lifetime is only the fit's prior."""
    is_shown = fault.rate.low > 0
    lifetime = ""
    if is_shown and fault.lifetime:
        seconds = fault.lifetime
        lifetime = f"{1e6 * seconds.value:.3g} [{1e6 * seconds.low:.3g},{1e6 * seconds.high:.3g}]"
    return {
        "place": fault.place,
        "rate [95%]": _rate(fault) if is_shown else f"below {fault.rate.high:.2g}",
        "lifetime in us [95%]": lifetime,
        "cost": f"{fault.cost:z.3f}",
    }


def block_table(fit: NamedFit) -> Table:
    """Return raw W and the faults in a shot, for each block of a point's circuits."""
    rows = [
        {
            "circuits": f"{block.first} to {block.first + block.circuits - 1}",
            "W [95%]": block.response.compact,
            "faults in a shot": f"{block.faults_in_a_shot:.3g}",
        }
        for block in fit.denoising.along_run
    ]
    periods = len(fit.denoising.periods)
    notes = []
    if periods > 1 and not any("noise changed" in warning for warning in fit.point.warnings):
        notes.append(
            f"The noise drifted, and {periods} periods were denoised with their own rates."
        )
    return Table.of(f"Along the run, at {fit.name}", rows if len(rows) > 1 else [], notes)


def along_run_table(points: Sequence[PointResult]) -> Table:
    """Return the blocks of the best measured point whose noise changed, or else of any point."""
    fits = _fits(points)
    fit = _best_measured([fit for fit in fits if len(fit.denoising.periods) > 1])
    if fit is None:
        fit = _best_measured(fits)
    return block_table(fit) if fit else Table("", (), ())


def fault_table(points: Sequence[PointResult]) -> Table:
    """Return the faults that cost most, and the places that stand out."""
    fit = max(_fits(points), key=_loss_to_noise, default=None)
    if fit is None:
        return Table("", (), ())
    costliest = fit.denoising.faults[:_SHOWN]
    rows = [
        {
            "place": fault.place,
            "fault": _words(fault.kind),
            "rate [95%]": _rate(fault),
            "reported": f"{fault.reported:.2g}" if fault.reported else "",
            "cost": f"{fault.cost:z.3f}",
        }
        for fault in costliest
    ]
    title = f"The faults that take most from |W|, at {fit.name}"
    notes = ["The cost is what a fault takes from |W|."]
    if any(fault.kind == "gate" and fault.reported for fault in costliest):
        notes.append("A gate's rate is its chance of a Pauli error: 5/4 of a two-qubit infidelity.")
    if any(fault.rate.low <= 0 for fault in costliest):
        notes.append("Where an interval reaches 0, the records cannot tell that fault from others.")
    if fit.denoising.model == "circuits":  # the kinds of the ring model stand for others too
        losses = [f"{_words(kind)} {cost:z.2f}" for kind, cost in fit.denoising.costs.items()]
        notes.append(f"The largest losses, over all places: {', '.join(losses[:2])}.")
    return Table.of(title, rows, [*notes, *_suspects(points)], keys=2)


def _ring(fit: NamedFit, points: Sequence[PointResult]) -> str:
    """Say which ring is meant, where there are several. Each numbers its sites from 0."""
    has_one_size = len({point.size for point in points}) == 1
    return "" if has_one_size else f" in the ring of {fit.point.size}"


def bad_places(points: Sequence[PointResult]) -> list[BadPlace]:
    """Return each place that some point singles out, the most costly first."""
    found: dict[str, BadPlace] = {}
    for fit in _fits(points):
        for suspect in fit.denoising.suspects:
            if len(suspect.places) > 1:
                continue
            (place,) = suspect.places
            faults = [fault for fault in fit.denoising.faults if fault.place == place]
            name = place + _ring(fit, points) if place.startswith("site") else place
            cost = sum(fault.cost for fault in faults)
            if name not in found or cost > found[name].cost:
                found[name] = BadPlace(name, suspect, cost, fit.denoising.model == "circuits")
    return sorted(found.values(), key=lambda place: place.cost, reverse=True)


def _suspects(points: Sequence[PointResult]) -> list[str]:
    """Return a sentence for each place that stands out, and one for each ring's open choices.

    A choice among several places is left out if some point singles out one of them.
    """
    singled_out = bad_places(points)
    sentences = [str(replace(bad.suspect, places=(bad.name,))) for bad in singled_out]
    known = {bad.suspect.places[0] for bad in singled_out}
    choices: dict[str, dict[str, None]] = defaultdict(dict)
    for fit in _fits(points):
        for suspect in fit.denoising.suspects:
            if known.isdisjoint(suspect.places):
                choices[_ring(fit, points)].update(dict.fromkeys(suspect.places))
    for ring, places in choices.items():
        where = " or ".join(places) if len(places) <= _MOST_IN_DOUBT else "some of the qubits"
        sentences.append(
            f"There are too many errors on {where}{ring}; the records cannot tell which."
        )
    return sentences


def flip_causes(points: Sequence[PointResult], *, name_the_worst: bool = True) -> list[str]:
    """Return a sentence on the kinds of fault that the records show to flip the charge."""
    fit = _best_measured(_fits(points))
    if fit is None or not fit.denoising.charge_flip_causes:
        return []
    faults = fit.denoising.faults
    total = sum(fault.charge_flips for fault in faults)
    if total < _FEWEST_FLIPS:
        return []
    causes = fit.denoising.charge_flip_causes
    shown = {cause.kind: cause.share for cause in causes if cause.share.low > 0}
    if not shown:
        return ["The records cannot tell the causes of the charge flips apart."]
    listed = ", ".join(f"{_words(kind)} {_percent(share)}" for kind, share in shown.items())
    text = f"Charge flips by cause{_ring(fit, points)}: {listed}."
    if len(shown) < len(causes):
        text += " The records cannot tell the other causes apart."
    worst = max(faults, key=lambda fault: fault.charge_flips)
    # A fault that the records cannot tell from another is not singled out.
    if name_the_worst and worst.kind in shown and worst.rate.low > 0:
        share = worst.charge_flips / total
        text += f" The largest is {_words(worst.kind)} on {worst.place}, {share:.0%}."
    if fit.denoising.model == "ring":
        text += (
            " These are the ring model's kinds: it cannot tell them from other noise with the same "
            "effect, such as brief leakage."
        )
    return [text]


def flipping_places(points: Sequence[PointResult], most: int = 3) -> list[str]:
    """Return the places that flip the charge most, each with its share of the flips.

    A fault that the records cannot tell from another counts for no place.
    """
    fit = _best_measured(_fits(points))
    if fit is None:
        return []
    faults = fit.denoising.faults
    total = sum(fault.charge_flips for fault in faults)
    shares = defaultdict[str, float](float)
    for fault in faults:
        if fault.rate.low > 0 and fault.charge_flips:
            shares[fault.place] += fault.charge_flips / total
    worst = [place for place in _largest(shares, most) if shares[place] >= _SMALLEST_SHARE]
    return [f"{place} with {shares[place]:.0%}" for place in worst]


def _largest(shares: dict[str, float], most: int) -> list[str]:
    return sorted(shares, key=lambda name: shares[name], reverse=True)[:most]


def _words(kind: str) -> str:
    return kind.replace("_", " ")


def _rate(fault: Fault) -> str:
    rate = fault.rate
    return f"{rate.value:.2g} [{rate.low:.2g},{rate.high:.2g}]"
