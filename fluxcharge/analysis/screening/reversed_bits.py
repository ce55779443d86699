"""Noticing records whose bits run the other way, which otherwise look like a dead device.

The control W0 is near 1 for good records, and near 0 once their bits are reversed. So where it is
low, a sample of the shots is decoded again under each bit order, and the W0 are compared.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from fluxcharge.analysis.decoders.noiseless import GaussianDecoder
from fluxcharge.analysis.findings import MixedBitOrder, WrongBitOrder
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.formats.bit_order import BIT_ORDERS, Reversal
from fluxcharge.model.records import ORDINARY, Batch, PoolKey, circuit_means
from fluxcharge.model.symmetry import charge
from fluxcharge.support.arrays import Floats, Integers

_HEALTHY = 0.8  # no other order can fit much better than this W0
_MOST_POINTS = 32  # that are decoded again, spread over those that are in doubt
_FEWEST_SHOTS = 32  # of a point: a few coin flips can fit some order perfectly
_MOST_SHOTS = 2048
_WORK = 20_000_000  # for a point, where a shot's work is M L^2
_PARTS = 4  # of a point, which are also tried alone
_REVERSALS = list(BIT_ORDERS.values())
_AS_READ = 0  # the first reverses nothing

# The stakes of `_beats_coin_flips`. For independent shots of +1 or -1 the best stake equals W0, so
# these span weak records to perfect ones.
_STAKES = np.array([0.05, 0.15, 0.4, 0.7, 0.99])
_LEAST_GAIN = 0.1  # in W0: a smaller one is no reason to doubt the order


class _SpacedSample:
    """Every n-th circuit of a point, with a few shots of each. n doubles when they get too many."""

    def __init__(self, key: PoolKey) -> None:
        affordable = _WORK // (key.measurements * key.size**2)
        self._room = 2 * min(max(affordable, _FEWEST_SHOTS), _MOST_SHOTS)
        self._stride = 1
        self._passed = 0
        self.batch: Batch | None = None

    def add(self, batch: Batch) -> None:
        """Take in the next circuits. Each is numbered by its place among those of the point."""
        places = self._passed + np.arange(len(batch.numbers))
        self._passed += len(places)
        while self._passed > self._room * self._stride:
            self._stride *= 2
        rows = np.flatnonzero(places % self._stride == 0)
        if len(rows):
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
        stride = 1 + len(doubtful) // (_MOST_POINTS + 1)
        fits = {}
        for key in doubtful[::stride]:
            batch = self._samples[key].batch
            if batch and len(batch.inputs) >= _FEWEST_SHOTS:
                fits[key] = _controls(batch)
        if not fits:
            return {}

        mixed = [key for key, fit in fits.items() if _is_mixed(fit, len(fits))]
        if not mixed:
            # A file nearly always has one order, so its points are stronger evidence together.
            pooled = np.hstack(list(fits.values()))
            if wrong := self._wrong_order(pooled, tries=1):
                return dict.fromkeys(doubtful, wrong)

        found: dict[PoolKey, WrongBitOrder | MixedBitOrder] = {}
        for key, fit in fits.items():
            if key in mixed:
                found[key] = MixedBitOrder()
            elif wrong := self._wrong_order(fit, tries=len(fits)):
                found[key] = wrong
        return found

    def _wrong_order(self, controls: Floats, tries: int) -> WrongBitOrder | None:
        best = _best_order(controls)
        if best == _AS_READ or not _fits_much_better(controls[best], controls[_AS_READ], tries):
            return None
        # The records were already turned as the user asked, and two reversals cancel.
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
        own = parts[part][orders[part]]
        theirs = parts[part][orders[other]]
        return _fits_much_better(own, theirs, tries=_PARTS * points)

    pairs = combinations(range(len(parts)), 2)
    return any(prefers(a, b) and prefers(b, a) for a, b in pairs)


def _thinned(batch: Batch, circuits: Integers, most_each: int) -> Batch:
    """Return a few shots of some circuits."""
    whole = batch.trajectories
    shots = np.minimum(whole.shots[circuits], most_each)
    # Of each kept shot: its circuit, how many that circuit keeps, and its place among them.
    owner = np.repeat(circuits, shots)
    kept = np.repeat(shots, shots)
    place = np.arange(len(owner)) - np.repeat(shots.cumsum() - shots, shots)
    # Take the middles of equal stretches, because counts put equal shots side by side.
    rows = whole.starts[owner] + (2 * place + 1) * whole.shots[owner] // (2 * kept)
    thinned = replace(
        whole, steps=whole.steps[circuits], shots=shots, outcomes=whole.outcomes[rows]
    )
    return Batch(trajectories=thinned, numbers=batch.numbers[circuits], inputs=batch.inputs[rows])


def _controls(batch: Batch) -> Floats:
    """Return each circuit's W0, the mean of chi D_ordinary, indexed [reversal, circuit]."""
    depths = np.array([batch.key.measurements])
    decoded = {}  # the decoder sees only the outcomes, so two reversals share each decoding
    rows = []
    for reversal in _REVERSALS:
        turned = reversal.apply(batch)
        if reversal.outcomes not in decoded:
            weights = GaussianDecoder().weights(turned.trajectories, depths)
            decoded[reversal.outcomes] = labels(moments(weights)[:, 0, ORDINARY])
        products = decoded[reversal.outcomes] * charge(turned.inputs)
        rows.append(circuit_means(products, batch.trajectories))
    return np.array(rows)


def _fits_much_better(other: Floats, as_read: Floats, tries: int) -> bool:
    """Tell whether the circuits' W0 under another order is real, and clearly the higher.

    The second is a paired test on each circuit's gain d_i, with z = sum d_i / sqrt(sum d_i^2).
    It asks for z >= 4, or only for z >= 2 if the other order more than doubles W0, as it does
    when the bits are truly reversed.
    """
    gains = other - as_read
    if not _beats_coin_flips(other, tries) or gains.mean() < _LEAST_GAIN:
        return False
    z = gains.sum() / np.sqrt((gains**2).sum())
    doubles = as_read.mean() < other.mean() / 2
    return bool(z >= (2 if doubles else 4))


def _beats_coin_flips(controls: Floats, tries: int) -> bool:
    """Tell whether the circuits' W0, x_i in [-1, 1], have a positive mean. This is a betting test.

    Staking a share s of one's wealth on each circuit multiplies it by G = prod_i (1 + s x_i).
    If the x_i have a mean of 0, G has a mean of 1, and so reaches g with a chance of at most 1 / g
    for each stake (Markov's inequality).

    We ask for g = 10^4, times the number of tries (Bonferroni's correction). But a circuit adds at
    most log 1.99 = 0.69 to log G, so a dozen could never pass. With under 21 circuits we therefore
    ask for 0.44 a circuit, though never for less than g = 100.
    """
    log_wealth = np.log1p(_STAKES[:, None] * controls).sum(axis=1).max()
    needed = np.clip(0.44 * len(controls), np.log(100), np.log(1e4)) + np.log(tries)
    return bool(log_wealth >= needed)
