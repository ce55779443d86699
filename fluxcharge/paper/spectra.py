"""The paper's results on deformation paths, at L = 8 and T = 8. Its figures are Zeng's (2026)."""

from collections.abc import Sequence
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from fluxcharge.model.records import ORDINARY, Records
from fluxcharge.paper.comparison import (
    PHASES,
    Claim,
    Curve,
    PaperFigure,
    Topic,
    counted,
    mean_text,
    resampled,
    sampled,
)
from fluxcharge.theory.paths import Deformation, SpectatorCrossing, deform
from fluxcharge.theory.spectra import Spectrum

_Path: TypeAlias = Literal["cluster", "trivial"]
_MATCHED: dict[str, _Path] = {"SPT": "cluster", "trivial": "trivial"}
_MISMATCHED: dict[str, _Path] = {"SPT": "trivial", "trivial": "cluster"}
# The paper's joint-sector table: counts among its records, and 10th percentiles of two gaps.
_PAPER_RECORDS = 20
_COUNTS = {
    "right endpoint": {"SPT": 20, "trivial": 20},
    "q_A branch flow": {"SPT": 9, "trivial": 8},
    "spectator flow": {"SPT": 11, "trivial": 6},
    "transient reversal": {"SPT": 1, "trivial": 0},
}
_PERCENTILES = {
    "readout gap": {"SPT": 0.0246, "trivial": 0.0250},
    "internal gap": {"SPT": 0.250, "trivial": 0.450},
}


def _paths(seed: int, records: int, p_x: float, path: _Path) -> list[Deformation]:
    return [deform(record, path) for record in Records([sampled(seed + 4, records, p_x=p_x)])]


def joint_sectors(seed: int, records: int) -> Topic:
    """The joint-sector table, the controls, and figure 2(b)."""
    claims = []
    curves = []
    residuals = []
    deep_gaps = []
    for phase, p_x in PHASES.items():
        matched = _paths(seed, records, p_x, _MATCHED[phase])
        mismatched = _paths(seed, records, p_x, _MISMATCHED[phase])
        claims += _matched_claims(matched, phase)
        odd = [path.readout_flow.sum() % 2 for path in mismatched]
        quantity = f"net flow on the wrong path, {phase}"
        claims.append(Claim(quantity, mean_text(odd), "present", bool(np.mean(odd) > 0.5)))
        for paths in (matched, mismatched):
            means = np.mean([path.products for path in paths], axis=0)
            curves.append(Curve(f"{phase}, {paths[0].path} path", paths[0].positions, means))
        residuals += [each.residuals.max() for path in matched for each in path.spectra]
        deep_gaps.append(_median_readout_gap([path.spectra[0] for path in matched]))

    claims += _critical_claims(seed, records, deep_gaps)
    residual = float(max(residuals))
    claims.append(Claim("largest residual", f"{residual:.0e}", "below 1e-09", residual < 1e-9))
    caption = "Figure 2(b): the mean product of the labels along matched and mismatched paths."
    figure = PaperFigure("paths", caption, "lambda", "ordinary times twisted label", curves)
    note = (
        "The paper does not state its pinning. We take 0.2, which gives its 0.025 at an endpoint."
    )
    return Topic("Joint-sector validation", note, claims, [figure])


def _matched_claims(paths: Sequence[Deformation], phase: str) -> list[Claim]:
    """Compare what happens on the way to a phase's own fixed point."""
    products = np.array([path.products for path in paths])
    ends_agree = products[:, 0] == products[:, -1]
    events = {
        "right endpoint": ends_agree,
        "q_A branch flow": [path.readout_flow.any() for path in paths],
        "spectator flow": [path.spectator_flow.any() for path in paths],
        "transient reversal": ends_agree & (np.ptp(products, axis=1) > 0),
    }
    smallest_gaps = {
        "readout gap": [np.min([each.readout_gap for each in path.spectra]) for path in paths],
        "internal gap": [np.min([each.internal_gap for each in path.spectra]) for path in paths],
    }
    claims = [
        counted(f"{name}, {phase}", happened, _COUNTS[name][phase], _PAPER_RECORDS)
        for name, happened in events.items()
    ]
    tenth = partial(np.percentile, q=10)
    for name, gaps in smallest_gaps.items():
        quantity = f"{name}, 10th percentile, {phase}"
        paper = _PERCENTILES[name][phase]
        claims.append(resampled(quantity, np.array(gaps), paper, _PAPER_RECORDS, tenth))
    return claims


