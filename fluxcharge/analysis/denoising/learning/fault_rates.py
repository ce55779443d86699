"""From a fit to the rate and the cost of each fault, and to the places that stand out."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from fluxcharge.analysis.denoising.learning.evidence import (
    LEVELS,
    Totals,
    level_variance,
    sources_of,
)
from fluxcharge.analysis.denoising.learning.fit import Fit
from fluxcharge.analysis.denoising.learning.misfit import Misfit
from fluxcharge.analysis.results.denoising import Fault, FlipCause, Suspect
from fluxcharge.noise.pauli.program import Source, Traits, group_number, read_group
from fluxcharge.noise.pauli.spells import LIFETIMES
from fluxcharge.stats.intervals import Z95, Estimate, normal
from fluxcharge.support.arrays import Floats, Integers

# Rises in chi-squared, which counts checks that share bits about three times over.
_TOLD_FROM_ONE_GROUP, _TOLD_FROM_ALL_OTHERS, _SURELY_THERE = 10, 30, 90
_STANDS_OUT = 3  # times the typical rate
_MATTERS = 0.05  # of all faults
_MOST_SUSPECTS = 3
# A rate that the checks do not show rests on its prior, and has a larger error in its logarithm.
# These are 5 standard errors from 0 for all qubits together, and 3 for one among those.
_SHOWN_AT_ALL, _SHOWN_ON_A_QUBIT = 1 / 5, 1 / 3
_SURVIVAL_TIME = 1 / 3  # in lengths of the circuit. Checks see it well: few spells outlast the end


class _Place(NamedTuple):
    """A kind of fault on a site, qubit or coupler, as the user sees it."""

    kind: str
    sites: tuple[int, ...]
    qubits: tuple[int, ...]


class _Entry(NamedTuple):
    """A fault, and the columns of the groups that it is made of."""

    fault: Fault
    members: list[int]


def faults_and_suspects(
    totals: Totals, fit: Fit, costs: Floats, measurements: int, circuit_seconds: float | None
) -> tuple[tuple[Fault, ...], tuple[Suspect, ...]]:
    """Return the faults, the most costly first, and the suspects. `costs` is by group."""
    entries = []
    for place, members in _members_at(totals, fit).items():
        fault = _fault(totals, fit, place, members, costs, measurements)
        if fault.kind == "leakage":
            # The briefest spells can stand in for other faults, so the intervals hold either way.
            longer = [column for column in members if _length(totals, column)]
            least = _fault(totals, fit, place, longer, costs, measurements).rate.low
            fault = replace(fault, rate=replace(fault.rate, low=min(fault.rate.low, least)))
            if circuit_seconds:
                lifetime = _lifetime(totals, fit, members, circuit_seconds)
                most = max(lifetime.high, _lifetime(totals, fit, longer, circuit_seconds).high)
                fault = replace(fault, lifetime=replace(lifetime, high=most))
        entries.append(_Entry(fault, members))
    entries.sort(key=lambda entry: -entry.fault.cost)
    suspects = tuple(islice(_suspects(totals, fit, entries), _MOST_SUSPECTS))
    return tuple(entry.fault for entry in entries), suspects


def shows_leakage(totals: Totals, fit: Fit) -> bool:
    """Tell whether the checks clearly show spells, on all qubits together."""
    rates = fit.scales * totals.starting * _is_spell(totals.groups)
    return fit.stderr(rates) < _SHOWN_AT_ALL * float(rates.sum())


def shot_variation(fit: Fit) -> Estimate:
    """Return sqrt(v), the standard deviation of a shot's level of noise."""
    of_variance = fit.stderr(_only([-1], np.ones(len(fit.scales))))
    spread = _log_normal(math.sqrt(level_variance(fit.scales)), of_variance / 2)
    return spread if of_variance < _SHOWN_ON_A_QUBIT else replace(spread, low=0.0)


def charge_flip_causes(totals: Totals, fit: Fit) -> tuple[FlipCause, ...]:
    """Return each kind's share of the charge flips, the largest first.

    The checks tell some kinds apart only through the prior. So the interval of a share reaches down
    to 0 if the other kinds could take all of its faults.
    """
    members_of = defaultdict[str, list[int]](list)
    for place, members in _members_at(totals, fit).items():
        if place.kind != "readout":
            members_of[place.kind] += members
    listed = [column for members in members_of.values() for column in members]
    flips = _only(listed, fit.scales * totals.charge_flipping)
    if not flips.any():
        return ()
    causes = []
    for kind, members in members_of.items():
        own = _only(members, flips) / flips.sum()
        share = normal(float(own.sum()), fit.stderr(own - own.sum() * flips / flips.sum()))
        rise, _ = _explain_elsewhere(fit, members, _only(members, fit.scales))
        low = max(share.low, 0.0) if rise > _TOLD_FROM_ALL_OTHERS else 0.0
        causes.append(FlipCause(kind=kind, share=replace(share, low=low, high=min(share.high, 1))))
    return tuple(sorted(causes, key=lambda cause: -cause.share.value))


