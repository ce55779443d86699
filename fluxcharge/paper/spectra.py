"""The paper's results on deformation paths, at L = 8 and T = 8. Its figures are Zeng's (2026)."""

from functools import partial
from typing import Literal

import numpy as np

from fluxcharge.model.records import Records
from fluxcharge.paper.claims import (
    Chart,
    Claim,
    Curve,
    Topic,
    counted,
    mean_text,
    resampled,
    sampled,
)
from fluxcharge.theory.paths import Deformation, deform

# Of 20 records: the counts of each of _EVENTS, then the 10th percentiles of two gaps.
_EVENTS = ("right endpoint", "q_A branch flow", "spectator flow", "transient reversal")
_PAPER = {"SPT": ((20, 9, 11, 1), 0.0246, 0.250), "trivial": ((20, 8, 6, 0), 0.0250, 0.450)}
_GAPS = ("readout_gap", "spectator_gap", "internal_gap")


def _paths(
    seed: int, records: int, p_x: float, path: Literal["cluster", "trivial"]
) -> list[Deformation]:
    return [deform(record, path) for record in Records([sampled(seed + 4, records, p_x=p_x)])]


def _smallest(path: Deformation, gap: str) -> float:
    return float(min(getattr(each, gap).min() for each in path.spectra))


def joint_sectors(seed: int, records: int) -> Topic:
    """The joint-sector table, the controls, and figure 2(b)."""
    claims: list[Claim] = []
    curves, residual, gaps = [], 0.0, {}
    cases: tuple[
        tuple[str, float, Literal["cluster", "trivial"], Literal["cluster", "trivial"]], ...
    ] = (
        ("SPT", 0.25, "cluster", "trivial"),
        ("trivial", 0.75, "trivial", "cluster"),
    )
    for phase, p_x, own, other in cases:
        matched, mismatched = (_paths(seed, records, p_x, path) for path in (own, other))
        products = np.array([path.products for path in matched])
        right = products[:, 0] == products[:, -1]
        events = [
            right,
            [path.readout_flow.any() for path in matched],
            [path.spectator_flow.any() for path in matched],
            right & (np.ptp(products, axis=1) > 0),
        ]
        counts, *percentiles = _PAPER[phase]
        claims += map(counted, [f"{name}, {phase}" for name in _EVENTS], events, counts, [20] * 4)
        for gap, paper in zip(_GAPS[::2], percentiles, strict=True):
            least, name = np.array([_smallest(p, gap) for p in matched]), gap.replace("_", " ")
            tenth = partial(np.percentile, q=10)
            claims.append(resampled(f"{name}, 10th percentile, {phase}", least, paper, 20, tenth))
        odd = [path.readout_flow.sum() % 2 for path in mismatched]
        claims.append(
            Claim(
                f"net flow on the wrong path, {phase}",
                mean_text(odd),
                "present",
                bool(np.mean(odd) > 0.5),
            )
        )
        for label, paths in ((own, matched), (other, mismatched)):
            means = np.mean([path.products for path in paths], axis=0)
            curves.append(Curve(f"{phase}, {label} path", paths[0].positions, means))
        residual = max(residual, *(s.residuals.max() for path in matched for s in path.spectra))
        gaps[phase] = np.median([path.spectra[0].readout_gap.min() for path in matched])

    critical = [path.spectra[0] for path in _paths(seed, records, 0.5, "cluster")]
    share, gap = (
        np.mean([s.product < 0 for s in critical]),
        np.median([s.readout_gap.min() for s in critical]),
    )
    deep = ", ".join(f"{value:.2f}" for value in gaps.values())
    claims += [
        Claim("share of product -1 at p_X = 0.5", f"{share:.2f}", "mixed", bool(0.2 < share < 0.8)),
        Claim(
            "median readout gap there (deep phases)",
            f"{gap:.2f} ({deep})",
            "reduced",
            bool(gap < min(gaps.values())),
        ),
        Claim("largest residual", f"{residual:.0e}", "below 1e-09", bool(residual < 1e-9)),
    ]
    caption = "Figure 2(b): the mean product of the labels along matched and mismatched paths."
    chart = Chart("paths", caption, "lambda", "ordinary times twisted label", curves)
    note = (
        "The paper does not state its pinning. We take 0.2, which gives its 0.025 at an endpoint."
    )
    return Topic("Joint-sector validation", note, claims, [chart])


def spectator_crossing(seed: int) -> Topic:
    """Find a spectator crossing of our own, and figure 2(a)."""
    found = [
        (crossing, path)
        for path in _paths(seed, 200, 0.25, "cluster")
        if not path.readout_flow.any()
        for crossing in path.spectator_crossings()
    ]
    (position, there), path = max(
        found,
        key=lambda pair: min(pair[0].spectrum.readout_gap[0], pair[0].spectrum.internal_gap[0]),
    )
    window = [path.at(min(x, 1.0)) for x in position + np.linspace(-0.01, 0.01, 9)]
    string = max(1 - abs(each.string_order()) for each in window)
    flatness = max(np.ptp(each.entanglement_spectrum()[:4]) for each in window)
    readout, spectator, internal = (float(getattr(there, gap)[0]) for gap in _GAPS)
    claims = [
        Claim("position on the path", f"{position:.6f}", "0.938599"),
        Claim("global gap closes", f"{spectator:.1e}", "9.6e-09", spectator < 1e-6),
        Claim("readout gap stays open", f"{readout:.3f}", "0.674", readout > 0.01),
        Claim("internal gap stays open", f"{internal:.3f}", "0.542", internal > 0.01),
        Claim("string order stays near 1, within", f"{string:.1e}", "1.6e-06", string < 0.01),
        Claim(
            "four Schmidt weights stay equal, within",
            f"{flatness:.1e}",
            "5.8e-06",
            bool(flatness < 0.01),
        ),
    ]
    grid = np.sort(np.append(np.linspace(0, 1, 65), position))
    spectra = [path.at(x) for x in grid]
    curves = [
        Curve(gap.replace("_", " "), grid, [max(getattr(each, gap)[0], 1e-12) for each in spectra])
        for gap in _GAPS
    ]
    caption = "Figure 2(a): the gaps of our selected record, on the ordinary branch."
    note = (
        "The paper's record cannot be replayed, so these lines can agree only in kind. Ours is "
        "the crossing, in 200 records, whose other two gaps are widest."
    )
    return Topic(
        "A spectator crossing",
        note,
        claims,
        [Chart("crossing", caption, "lambda", "gap a sweep", curves, "y")],
    )
