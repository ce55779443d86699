"""Noticing records whose bits run the other way, which otherwise look like a dead device."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from fluxcharge.analysis.decoders.noiseless import GaussianDecoder
from fluxcharge.analysis.findings import MixedBitOrder, WrongBitOrder
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.formats.bit_order import BIT_ORDERS, Reversal
from fluxcharge.model.records import ORDINARY, Batch, PoolKey, charge, circuit_means
from fluxcharge.support.arrays import Floats, Integers

_HEALTHY = 0.8  # no other order can fit much better than this W0
_MOST_POINTS = 32  # that are decoded again, spread over those that are in doubt
_MOST_SHOTS, _FEWEST_SHOTS, _WORK = 2048, 32, 20_000_000  # of a point; a shot's work is M L^2
_PARTS = 4  # of a point, which are also tried alone
_REVERSALS = list(BIT_ORDERS.values())
_AS_READ = 0  # the first reverses nothing


class _SpacedSample:
    """Every n-th circuit of a point, with a few shots of each. n doubles when they get too many."""

    def __init__(self, key: PoolKey) -> None:
        affordable = _WORK // (key.measurements * key.size**2)
        self._room = 2 * min(max(affordable, _FEWEST_SHOTS), _MOST_SHOTS)
        self._stride, self._passed = 1, 0
        self.batch: Batch | None = None

    def add(self, batch: Batch) -> None:
        """Take in the next circuits. Each is numbered by its place among those of the point."""
        places = self._passed + np.arange(len(batch.numbers))
        self._passed += len(places)
        while self._passed > self._room * self._stride:
            self._stride *= 2
        if len(rows := np.flatnonzero(places % self._stride == 0)):
            new = _thinned(replace(batch, numbers=places), rows, max(1, self._room // 128))
            self.batch = self.batch.followed_by(new) if self.batch else new
        assert self.batch
        held = np.flatnonzero(self.batch.numbers % self._stride == 0)
        self.batch = _thinned(self.batch, held, max(1, self._room // len(held)))


class BitOrderCheck:
    """Keeps shots from all along each point, to compare W0 under each order of their bits."""

    def __init__(self, applied: Reversal) -> None:
        self._applied = applied
        self._samples: dict[PoolKey, _SpacedSample] = {}

    def watch(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Pass the batches on."""
        for batch in batches:
            self._samples.setdefault(batch.key, _SpacedSample(batch.key)).add(batch)
            yield batch

    def findings(
        self, controls: Mapping[PoolKey, float]
    ) -> dict[PoolKey, WrongBitOrder | MixedBitOrder]:
        """Return why some points can have no verdict, given the W0 of each."""
        doubtful = [key for key, control in controls.items() if control < _HEALTHY]
        fits = {}
        for key in doubtful[:: 1 + len(doubtful) // (_MOST_POINTS + 1)]:
            batch = self._samples[key].batch
            # A few coin flips can fit some order perfectly.
            if batch and len(batch.inputs) >= _FEWEST_SHOTS:
                fits[key] = _controls(batch)
        if not fits:
            return {}

        mixed = {key: MixedBitOrder() for key, fit in fits.items() if _is_mixed(fit, len(fits))}
        # A file nearly always has one order, so its points are stronger evidence together.
        if not mixed and (wrong := self._wrong_order(np.hstack(list(fits.values())), tries=1)):
            return dict.fromkeys(doubtful, wrong)
        each = {key: mixed.get(key) or self._wrong_order(fits[key], len(fits)) for key in fits}
        return {key: finding for key, finding in each.items() if finding}

    def _wrong_order(self, controls: Floats, tries: int) -> WrongBitOrder | None:
        best = _best_order(controls)
        if best == _AS_READ or not _fits_much_better(controls[best], controls[_AS_READ], tries):
            return None
        turn, applied = _REVERSALS[best], self._applied
        right = Reversal(turn.inputs ^ applied.inputs, turn.outcomes ^ applied.outcomes)
        return WrongBitOrder(
            right_order=list(BIT_ORDERS)[_REVERSALS.index(right)],
            inputs=turn.inputs,
            outcomes=turn.outcomes,
            control_as_read=float(controls[_AS_READ].mean()),
            control_reversed=float(controls[best].mean()),
        )


def _best_order(controls: Floats) -> int:
    return int(controls.mean(axis=1).argmax())


def _is_mixed(controls: Floats, points: int) -> bool:
    """Tell whether two parts of a point each clearly prefer their own order to the other's."""
    parts = np.array_split(controls, min(_PARTS, controls.shape[1]), axis=1)
    orders = [_best_order(part) for part in parts]

    def prefers(part: int, other: int) -> bool:
        own, theirs = parts[part][orders[part]], parts[part][orders[other]]
        return _fits_much_better(own, theirs, tries=_PARTS * points)

    return any(prefers(a, b) and prefers(b, a) for a in range(len(parts)) for b in range(a))


def _thinned(batch: Batch, circuits: Integers, most_each: int) -> Batch:
    """Return a few shots of some circuits."""
    t = batch.trajectories
    shots = np.minimum(t.shots[circuits], most_each)
    owner = np.repeat(circuits, shots)
    place = np.arange(len(owner)) - np.repeat(shots.cumsum() - shots, shots)
    # Evenly spaced, because counts put equal shots side by side.
    rows = t.starts[owner] + (2 * place + 1) * t.shots[owner] // (2 * np.repeat(shots, shots))
    thinned = replace(t, steps=t.steps[circuits], shots=shots, outcomes=t.outcomes[rows])
    return Batch(trajectories=thinned, numbers=batch.numbers[circuits], inputs=batch.inputs[rows])


def _controls(batch: Batch) -> Floats:
    """Return the mean of chi D_ordinary, indexed [reversal, circuit]."""
    depths, found, rows = np.array([batch.key.measurements]), {}, []
    for reversal in _REVERSALS:
        turned = reversal.apply(batch)
        if reversal.outcomes not in found:
            weights = GaussianDecoder().weights(turned.trajectories, depths)
            found[reversal.outcomes] = labels(moments(weights)[:, 0, ORDINARY])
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