def misfit_place(totals: Totals, misfit: Misfit) -> str | None:
    """Return the qubit or site whose checks stray several times as far as those of the others."""
    if not misfit.is_biased and not misfit.clear_scatter:
        return None
    sums = defaultdict[str, Floats](lambda: np.zeros(2))
    for group, own in zip(misfit.groups.tolist(), misfit.by_group.T, strict=True):
        if group != LEVELS:
            place = _place_of(group, totals.qubits.tolist())
            for qubit in place.qubits:
                sums[f"qubit {qubit}"] += own
            if not place.qubits:
                sums[f"site {place.sites[0]}"] += own
    excess = {name: total / weight for name, (total, weight) in sums.items() if weight}
    worst = max(excess, key=excess.__getitem__)
    typical = max(float(np.median(list(excess.values()))), 0.5)
    return worst if excess[worst] > _STANDS_OUT * typical else None


def _is_spell(groups: Integers) -> Floats:
    return np.array([read_group(group)[0].traits.lasts for group in groups.tolist()], float)


def _members_at(totals: Totals, fit: Fit) -> dict[_Place, list[int]]:
    """Return the columns of the groups at each place. Leakage that is not shown is left out."""
    members_at, with_leakage = defaultdict(list), shows_leakage(totals, fit)
    for column, group in enumerate(totals.groups.tolist()):
        if group != LEVELS and (with_leakage or not read_group(group)[0].traits.lasts):
            members_at[_place_of(group, totals.qubits.tolist())].append(column)
    return members_at


def _length(totals: Totals, column: int) -> int:
    """Return the number of a spell's lifetime in `LIFETIMES`."""
    _, (_, length) = read_group(int(totals.groups[column]))
    return length


def _lifetime(totals: Totals, fit: Fit, members: list[int], circuit_seconds: float) -> Estimate:
    """Return the lifetime tau for which as many spells last to the time t as in the fitted mixture:

    exp(-t / tau) = sum of share_k exp(-t / tau_k).
    """
    rates = _only(members, fit.scales * totals.starting)
    lasting = np.zeros(len(rates))
    for column in members:
        lifetime = LIFETIMES[_length(totals, column)]
        lasting[column] = rates[column] * math.exp(-_SURVIVAL_TIME / lifetime)
    decay = -math.log(lasting.sum() / rates.sum())
    log_stderr = fit.stderr(lasting / lasting.sum() - rates / rates.sum()) / decay
    return _log_normal(circuit_seconds * _SURVIVAL_TIME / decay, log_stderr)


def _log_normal(value: float, log_stderr: float) -> Estimate:
    factor = math.exp(Z95 * min(log_stderr, 10))
    return Estimate(value, value * log_stderr, value / factor, value * factor)


def _place_of(group: int, qubit_of_site: list[int]) -> _Place:
    source, where = read_group(group)
    traits = source.traits
    if traits.lasts:
        where = where[:1]  # the other number is that of a lifetime
    if traits.on_site:
        qubits = tuple(qubit_of_site[site] for site in where if qubit_of_site[site] >= 0)
        return _Place(traits.kind, where, qubits)
    sites = tuple(qubit_of_site.index(qubit) for qubit in where if qubit in qubit_of_site)
    return _Place(traits.kind, sites, where)


