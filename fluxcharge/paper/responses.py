"""The paper's results on the response, its error budget and its decoder.

The figures that are compared are those of S. Zeng, "Postselection-Free Reconstruction of Monitored
SPT Flux-Charge Responses" (2026), and its supplement.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fluxcharge.analysis.decoders.noiseless import GaussianDecoder
from fluxcharge.analysis.decoders.numpy_twin import paper_moment
from fluxcharge.chains.products import interacting_weights
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.model.records import ORDINARY, TWISTED, Batch
from fluxcharge.model.symmetry import charge
from fluxcharge.paper.comparison import (
    PHASES,
    Claim,
    Curve,
    PaperFigure,
    Topic,
    counts_agree,
    mean_text,
    resampled,
    sampled,
)
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.theory.budget import ShotLabels, label_shots


class _PaperBudget(NamedTuple):
    """A row of the paper's error budget."""

    records: int
    sharpening: float
    odd_flow: float
    trace_eigen: float
    decoder: float


_SIZES = (8, 10, 12)  # those of the paper's tables
_SIGNS = {"SPT": -1, "trivial": +1}
# How many of the paper's 100 records gave the wrong sign, by phase and size.
_FAILURES = {"SPT": {8: 7, 10: 2, 12: 2}, "trivial": {8: 5, 10: 2, 12: 0}}
_BUDGETS = {
    (8, "SPT"): _PaperBudget(100, 0.039, 0.06, 0.04, 0.04),
    (8, "trivial"): _PaperBudget(100, 0.072, 0.02, 0.14, 0.12),
    (10, "SPT"): _PaperBudget(50, 0.022, 0, 0.04, 0.04),
    (10, "trivial"): _PaperBudget(50, 0.056, 0, 0, 0),
    (12, "SPT"): _PaperBudget(20, 4.3e-4, 0, 0, 0),
    (12, "trivial"): _PaperBudget(20, 0.009, 0, 0, 0),
}
# From 100 records at L = 8.
_FOUR_PROBE_RESPONSE = {"SPT": -0.904, "trivial": 0.888}
_EIGEN_PRODUCT = {"SPT": -0.94, "trivial": 0.98}
_SYMBOLS = {
    "sharpening": "2 eta",
    "odd_flow": "2 P_odd",
    "trace_eigen": "2 P_tr/eig",
    "decoder": "2 P_dec",
}


def _at_paper_depth(seed: int, records: int, size: int, p_x: float, **point: float) -> Batch:
    """Return records at T = 2L - 8."""
    return sampled(seed, records, size=size, sweeps=2 * size - 8, p_x=p_x, **point)


def _responses(batch: Batch, depths: Integers) -> Floats:
    """Return chi D_twisted, by depth and shot."""
    weights = GaussianDecoder().weights(batch.trajectories, depths)
    twisted_labels = labels(moments(weights))[..., TWISTED]
    return (twisted_labels.T * charge(batch.inputs)).astype(float)


def _final_responses(batch: Batch) -> Floats:
    """Return chi D_twisted of each shot, from its whole record."""
    (found,) = _responses(batch, np.array([batch.trajectories.measurements]))
    return found


def _curve(label: str, x: object, samples: list[Floats]) -> Curve:
    """Return the mean of each sample, with its normal 95% interval."""
    errors = [1.96 * each.std() / np.sqrt(len(each)) for each in samples]
    return Curve(label, x, [each.mean() for each in samples], errors)


def finite_size(seed: int, records: int, largest: int) -> Topic:
    """The finite-size table, its failure counts, and figure 2(c)."""
    sizes = list(range(8, largest + 1, 2))
    claims = []
    curves = []
    for phase, p_x in PHASES.items():
        sign = _SIGNS[phase]
        failures = _FAILURES[phase]
        theirs = {size: sign * (1 - count / 50) for size, count in failures.items()}
        samples = []
        for size in sizes:
            count = records if size <= 16 else records // 10
            responses = _final_responses(_at_paper_depth(seed, count, size, p_x))
            samples.append(responses)
            claim = Claim(f"W, L = {size}, {phase}", mean_text(responses))
            if size in failures:
                claim = claim._replace(
                    paper=f"{theirs[size]:.2f} ({failures[size]}/100 fail)",
                    agrees=counts_agree(responses != sign, failures[size], 100),
                )
            claims.append(claim)
        curves.append(_curve(phase, sizes, samples))
        curves.append(Curve(f"{phase}, paper", list(theirs), list(theirs.values())))
    figure = PaperFigure(
        "finite-size", "Figure 2(c): W at T = 2L - 8.", "size L", "response W", curves
    )
    note = "A share (1 - |W|) / 2 of the records fail."
    return Topic("Finite-size reconstruction", note, claims, [figure])


