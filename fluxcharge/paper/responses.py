"""The paper's results on the response, its error budget and its decoder.

The figures that are compared are those of S. Zeng, "Postselection-Free Reconstruction of Monitored
SPT Flux-Charge Responses" (2026), and its supplement.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from fluxcharge.analysis.decoders.noiseless import GaussianDecoder
from fluxcharge.analysis.decoders.numpy_twin import paper_moment
from fluxcharge.chains.products import interacting_weights
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.model.records import Batch, charge
from fluxcharge.paper.claims import (
    PHASES,
    Chart,
    Claim,
    Curve,
    Topic,
    counted,
    counts_agree,
    mean_text,
    resampled,
    sampled,
)
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.theory.budget import compare

# By size and phase: failures in 100 records, and then the full-effect records and their budget.
_FAILURES = {8: (7, 5), 10: (2, 2), 12: (2, 0)}
_BUDGETS = {
    (8, "SPT"): (100, 0.039, 0.06, 0.04, 0.04),
    (8, "trivial"): (100, 0.072, 0.02, 0.14, 0.12),
    (10, "SPT"): (50, 0.022, 0, 0.04, 0.04),
    (10, "trivial"): (50, 0.056, 0, 0, 0),
    (12, "SPT"): (20, 4.3e-4, 0, 0, 0),
    (12, "trivial"): (20, 0.009, 0, 0, 0),
}
_SOFT_AND_HARD = {"SPT": (-0.904, -0.94), "trivial": (0.888, 0.98)}
_TERMS = ("2 eta", "2 P_odd", "2 P_tr/eig", "2 P_dec")


def _responses(batch: Batch, depths: Integers | None = None) -> Floats:
    """Return chi D_twisted, by depth and shot."""
    t = batch.trajectories
    weights = GaussianDecoder().weights(t, np.array([t.measurements]) if depths is None else depths)
    return (labels(moments(weights))[..., 1].T * charge(batch.inputs)).astype(float)


def _curve(label: str, x: object, samples: list[Floats]) -> Curve:
    errors = [1.96 * each.std() / np.sqrt(len(each)) for each in samples]
    return Curve(label, x, [each.mean() for each in samples], errors)


def finite_size(seed: int, records: int, largest: int) -> Topic:
    """The finite-size table, its failure counts, and figure 2(c)."""
    sizes, claims, curves = list(range(8, largest + 1, 2)), [], []
    for column, (phase, p_x) in enumerate(PHASES.items()):
        sign, found = 2 * column - 1, []
        for size in sizes:
            count = records if size <= 16 else records // 10
            found.append(
                _responses(sampled(seed, count, size=size, sweeps=2 * size - 8, p_x=p_x))[0]
            )
            claim, failed = (
                Claim(f"W, L = {size}, {phase}", mean_text(found[-1])),
                found[-1] != sign,
            )
            if size in _FAILURES:
                failures = _FAILURES[size][column]
                paper = f"{sign * (1 - failures / 50):.2f} ({failures}/100 fail)"
                claim = claim._replace(paper=paper, agrees=counts_agree(failed, failures, 100))
            claims.append(claim)
        theirs = [sign * (1 - failures[column] / 50) for failures in _FAILURES.values()]
        curves += [_curve(phase, sizes, found), Curve(f"{phase}, paper", list(_FAILURES), theirs)]
    chart = Chart("finite-size", "Figure 2(c): W at T = 2L - 8.", "L", "W", curves)
    return Topic(
        "Finite-size reconstruction", "A share (1 - |W|) / 2 of the records fail.", claims, [chart]
    )


def scans(seed: int, records: int) -> Topic:
    """The supplement's scans in p_X and in time."""
    grid, sweeps, across, claims = [0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9], np.arange(1, 17), [], []
    for size in _FAILURES:
        points = (sampled(seed + 1, records, size=size, sweeps=2 * size - 8, p_x=p) for p in grid)
        across.append(_curve(f"L = {size}", grid, [_responses(batch)[0] for batch in points]))
        zero = float(np.interp(0, across[-1].y[2:5], grid[2:5]))
        claims.append(
            Claim(f"p_X of W = 0, L = {size}", f"{zero:.3f}", "near 0.5", abs(zero - 0.5) < 0.05)
        )
    in_time = []
    for phase, p_x in PHASES.items():
        batch = sampled(seed + 1, records, size=8, sweeps=16, p_x=p_x)
        in_time.append(_curve(phase, sweeps, list(_responses(batch, 8 * sweeps))))
        found = np.abs(in_time[-1].y)[[1, 3, 7, 15]]
        text = ", ".join(f"{value:.2f}" for value in found)
        claims.append(
            Claim(f"|W| at T = 2, 4, 8, 16, {phase}", text, "rises", bool(min(np.diff(found)) > 0))
        )
    charts = [
        Chart("scan-p_x", "Figure S1(a): W against p_X, at T = 2L - 8.", "p_X", "W", across),
        Chart("scan-time", "Figure S1(b): W against time, at L = 8.", "T", "W", in_time),
    ]
    return Topic("Scans", "The paper gives these only as figures.", claims, charts)


