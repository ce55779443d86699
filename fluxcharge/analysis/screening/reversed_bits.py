"""Noticing records whose bits run the other way, which otherwise look like a dead device."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from fluxcharge.analysis.decoders.noiseless import GaussianDecoder
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.formats.bit_order import BIT_ORDERS, Reversal
from fluxcharge.model.records import Batch, PoolKey, charge, circuit_means
from fluxcharge.support.arrays import Floats

_HEALTHY = 0.8  # no other order can fit much better than this W0
_MOST_POINTS = 32
_MOST_SHOTS, _FEWEST_SHOTS, _WORK = 2048, 32, 20_000_000  # of a point; a shot's work is M L^2
_REVERSALS = list(BIT_ORDERS.values())  # the first reverses nothing
_WHAT = {
    Reversal(inputs=True, outcomes=True): "inputs and outcomes",
    Reversal(inputs=False, outcomes=True): "outcomes",
    Reversal(inputs=True, outcomes=False): "inputs",
}


class BitOrderCheck:
    """Keeps a few shots of each point, to compare W0 under each order of their bits."""

    def __init__(self, applied: Reversal) -> None:
        self._applied = applied
        self._samples: dict[PoolKey, list[Batch]] = {}

    def watch(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Pass the batches on."""
        for batch in batches:
            key = batch.key
            if key in self._samples or len(self._samples) < _MOST_POINTS:
                held = self._samples.setdefault(key, [])
                most = _WORK // (key.measurements * key.size**2)
                most = min(max(most, _FEWEST_SHOTS), _MOST_SHOTS)
                if (room := most - _shots(held)) > 0:
                    held.append(_thinned(batch, room, most_each=max(1, most // 64)))
            yield batch

    def findings(self, controls: Mapping[PoolKey, float]) -> dict[PoolKey, str]:
        """Return why some points can have no verdict, given the W0 of each."""
        doubtful = [key for key, control in controls.items() if control < _HEALTHY]
        fits = {
            key: np.hstack([_controls(part) for part in self._samples[key]])
            for key in doubtful
            # A few coin flips can fit some order perfectly.
            if _shots(self._samples.get(key, [])) >= _FEWEST_SHOTS
        }
        if not fits:
            return {}
        # A file nearly always has one order, so its points are stronger evidence together.
        if reason := self._better_order(np.hstack(list(fits.values())), tries=1):
            return dict.fromkeys(doubtful, reason)
        reasons = {key: self._better_order(fit, tries=len(fits)) for key, fit in fits.items()}
        return {key: reason for key, reason in reasons.items() if reason}

    def _better_order(self, controls: Floats, tries: int) -> str:
        best = int(controls.mean(axis=1).argmax())
        if not best or not _fits_much_better(controls[best], controls[0], tries):
            return ""
        turn, applied = _REVERSALS[best], self._applied
        right = Reversal(turn.inputs ^ applied.inputs, turn.outcomes ^ applied.outcomes)
        name = list(BIT_ORDERS)[_REVERSALS.index(right)]
        fix = f'Use --bit-order {name}, or bit_order="{name}" in Python.'
        seem = "in Qiskit's order" if name == "qiskit" else "in another order"
        return (
            f"The bits seem to be {seem}: on a sample, W0 is {controls[0].mean():.2f} as read, but "
            f"{controls[best].mean():.2f} with the {_WHAT[turn]} reversed. So these numbers mean "
            f"nothing, and there is no verdict. {fix}"
        )


def _shots(batches: list[Batch]) -> int:
    return sum(len(batch.inputs) for batch in batches)


def _thinned(batch: Batch, room: int, most_each: int) -> Batch:
    """Return about `room` shots, from as many circuits as possible."""
    t = batch.trajectories
    circuits = np.arange(min(len(t.shots), room))
    shots = np.minimum(t.shots[circuits], min(most_each, room // len(circuits)))
    owner = np.repeat(circuits, shots)
    place = np.arange(len(owner)) - (shots.cumsum() - shots)[owner]
    # Evenly spaced, because counts put equal shots side by side.
    rows = t.starts[owner] + (2 * place + 1) * t.shots[owner] // (2 * shots[owner])
    thinned = replace(t, steps=t.steps[circuits], shots=shots, outcomes=t.outcomes[rows])
    return Batch(trajectories=thinned, numbers=batch.numbers[circuits], inputs=batch.inputs[rows])


def _controls(batch: Batch) -> Floats:
    """Return the mean of chi D_ordinary, indexed [reversal, circuit]."""
    depths, found, rows = np.array([batch.key.measurements]), {}, []
    for reversal in _REVERSALS:
        turned = reversal.apply(batch)
        if reversal.outcomes not in found:
            weights = GaussianDecoder().weights(turned.trajectories, depths)
            found[reversal.outcomes] = labels(moments(weights)[:, 0, 0])
        products = found[reversal.outcomes] * charge(turned.inputs)
        rows.append(circuit_means(products, batch.trajectories))
    return np.array(rows)


def _fits_much_better(other: Floats, as_read: Floats, tries: int) -> bool:
    """Compare the W0 of each circuit under two orders."""
    # Bet on each circuit that the other order fits. Where it does not, the chance of a gain of G
    # is below 1 / G. A dozen circuits cannot gain much, so less is asked of so few.
    stakes = np.array([[0.05], [0.15], [0.4], [0.7], [0.99]])
    gain = np.log1p(stakes * other).sum(axis=1).max()
    needed = np.clip(0.44 * len(other), np.log(100), np.log(1e4)) + np.log(tries)
    better = other - as_read
    if gain < needed or better.mean() < 0.1:
        return False
    sigmas = better.sum() / np.sqrt((better**2).sum())
    return bool(sigmas >= (2 if as_read.mean() < other.mean() / 2 else 4))