def scans(seed: int, records: int) -> Topic:
    """The supplement's scans in p_X and in time."""
    claims = []

    grid = [0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9]
    middle = slice(2, 5)  # from 0.4 to 0.6, where W passes through 0
    across = []
    for size in _SIZES:
        samples = [_final_responses(_at_paper_depth(seed + 1, records, size, p_x)) for p_x in grid]
        curve = _curve(f"L = {size}", grid, samples)
        across.append(curve)
        zero = float(np.interp(0, curve.y[middle], grid[middle]))
        near_half = abs(zero - 0.5) < 0.05
        claims.append(Claim(f"p_X of W = 0, L = {size}", f"{zero:.3f}", "near 0.5", near_half))

    sweeps = np.arange(1, 17)
    in_time = []
    for phase, p_x in PHASES.items():
        batch = sampled(seed + 1, records, size=8, sweeps=16, p_x=p_x)
        curve = _curve(phase, sweeps, list(_responses(batch, 8 * sweeps)))
        in_time.append(curve)
        found = [abs(curve.y[depth - 1]) for depth in (2, 4, 8, 16)]
        text = ", ".join(f"{value:.2f}" for value in found)
        rises = bool(min(np.diff(found)) > 0)
        claims.append(Claim(f"|W| at T = 2, 4, 8, 16, {phase}", text, "rises", rises))

    figures = [
        PaperFigure(
            "scan-p_x", "Figure S1(a): W against p_X, at T = 2L - 8.", "p_X", "response W", across
        ),
        PaperFigure(
            "scan-time",
            "Figure S1(b): W against time, at L = 8.",
            "sweeps T",
            "response W",
            in_time,
        ),
    ]
    return Topic("Scans", "The paper gives these only as figures.", claims, figures)


def budget(seed: int, records: int, largest: int) -> Topic:
    """The error budget, the endpoint mismatch counts, and the trace, eigen and decoder table."""
    claims = []
    for size in range(8, largest + 1, 2):
        # Exact effects cost ever more, so each size past 12 gets a quarter of the records.
        count = records // 4 ** max(size // 2 - 6, 0)
        for phase, p_x in PHASES.items():
            batch = _at_paper_depth(seed + 2, count, size, p_x)
            claims += _budget_claims(label_shots(batch.trajectories, seed), size, phase)
    note = "Traces are exact unless a line says otherwise. P_odd is the endpoint mismatch."
    return Topic("Error budget", note, claims)


def _budget_claims(shots: ShotLabels, size: int, phase: str) -> list[Claim]:
    where = f"L = {size}, {phase}"
    terms = shots.terms(_SIGNS[phase])
    paper = _BUDGETS.get((size, phase))
    if paper is None:
        return [Claim(f"{_SYMBOLS[name]}, {where}", mean_text(terms[name])) for name in terms]

    trials = paper.records
    probabilities = {
        "odd_flow": paper.odd_flow,
        "trace_eigen": paper.trace_eigen,
        "decoder": paper.decoder,
    }
    claims = [resampled(f"2 eta, {where}", terms["sharpening"], paper.sharpening, trials)]
    for name, theirs in probabilities.items():
        claims.append(_twice_a_share(f"{_SYMBOLS[name]}, {where}", terms[name], theirs, trials))
    if size == 8:
        probed = shots.terms(_SIGNS[phase], probes=True)
        for name in ("trace_eigen", "decoder"):
            quantity = f"{_SYMBOLS[name]} by four probes, {where}"
            claims.append(_twice_a_share(quantity, probed[name], probabilities[name], trials))
    total = np.sum(list(terms.values()), axis=0)
    their_total = round(paper.sharpening + sum(probabilities.values()), 4)
    claims.append(resampled(f"sum, {where}", total, their_total, trials))
    if size == 8:
        soft = shots.probed[:, ORDINARY] * labels(shots.probed[:, TWISTED])
        hard = shots.eigen.prod(axis=1).astype(float)
        claims.append(resampled(f"four-probe W, {where}", soft, _FOUR_PROBE_RESPONSE[phase], 100))
        claims.append(resampled(f"eigen product, {where}", hard, _EIGEN_PRODUCT[phase], 100))
    return claims


def _twice_a_share(quantity: str, values: Floats, paper: float, trials: int) -> Claim:
    """Compare a term 2 P by the count of records that lies behind the paper's P."""
    count = round(paper * trials / 2)
    text = f"{paper:.2f} ({count}/{trials})"
    return Claim(quantity, mean_text(values), text, counts_agree(values, count, trials))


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
        depths = np.array([t.measurements])
        gaussian = moments(GaussianDecoder().weights(t, depths))
        dense = moments(interacting_weights(t, depths))
        miss = float(np.abs(gaussian - dense).max())
        quantity = f"m, Gaussian less dense chains, L = {size}"
        claims.append(Claim(quantity, f"{miss:.1e}", f"{paper:.1e}", miss < 1e-12))

    sizes = [8, 12, 16, 24, 32]
    timed_records = 64
    in_numpy = []
    ours = []
    for size in sizes:
        t = _at_paper_depth(seed + 3, timed_records, size, 0.25, coupling=0).trajectories
        decode_one = partial(paper_moment, t.schedule(0), t.outcomes[0], beta=2, twisted=True)
        decode_all = partial(GaussianDecoder().weights, t, np.array([t.measurements]))
        in_numpy.append(_seconds(decode_one))
        ours.append(_seconds(decode_all) / timed_records)
    exponent, _ = np.polyfit(np.log(sizes), np.log(in_numpy), 1)
    times = f"{1e3 * in_numpy[0]:.2f}, {1e3 * in_numpy[-1]:.0f}"
    claims.append(Claim("NumPy decoder, ms at L = 8 and 32", times, "2.47, 203"))
    claims.append(Claim("its exponent in L", f"{exponent:.2f}", "3.14"))
    curves = [
        Curve("the paper's method in NumPy", sizes, in_numpy),
        Curve("fluxcharge", sizes, ours),
    ]
    caption = "Figure 2(d): decoding time."
    figure = PaperFigure("runtime", caption, "size L", "seconds for each record", curves, log="xy")
    note = "Discrepancies agree if ours is rounding error too. Times depend on the machine."
    return Topic("The Gaussian decoder", note, claims, [figure])
