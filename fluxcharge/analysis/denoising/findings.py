"""From a fit to the rate and the cost of each fault, and to the places that stand out."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from fluxcharge.analysis.denoising.evidence import ADDED, LEAKING, PLACES, REPORTED, STARTING
from fluxcharge.analysis.denoising.fit import Fit, sources_of
from fluxcharge.analysis.results.denoising import Fault, Suspect
from fluxcharge.model.fault_list import SITE_GATE, SOURCES, Source, read_group
from fluxcharge.stats.intervals import Z95, Estimate
from fluxcharge.support.arrays import Floats

_TOLD_APART = 30  # in chi-squared, which counts correlated checks about three times over
_STANDS_OUT, _MATTERS = 3, 0.05  # times the typical rate, and the share of all faults
_MOST_SUSPECTS = 3


class _Entry(NamedTuple):
    fault: Fault
    members: list[int]


def findings(
    fit: Fit, costs: Floats, measurements: int
) -> tuple[tuple[Fault, ...], tuple[Suspect, ...]]:
    """Return the faults, the most costly first, and the suspects. `costs` is by group."""
    qubits, members = fit.evidence.qubits.tolist(), defaultdict(list)
    for index, group in enumerate(fit.evidence.groups.tolist()):
        source, place = read_group(group)
        if SOURCES[source].on_site:
            sites, on = place, tuple(qubits[site] for site in place if qubits[site] >= 0)
        else:
            sites, on = tuple(qubits.index(qubit) for qubit in place if qubit in qubits), place
        members[SOURCES[source].kind, sites, on].append(index)
    entries = [
        _Entry(_fault(fit, *key, own, float(costs[own].sum()), measurements), own)
        for key, own in members.items()
    ]
    entries.sort(key=lambda entry: -entry.fault.cost)
    suspects = tuple(_suspects(fit, entries))[:_MOST_SUSPECTS]
    return tuple(entry.fault for entry in entries), suspects


def _fault(
    fit: Fit,
    kind: str,
    sites: tuple[int, ...],
    qubits: tuple[int, ...],
    members: list[int],
    cost: float,
    measurements: int,
) -> Fault:
    e, totals = fit.evidence, fit.evidence.totals[members]
    number = read_group(int(e.groups[members[0]]))[0]
    source, places = SOURCES[number], totals[:, PLACES].sum()
    if source.idle:
        places = e.circuits * measurements
    elif number >= SITE_GATE:  # its groups are the Paulis of the same places
        places = totals[:, PLACES].max()
    gradient = np.zeros(len(e.groups))
    gradient[members] = fit.scales[members] * totals[:, STARTING] / places
    rate, added = float(gradient.sum()), float(totals[:, ADDED].sum() / places)
    spread = min(fit.stderr(gradient) / rate, 10)
    low, value, high = (
        max(_chance(rate * math.exp(reach * spread), source) - added, 0.0)
        for reach in (-Z95, 0, Z95)
    )
    low *= _told_from_each_other_group(fit, members)
    leaking = float(fit.scales[members] @ totals[:, LEAKING]) / e.circuits
    return Fault(
        kind=kind,
        sites=sites,
        qubits=qubits,
        rate=Estimate(value, rate * spread, low, high),
        reported=_chance(float(totals[:, REPORTED].sum() / places), source) or None,
        cost=cost,
        charge_flips=0.0 if kind == "readout" else leaking,
    )


def _chance(rate: float, source: Source) -> float:
    share = source.paulis / (source.paulis + 1)
    return -share * math.expm1(-rate / share)


def _told_from_each_other_group(fit: Fit, members: list[int]) -> bool:
    """Tell whether the checks would notice if some other group took all of these faults."""
    overlaps = fit.information[:, members] @ fit.scales[members]
    own = float(overlaps[members] @ fit.scales[members])
    explained = overlaps**2 / np.maximum(np.diag(fit.information), 1e-300)
    explained[members] = 0
    return own - float(explained.max()) > _TOLD_APART / 3


def _suspects(fit: Fit, entries: list[_Entry]) -> Iterator[Suspect]:
    sources, starting = sources_of(fit.evidence), fit.evidence.totals[:, STARTING]
    typical = np.array([np.median(fit.scales[sources == source]) for source in sources])
    excess = np.maximum(fit.scales - typical, 0)
    by_place = defaultdict[str, list[int]](list)
    for entry in entries:
        by_place[entry.fault.place] += entry.members
    named: set[str] = set()
    for fault, members in entries:
        times = (fit.scales @ _only(members, starting)) / (typical @ _only(members, starting))
        matters = excess @ _only(members, starting) > _MATTERS * (fit.scales @ starting)
        surplus = _only(by_place[fault.place], excess)
        real = surplus @ fit.information @ surplus > 3 * _TOLD_APART
        if fault.place in named or times < _STANDS_OUT or not matters or not real:
            continue
        unexplained, moved = _explain_elsewhere(fit, by_place[fault.place], surplus)
        places = [fault.place]
        if unexplained < _TOLD_APART:
            places.append(max(by_place, key=lambda place: moved @ _only(by_place[place], starting)))
        named.update(places)
        yield Suspect(places=tuple(places), kind=fault.kind, times=float(times))


def _only(members: list[int], values: Floats) -> Floats:
    kept = np.zeros(len(values))
    kept[members] = values[members]
    return kept


def _explain_elsewhere(fit: Fit, members: list[int], surplus: Floats) -> tuple[float, Floats]:
    """Refit without a place's surplus. Return the rise in chi-squared, and how scales moved."""
    norms = np.sqrt(np.maximum(np.diag(fit.information), 1e-300))
    values, vectors = np.linalg.eigh(fit.information / np.outer(norms, norms))
    root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
    others = np.setdiff1d(np.arange(len(norms)), members)
    wanted = surplus + _only(others.tolist(), fit.scales)
    found, residual = nnls(root[:, others], root @ (norms * wanted), maxiter=100 * len(norms))
    moved = np.zeros(len(norms))
    moved[others] = found / norms[others] - fit.scales[others]
    return float(residual) ** 2, moved