def budget(seed: int, records: int, largest: int) -> Topic:
    """The error budget, the endpoint mismatch counts, and the trace, eigen and decoder table."""
    claims = []
    for size in range(8, largest + 1, 2):
        for phase, p_x in PHASES.items():
            count, sign = records // 4 ** max(size // 2 - 6, 0), 1 if p_x > 0.5 else -1
            batch = sampled(seed + 2, count, size=size, sweeps=2 * size - 8, p_x=p_x)
            found, where = compare(batch.trajectories, seed), f"L = {size}, {phase}"
            terms = list(found.terms(sign).values())
            if (size, phase) not in _BUDGETS:
                claims += [
                    Claim(f"{n}, {where}", mean_text(t)) for n, t in zip(_TERMS, terms, strict=True)
                ]
                continue
            trials, eta, *paper = _BUDGETS[size, phase]
            trials = int(trials)
            claims.append(resampled(f"2 eta, {where}", terms[0], eta, trials))
            rows = list(zip(_TERMS[1:], terms[1:], paper, strict=True))
            if size == 8:
                probed = list(found.terms(sign, probes=True).values())
                rows += [(f"{_TERMS[i]} by four probes", probed[i], paper[i - 1]) for i in (2, 3)]
            for name, values, theirs in rows:
                claim = counted(f"{name}, {where}", values, round(theirs * trials / 2), trials)
                claims.append(
                    claim._replace(paper=claim.paper.replace(claim.paper[:4], f"{theirs:.2f}", 1))
                )
            total = np.sum(terms, axis=0)
            claims.append(resampled(f"sum, {where}", total, round(eta + sum(paper), 4), trials))
            if size == 8:
                soft = found.probed[:, 0] * labels(found.probed[:, 1])
                hard = found.eigen.prod(axis=1).astype(float)
                names = (f"four-probe W, {where}", f"eigen product, {where}")
                claims += map(resampled, names, (soft, hard), _SOFT_AND_HARD[phase], (100, 100))
    note = "Traces are exact unless a line says otherwise. P_odd is the endpoint mismatch."
    return Topic("Error budget", note, claims)


def _seconds(work: Callable[[], object]) -> float:
    timings = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        timings.append(time.perf_counter() - start)
    return float(np.median(timings))


def decoder(seed: int) -> Topic:
    """The check against explicit effects, and figure 2(d)."""
    claims = []
    for size, records, paper in ((4, 20, 2.49e-14), (6, 20, 5.66e-15), (8, 5, 5.55e-16)):
        t = sampled(seed + 3, records, size=size, sweeps=3, p_x=0.5, coupling=0).trajectories
        methods = (GaussianDecoder().weights, interacting_weights)
        miss = np.ptp([moments(f(t, np.array([3 * size]))) for f in methods], axis=0).max()
        claims.append(
            Claim(
                f"m, Gaussian less dense chains, L = {size}",
                f"{miss:.1e}",
                f"{paper:.1e}",
                bool(miss < 1e-12),
            )
        )
    sizes, twin, ours = [8, 12, 16, 24, 32], [], []
    for size in sizes:
        t = sampled(seed + 3, 64, size=size, sweeps=2 * size - 8, p_x=0.25, coupling=0).trajectories
        twin.append(
            _seconds(partial(paper_moment, t.schedule(0), t.outcomes[0], beta=2, twisted=True))
        )
        ours.append(
            _seconds(partial(GaussianDecoder().weights, t, np.array([t.measurements]))) / 64
        )
    exponent = np.polyfit(np.log(sizes), np.log(twin), 1)[0]
    claims += [
        Claim(
            "NumPy decoder, ms at L = 8 and 32",
            f"{1e3 * twin[0]:.2f}, {1e3 * twin[-1]:.0f}",
            "2.47, 203",
        ),
        Claim("its exponent in L", f"{exponent:.2f}", "3.14"),
    ]
    curves = [Curve("the paper's method in NumPy", sizes, twin), Curve("fluxcharge", sizes, ours)]
    chart = Chart("runtime", "Figure 2(d): decoding time.", "L", "seconds a record", curves, "xy")
    note = "Discrepancies agree if ours is rounding error too. Times depend on the machine."
    return Topic("The Gaussian decoder", note, claims, [chart])
