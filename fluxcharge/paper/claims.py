"""Comparing a figure of the paper's with ours. The paper's come from 20 to 100 records."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import fisher_exact

from fluxcharge.chains.sampler import sample_records
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.records import Batch
from fluxcharge.stats.intervals import plus_minus
from fluxcharge.support.arrays import Floats

PHASES = {"SPT": 0.25, "trivial": 0.75}
_THREE_SIGMA = 0.0027


class Claim(NamedTuple):
    """A line of the comparison. `agrees` is None where the paper has nothing comparable."""

    quantity: str
    ours: str
    paper: str = ""
    agrees: bool | None = None


class Curve(NamedTuple):
    """A line of a figure."""

    label: str
    x: Any
    y: Any
    error: Any = None


@dataclass(frozen=True)
class Chart:
    """The data of a figure. `log` names its logarithmic axes."""

    name: str
    caption: str
    x_label: str
    y_label: str
    curves: list[Curve]
    log: str = ""


@dataclass(frozen=True)
class Topic:
    """One of the paper's tables or figures, computed afresh."""

    title: str
    note: str
    claims: list[Claim]
    charts: list[Chart] = field(default_factory=list)


def sampled(seed: int, records: int, **point: Any) -> Batch:
    """Return independent noiseless records, at the paper's parameters unless told otherwise."""
    task = Task(Experiment(seed=seed, shots=1, circuits=records, **point), 0, range(records))
    inputs, p = task.draws.inputs(), task.point
    drawn = sample_records(
        beta=p.beta, coupling=p.coupling, steps=task.steps, inputs=inputs, seeds=task.draws.seeds()
    )
    return task.samples(np.hstack((inputs, *drawn))).batch(task.condition)


def mean_text(values: Any) -> str:
    """Return a mean with its standard error, or say how many records showed no other value.

    >>> mean_text([0] * 300)
    '0 in all 300 (others under 0.99%)'
    """
    count, spread = len(values), float(np.std(values))
    if spread < 1e-15:
        rarer = 100 * (1 - 0.05 ** (1 / count))  # the one-sided 95% limit
        return f"{np.mean(values):z.3g} in all {count} (others under {rarer:.2g}%)"
    return plus_minus(float(np.mean(values)), spread / count**0.5, digits=3)


def counts_agree(events: Any, count: int, trials: int) -> bool:
    """Tell whether our events and the paper's count pass Fisher's test at three sigma."""
    ours = int(np.count_nonzero(events))
    table = [[ours, len(events) - ours], [count, trials - count]]
    return bool(fisher_exact(np.array(table)).pvalue > _THREE_SIGMA)


def counted(quantity: str, events: Any, count: int, trials: int) -> Claim:
    """Compare how often something happens."""
    paper = f"{count / trials:.2f} ({count}/{trials})"
    return Claim(quantity, mean_text(events), paper, counts_agree(events, count, trials))


def resampled(
    quantity: str,
    values: Floats,
    paper: float,
    records: int,
    statistic: Callable[..., Any] = np.mean,
) -> Claim:
    """Compare a statistic: could so few of our records have given the paper's value?"""
    found = statistic(np.random.default_rng(0).choice(values, (10_000, records)), axis=1)
    low, high = np.quantile(found, [_THREE_SIGMA / 2, 1 - _THREE_SIGMA / 2])
    slack = 0.005 * abs(paper)  # the paper rounds
    ours = mean_text(values) if statistic is np.mean else f"{statistic(values):z.4f}"
    return Claim(quantity, ours, f"{paper:g}", bool(low - slack <= paper <= high + slack))