def _fault(
    totals: Totals, fit: Fit, place: _Place, members: list[int], costs: Floats, measurements: int
) -> Fault:
    """The interval is normal in the log of the rate, as the fit's errors are."""
    source, _ = read_group(int(totals.groups[members[0]]))
    traits = source.traits
    if traits.idle:
        chances = totals.circuits * measurements
    elif source == Source.LEAKAGE:
        chances = totals.places[totals.groups == group_number(Source.READOUT, *place.qubits)].sum()
    elif traits.shares_places:
        chances = totals.places[members].max()
    else:
        chances = totals.places[members].sum()

    rates = _only(members, fit.scales * totals.starting) / chances
    rate = float(rates.sum())
    log_stderr = min(fit.stderr(rates) / rate, 10)
    added = float(totals.added[members].sum() / chances)

    def probability(errors_up: float) -> float:
        return max(_probability(rate * math.exp(errors_up * log_stderr), traits) - added, 0.0)

    if traits.lasts:
        is_shown = log_stderr < _SHOWN_ON_A_QUBIT
    else:
        is_shown = _told_from_each_other_group(fit, members)
    low = probability(-Z95) if is_shown else 0.0
    charge_flips = float(fit.scales[members] @ totals.charge_flipping[members]) / totals.circuits
    return Fault(
        kind=place.kind,
        sites=place.sites,
        qubits=place.qubits,
        rate=Estimate(probability(0), rate * log_stderr, low, probability(Z95)),
        reported=_probability(float(totals.reported[members].sum() / chances), traits) or None,
        cost=float(costs[members].sum()),
        charge_flips=0.0 if place.kind == "readout" else charge_flips,
    )


def _probability(rate: float, traits: Traits) -> float:
    """Return the chance of an error, p = f (1 - exp(-rate / f)).

    Of n Paulis and the identity, the share f = n / (n + 1) are errors. Two faults can cancel.
    """
    share = traits.paulis / (traits.paulis + 1)
    return -share * math.expm1(-rate / share)


def _told_from_each_other_group(fit: Fit, members: list[int]) -> bool:
    """Tell whether the checks would notice if some other group took all of these faults.

    With the information I, taking away the scales s raises chi-squared by s I s. Refitting the
    group g wins back (I s)_g^2 / I_gg of that.
    """
    overlaps = fit.information[:, members] @ fit.scales[members]
    rise = float(overlaps[members] @ fit.scales[members])
    won_back = overlaps**2 / np.maximum(np.diag(fit.information), 1e-300)
    won_back[members] = 0
    return rise - float(won_back.max()) > _TOLD_FROM_ONE_GROUP


def _suspects(totals: Totals, fit: Fit, entries: list[_Entry]) -> Iterator[Suspect]:
    """Yield the places with far more faults than the median place of their source."""
    sources = sources_of(totals.groups)
    typical = np.array([np.median(fit.scales[sources == source]) for source in sources])
    excess = np.maximum(fit.scales - typical, 0)
    members_at = defaultdict[str, list[int]](list)
    for entry in entries:
        members_at[entry.fault.place] += entry.members

    named: set[str] = set()
    for fault, members in entries:
        starting = _only(members, totals.starting)
        times = (fit.scales @ starting) / (typical @ starting)
        matters = excess @ starting > _MATTERS * (fit.scales @ totals.starting)
        surplus = _only(members_at[fault.place], excess)
        is_there = surplus @ fit.information @ surplus > _SURELY_THERE
        if fault.place in named or times < _STANDS_OUT or not matters or not is_there:
            continue
        places = [fault.place]
        rise, moved = _explain_elsewhere(fit, members_at[fault.place], surplus)
        if rise < _TOLD_FROM_ALL_OTHERS:
            taken = {place: moved[own] @ totals.starting[own] for place, own in members_at.items()}
            places.append(max(taken, key=taken.__getitem__))
        named.update(places)
        if fault.kind == "leakage":  # most groups of a qubit are lifetimes that it does not have
            source = sources[members[0]]
            alike = [
                each.fault.rate.value for each in entries if sources[each.members[0]] == source
            ]
            times = fault.rate.value / np.median(alike)
        yield Suspect(places=tuple(places), kind=fault.kind, times=float(times))


def _only(members: list[int], values: Floats) -> Floats:
    kept = np.zeros(len(values))
    kept[members] = values[members]
    return kept


def _explain_elsewhere(fit: Fit, members: list[int], surplus: Floats) -> tuple[float, Floats]:
    """Refit without a place's surplus. Return the rise in chi-squared, and how scales moved.

    Chi-squared is |R (change of scales)|^2 with R^T R the information, and no rate is negative.
    So this is a problem of non-negative least squares.
    """
    norms = np.sqrt(np.maximum(np.diag(fit.information), 1e-300))
    values, vectors = np.linalg.eigh(fit.information / np.outer(norms, norms))
    root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
    others = np.setdiff1d(np.arange(len(norms)), members)
    wanted = surplus + _only(others.tolist(), fit.scales)
    found, residual = nnls(root[:, others], root @ (norms * wanted), maxiter=100 * len(norms))
    moved = np.zeros(len(norms))
    moved[others] = found / norms[others] - fit.scales[others]
    return float(residual) ** 2, moved
