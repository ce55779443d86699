"""The paper's error budget: |W - B| <= 2 eta + 2 P_odd + 2 P_tr/eig + 2 P_dec."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fluxcharge.analysis.decoders.noiseless import GaussianDecoder
from fluxcharge.analysis.results.point import Budget
from fluxcharge.chains.products import (
    SECTORS,
    chain_product,
    check_dense,
    normalised,
    ring_logs,
    shot_filters,
)
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.model.records import Batch, PoolKey, Trajectories, charge, circuit_means
from fluxcharge.stats.intervals import shots_needed
from fluxcharge.stats.tally import Tally
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.theory.spectra import eigen_labels

_PROBES = 4


@dataclass(frozen=True, eq=False)
class Comparison:
    """The labels of each shot by every method, as arrays `[shot, twist]`.

    Attributes:
        moment: m of the exact traces. `probed` is m of the four-probe stochastic traces.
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
            "sharpening": 1 - np.abs(moment[:, 0]),
            "odd_flow": 2.0 * (self.eigen.prod(axis=1) != fixed_point),
            "trace_eigen": 2.0 * (traced != self.eigen).any(axis=1),
            "decoder": 2.0 * (self.gaussian[:, 1] != traced[:, 1]),
        }


def compare(t: Trajectories, seed: int = 0) -> Comparison:
    """Work out the full effect of every shot."""
    check_dense(t.size, "The error budget")
    depths, rng = np.array([t.measurements]), np.random.default_rng(seed)
    traces, tops, probed = np.empty((3, len(t.outcomes), 2, 2, 2))
    for shot in range(len(t.outcomes)):
        chains = [chain_product(shot_filters(t, shot), chain, depths) for chain in (0, 1)]
        traces[shot] = ring_logs(*(chain.log_traces[0] for chain in chains))
        leading = (np.linalg.eigvalsh(c.matrices.conj().mT @ c.matrices)[:, -1] for c in chains)
        tops[shot] = traces[shot] + ring_logs(*map(np.log, leading))
        # A probe is a vector of random phases on the whole ring, the same for both twists.
        first, second = (c.matrices[lanes] for c, lanes in zip(chains, SECTORS, strict=True))
        total = np.zeros((2, 2, 2))
        for _ in range(_PROBES):
            probe = np.array([1, 1j, -1, -1j])[rng.integers(4, size=first.shape[1:])]
            total += (np.abs(first @ probe @ second.mT) ** 2).sum(axis=(-1, -2))
        probed[shot] = traces[shot] + np.log(np.maximum(total, 1e-300))
    # A filter of norm 1 is M_r(P) over the square root of the likelier outcome's probability.
    scale = -t.measurements * math.log1p(math.exp(-2 * t.beta)) - t.size * math.log(2)
    return Comparison(
        moment=moments(normalised(traces)),
        probed=moments(normalised(probed)),
        eigen=eigen_labels(tops),
        gaussian=labels(moments(GaussianDecoder().weights(t, depths)))[:, 0],
        log_twisted=np.logaddexp.reduce(traces[:, 1].reshape(-1, 4), axis=1) + scale,
    )


def error_budgets(batches: Iterable[Batch]) -> dict[PoolKey, Budget]:
    """Return the budget of each point."""
    means: dict[PoolKey, list[dict[str, Floats]]] = {}
    for batch in batches:
        t = batch.trajectories
        found = compare(t, int(batch.numbers[0]))
        values = found.terms(+1) | {
            "response": charge(batch.inputs) * found.gaussian[:, 1],
            "probed": found.probed[:, 0] * labels(found.probed[:, 1]),
        }
        each = {name: circuit_means(shots, t) for name, shots in values.items()}
        each["match"] = np.logaddexp.reduceat(found.log_twisted, t.starts[:-1]) - np.log(t.shots)
        means.setdefault(batch.key, []).append(each)
    return {
        key: _budget({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        for key, parts in means.items()
    }


def _budget(means: dict[str, Floats]) -> Budget:
    fixed_point = -1 if means["odd_flow"].mean() > 1 else 1
    if fixed_point < 0:
        means["odd_flow"] = 2 - means["odd_flow"]
    tops = {"sharpening": 1.0, "odd_flow": 2.0, "trace_eigen": 2.0, "decoder": 2.0}
    terms = {name: Tally.of(means[name], (0, top)).estimate() for name, top in tops.items()}
    total = Tally.of(np.sum([means[name] for name in tops], axis=0), (0, 7.0)).estimate()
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
