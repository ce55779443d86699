"""From a fit to the rate and the cost of each fault, and to the places that stand out."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from fluxcharge.analysis.denoising.learning.evidence import Totals, sources_of
from fluxcharge.analysis.denoising.learning.fit import Fit
from fluxcharge.analysis.results.denoising import Fault, Suspect
from fluxcharge.noise.pauli.program import Traits, read_group
from fluxcharge.stats.intervals import Z95, Estimate
from fluxcharge.support.arrays import Floats

# Rises in chi-squared, which counts checks that share bits about three times over.
_TOLD_FROM_ONE_GROUP, _TOLD_FROM_ALL_OTHERS, _SURELY_THERE = 10, 30, 90
_STANDS_OUT = 3  # times the typical rate
_MATTERS = 0.05  # of all faults
_MOST_SUSPECTS = 3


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
    totals: Totals, fit: Fit, costs: Floats, measurements: int
) -> tuple[tuple[Fault, ...], tuple[Suspect, ...]]:
    """Return the faults, the most costly first, and the suspects. `costs` is by group."""
    members_at = defaultdict(list)
    for column, group in enumerate(totals.groups.tolist()):
        members_at[_place_of(group, totals.qubits.tolist())].append(column)
    entries = [
        _Entry(_fault(totals, fit, place, members, costs, measurements), members)
        for place, members in members_at.items()
    ]
    entries.sort(key=lambda entry: -entry.fault.cost)
    suspects = tuple(islice(_suspects(totals, fit, entries), _MOST_SUSPECTS))
    return tuple(entry.fault for entry in entries), suspects


def _place_of(group: int, qubit_of_site: list[int]) -> _Place:
    source, where = read_group(group)
    traits = source.traits
    if traits.on_site:
        qubits = tuple(qubit_of_site[site] for site in where if qubit_of_site[site] >= 0)
        return _Place(traits.kind, where, qubits)
    sites = tuple(qubit_of_site.index(qubit) for qubit in where if qubit in qubit_of_site)
    return _Place(traits.kind, sites, where)


def _fault(
    totals: Totals, fit: Fit, place: _Place, members: list[int], costs: Floats, measurements: int
) -> Fault:
    """The interval is normal in the log of the rate, as the fit's errors are."""
    traits = read_group(int(totals.groups[members[0]]))[0].traits
    if traits.idle:
        chances = totals.circuits * measurements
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

    low = probability(-Z95) if _told_from_each_other_group(fit, members) else 0.0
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
