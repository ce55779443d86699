"""The paper's error budget: |W - B| <= 2 eta + 2 P_odd + 2 P_tr/eig + 2 P_dec.

Each term is a mean over records, and B is the response of the fixed point:

    2 eta       1 - |m_ordinary|, the charge that the record leaves in doubt.
    P_odd       The product of the two eigen labels is not B.
    P_tr/eig    A trace label differs from its eigen label, with or without the twist.
    P_dec       The Gaussian decoder's twisted label differs from that of the exact trace.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fluxcharge.analysis.decoders.noiseless import GaussianDecoder
from fluxcharge.analysis.results.point import Budget
from fluxcharge.chains.products import (
    SECTORS,
    Product,
    chain_product,
    check_dense,
    normalised,
    ring_logs,
    shot_filters,
)
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.model.records import (
    ORDINARY,
    TWISTED,
    Batch,
    PoolKey,
    Trajectories,
    circuit_means,
)
from fluxcharge.model.schedule import kind_of, measured_codes
from fluxcharge.model.symmetry import charge
from fluxcharge.stats.intervals import shots_needed
from fluxcharge.stats.tally import Tally
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.theory.spectra import eigen_labels

_PROBES = 4
_PHASES = np.array([1, 1j, -1, -1j])
_LARGEST_TERMS = {"sharpening": 1.0, "odd_flow": 2.0, "trace_eigen": 2.0, "decoder": 2.0}


@dataclass(frozen=True, eq=False)
class ShotLabels:
    """The labels of each shot by every method, as arrays `[shot, twist]`.

    Attributes:
        moment: m of the exact traces. `probed` is m of the four-probe stochastic traces.
        eigen: q_A of the effect's top eigenvector.
        gaussian: The label of the Gaussian decoder.
        log_twisted: The logarithm of the record's probability under the twisted instrument.
    """

    moment: Floats
    probed: Floats
    eigen: Integers
    gaussian: Integers
    log_twisted: Floats

    def terms(self, fixed_point: int, *, probes: bool = False) -> dict[str, Floats]:
        """Return each shot's four terms."""
        moment = self.probed if probes else self.moment
        traced = labels(moment)
        return {
            "sharpening": 1 - np.abs(moment[:, ORDINARY]),
            "odd_flow": 2.0 * (self.eigen.prod(axis=1) != fixed_point),
            "trace_eigen": 2.0 * (traced != self.eigen).any(axis=1),
            "decoder": 2.0 * (self.gaussian[:, TWISTED] != traced[:, TWISTED]),
        }


def label_shots(t: Trajectories, seed: int = 0) -> ShotLabels:
    """Work out the full effect of every shot."""
    check_dense(t.size, "The error budget")
    depths = np.array([t.measurements])
    rng = np.random.default_rng(seed)
    # Logarithms, as [shot, twist, a, b]: of each sector's trace, top eigenvalue and probed trace.
    traces, tops, probed = np.empty((3, len(t.outcomes), 2, 2, 2))
    for shot in range(len(t.outcomes)):
        filters = shot_filters(t, shot)
        first = chain_product(filters, 0, depths)
        second = chain_product(filters, 1, depths)
        traces[shot] = ring_logs(first.log_traces[-1], second.log_traces[-1])
        tops[shot] = traces[shot] + ring_logs(_log_top_share(first), _log_top_share(second))
        probed[shot] = traces[shot] + _log_probed_share(first, second, rng)
    # A filter of norm 1 is M_r(P) over the square root of the likelier outcome's probability.
    strengths = np.array(t.betas)[kind_of(measured_codes(t.steps))]
    scales = -np.log1p(np.exp(-2 * strengths)).sum(axis=1) - t.size * math.log(2)
    scale = scales[t.circuit_of_shot]
    return ShotLabels(
        moment=moments(normalised(traces)),
        probed=moments(normalised(probed)),
        eigen=eigen_labels(tops),
        gaussian=labels(moments(GaussianDecoder().weights(t, depths)))[:, 0],
        log_twisted=np.logaddexp.reduce(traces[:, TWISTED].reshape(-1, 4), axis=1) + scale,
    )


def _log_top_share(chain: Product) -> Floats:
    """Return the logarithm of the largest eigenvalue of K^dagger K over its trace, by lane."""
    effects = chain.matrices.conj().mT @ chain.matrices
    return np.log(np.linalg.eigvalsh(effects)[:, -1])


def _log_probed_share(first: Product, second: Product, rng: np.random.Generator) -> Floats:
    """Return the logarithm of the sum of |K v|^2 over the probes v, over Tr K^dagger K.

    This is Hutchinson's stochastic trace, up to a factor that all sectors share. A probe is a
    vector of random phases on the whole ring, the same for both twists.
    """
    left = first.matrices[SECTORS[0]]
    right = second.matrices[SECTORS[1]]
    total = np.zeros((2, 2, 2))
    for _ in range(_PROBES):
        probe = _PHASES[rng.integers(len(_PHASES), size=left.shape[1:])]
        total += (np.abs(left @ probe @ right.mT) ** 2).sum(axis=(-1, -2))
    return np.log(np.maximum(total, 1e-300))


def error_budgets(batches: Iterable[Batch]) -> dict[PoolKey, Budget]:
    """Return the budget of each point."""
    by_point: dict[PoolKey, list[dict[str, Floats]]] = {}
    for batch in batches:
        by_point.setdefault(batch.key, []).append(_circuit_values(batch))
    budgets = {}
    for key, parts in by_point.items():
        means = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        budgets[key] = _budget(means)
    return budgets


def _circuit_values(batch: Batch) -> dict[str, Floats]:
    """Return each circuit's mean of all that a budget needs. P_odd is taken for B = +1."""
    t = batch.trajectories
    shots = label_shots(t, seed=int(batch.numbers[0]))
    values: dict[str, Any] = shots.terms(+1)
    values["response"] = charge(batch.inputs) * shots.gaussian[:, TWISTED]
    values["probed"] = shots.probed[:, ORDINARY] * labels(shots.probed[:, TWISTED])
    means = {name: circuit_means(each, t) for name, each in values.items()}
    means["match"] = np.logaddexp.reduceat(shots.log_twisted, t.starts[:-1]) - np.log(t.shots)
    return means


def _budget(means: dict[str, Floats]) -> Budget:
    """Return the budget for the B that more than half of the eigen products have."""
    fixed_point = -1 if means["odd_flow"].mean() > 1 else 1
    if fixed_point < 0:
        means["odd_flow"] = 2 - means["odd_flow"]
    terms = {
        name: Tally.of(means[name], (0, largest)).estimate()
        for name, largest in _LARGEST_TERMS.items()
    }
    sums = np.sum([means[name] for name in _LARGEST_TERMS], axis=0)
    total = Tally.of(sums, (0, sum(_LARGEST_TERMS.values()))).estimate()
    observed = Tally.of(1 - fixed_point * means["response"], (0, 2.0)).estimate()
    log_match = float(np.logaddexp.reduce(means["match"])) - math.log(len(means["match"]))
    return Budget(
        fixed_point=fixed_point,
        **terms,
        total=total,
        observed=observed,
        holds=observed.low <= total.high,
        probed_response=Tally.of(means["probed"]).estimate(),
        log10_match_probability=log_match / math.log(10),
        shots_needed=shots_needed(0.05),
    )