def _critical_claims(seed: int, records: int, deep_gaps: Sequence[float]) -> list[Claim]:
    """At the transition, the product should take both signs, and the gap be smaller."""
    spectra = [path.at(0) for path in _paths(seed, records, 0.5, "cluster")]
    share = float(np.mean([each.product < 0 for each in spectra]))
    gap = _median_readout_gap(spectra)
    deep = ", ".join(f"{value:.2f}" for value in deep_gaps)
    return [
        Claim("share of product -1 at p_X = 0.5", f"{share:.2f}", "mixed", 0.2 < share < 0.8),
        Claim(
            "median readout gap there (deep phases)",
            f"{gap:.2f} ({deep})",
            "reduced",
            gap < min(deep_gaps),
        ),
    ]


def _median_readout_gap(spectra: Sequence[Spectrum]) -> float:
    return float(np.median([each.readout_gap.min() for each in spectra]))


def spectator_crossing(seed: int) -> Topic:
    """Find a spectator crossing of our own, and figure 2(a)."""
    path, (position, there) = _cleanest_crossing(_paths(seed, 200, 0.25, "cluster"))
    window = [path.at(min(x, 1.0)) for x in position + np.linspace(-0.01, 0.01, 9)]
    string = max(1 - abs(each.string_order()) for each in window)
    flatness = max(float(np.ptp(each.entanglement_spectrum()[:4])) for each in window)
    readout = float(there.readout_gap[ORDINARY])
    spectator = float(there.spectator_gap[ORDINARY])
    internal = float(there.internal_gap[ORDINARY])
    claims = [
        Claim("position on the path", f"{position:.6f}", "0.938599"),
        Claim("global gap closes", f"{spectator:.1e}", "9.6e-09", spectator < 1e-6),
        Claim("readout gap stays open", f"{readout:.3f}", "0.674", readout > 0.01),
        Claim("internal gap stays open", f"{internal:.3f}", "0.542", internal > 0.01),
        Claim("string order stays near 1, within", f"{string:.1e}", "1.6e-06", string < 0.01),
        Claim(
            "four Schmidt weights stay equal, within", f"{flatness:.1e}", "5.8e-06", flatness < 0.01
        ),
    ]

    grid = np.sort(np.append(np.linspace(0, 1, 65), position))
    spectra = [path.at(x) for x in grid]
    gaps = {
        "readout gap": [each.readout_gap[ORDINARY] for each in spectra],
        "spectator gap": [each.spectator_gap[ORDINARY] for each in spectra],
        "internal gap": [each.internal_gap[ORDINARY] for each in spectra],
    }
    floor = 1e-12  # a logarithmic axis cannot show 0
    curves = [Curve(name, grid, np.maximum(values, floor)) for name, values in gaps.items()]
    caption = "Figure 2(a): the gaps of our selected record, on the ordinary branch."
    figure = PaperFigure("crossing", caption, "lambda", "gap per sweep", curves, log="y")
    note = (
        "The paper's record cannot be replayed, so these lines can agree only in kind. Ours is "
        "the crossing, in 200 records, whose other two gaps are widest."
    )
    return Topic("A spectator crossing", note, claims, [figure])


def _cleanest_crossing(paths: Sequence[Deformation]) -> tuple[Deformation, SpectatorCrossing]:
    """Return the crossing whose other two gaps are widest, on a path where q_A never changes."""

    def narrower_gap(candidate: tuple[Deformation, SpectatorCrossing]) -> float:
        _, crossing = candidate
        there = crossing.spectrum
        return min(there.readout_gap[ORDINARY], there.internal_gap[ORDINARY])

    candidates = [
        (path, crossing)
        for path in paths
        if not path.readout_flow.any()
        for crossing in path.spectator_crossings()
    ]
    return max(candidates, key=narrower_gap)
