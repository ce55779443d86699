"""Judging the counts that come back for some circuits: file by file, and as a whole.

Counts are called wrong only if something else explains them clearly better: another order of their
bits, or another circuit. Counts that merely fit badly are kept, since to drop them would be
postselection, and are reported as a doubt. Every test takes time in proportion to the files.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from fluxcharge.analysis.results.delivery_findings import (
    DeliveryDoubt,
    OddFiles,
    OtherCircuit,
    PoorFit,
    Slip,
    StoredSlip,
    UnwrittenBitsSet,
    WrongFile,
)
from fluxcharge.analysis.screening.ownership import Signature
from fluxcharge.analysis.screening.slips import readings
from fluxcharge.experiments.task import Samples
from fluxcharge.model.parameters import Parameters
from fluxcharge.model.wiring import NONE
from fluxcharge.support.arrays import Bits, Floats

_SHOTS_SEEN = 256  # of a file
_STANDARD_ERRORS = 4.5  # a normal variable exceeds this 3 times in a million
_LEAST_VARIANCE = 0.1  # is added, since a few shots can be all alike by chance
_MARGIN = 0.25  # by which one file's agreement must be better, beside standing clear of chance
_POOLED_MARGIN = 0.1  # the same for the mean over many files
_LEAST_AGREEMENT = 0.5  # of a better explanation: nearer to its own shots than to coin flips
_OWN_SHARE = 0.65  # of that better agreement, which the file's own must stay below
_MOST_SCATTER = 0.2  # of the agreements at a point, beyond what their shots explain
_FALSE_ALARMS = 1e-3  # the chance that a test over all files of a point doubts right ones
_FEWEST_SHOTS = 8  # fewer could fit another order, or some other circuit, by chance
_LEAST_STRENGTH = 1.5  # likewise for a circuit with only one or two checks
_POOR = 0.35  # bits in a random order give about 0, or up to this if only some are moved

# A search tries a few files against every circuit, and goes on only while it finds some.
_SEARCHED_AT_ONCE = 16
_MOST_SEARCHES = 8
_SHOTS_SEARCHED = 64


@dataclass(frozen=True, eq=False)
class HandedOut:
    """A circuit whose counts are awaited, as a row of a layout."""

    name: str
    point: Parameters
    layout: Samples
    row: int

    @property
    def width(self) -> int:
        """The length of its register."""
        return int(self.layout.bits.shape[1])

    @property
    def unwritten(self) -> int:
        """How many of its first bits stand for a prepared input, and so are never written."""
        return int((self.layout.wiring.qubits[self.row] == NONE).sum())

    def signature(self) -> Signature | None:
        """Work out its checks. They are not kept, since they take far more room than its shots."""
        return Signature.of(self.layout, self.row, self.point)


class Mean(NamedTuple):
    """The mean of some agreements, or of gains in agreement."""

    value: float
    variance: float
    samples: int

    @classmethod
    def of(cls, values: Floats | Sequence[float]) -> "Mean":
        """Summarise some values."""
        return cls(float(np.mean(values)), float(np.var(values)), len(values))

    @property
    def stderr(self) -> float:
        """The standard error of the mean, on the large side."""
        return math.sqrt((self.variance + _LEAST_VARIANCE) / self.samples)

    @property
    def allowance(self) -> float:
        """How far chance could move the mean."""
        return _STANDARD_ERRORS * self.stderr

    def clearly_above(self, margin: float) -> bool:
        """Tell whether the mean is large and clear of chance. For gains, this is a paired test."""
        return self.value > max(margin, self.allowance)


class Fit(NamedTuple):
    """How a file's shots fit its circuit.

    Attributes:
        gains: What the agreement would gain if each slip were undone, in the order of `readings`.
        contradicts: Whether a check clearly has the wrong sign. Noise only shrinks a check.
        strength: That of the circuit's `Signature`.
    """

    agreement: Mean
    gains: list[Mean]
    contradicts: bool
    strength: float


class Counts:
    """The shots that were given for a circuit, `bits[shot, column]`, in a random order."""

    def __init__(self, circuit: HandedOut, bits: Bits) -> None:
        self.circuit = circuit
        self.shots = len(bits)
        self.sets_unwritten = bool(bits[:, : circuit.unwritten].any())
        self._packed = np.packbits(bits, axis=1)  # a whole inbox is held at once

    def bits(self, most: int | None = None) -> Bits:
        """Return the shots, or the first few."""
        return np.unpackbits(self._packed[:most], axis=1, count=self.circuit.width)

    def same_as(self, other: "Counts") -> bool:
        """Tell whether two files hold the same shots."""
        return np.array_equal(self._packed, other._packed)

    @cached_property
    def fit(self) -> Fit | None:
        """The fit to its own circuit, unless that has no checks."""
        circuit = self.circuit
        signature = circuit.signature()
        if signature is None:
            return None
        given = self.bits(_SHOTS_SEEN)
        others = np.array([way.of(given) for way in readings(circuit.width, circuit.unwritten)])
        parities = signature.parities(np.concatenate((given[None], others)))
        agreements = signature.agreement(parities)
        as_given, undone = agreements[0], agreements[1:]
        undone[others[..., : circuit.unwritten].any(axis=(1, 2))] = 0  # no machine gave these
        kept = parities[0].mean(axis=0) * np.sign(signature.means)
        contradicts = kept.min() < -max(_MARGIN, _STANDARD_ERRORS / len(given) ** 0.5)
        gains = [Mean.of(each - as_given) for each in undone]
        return Fit(Mean.of(as_given), gains, bool(contradicts), signature.strength)


def wrong_files(files: Iterable[Counts], circuits: Sequence[HandedOut]) -> dict[Counts, WrongFile]:
    """Return the files that are clearly not what they should be, and what they are."""
    wrong: dict[Counts, WrongFile] = {}
    doubtful = {}
    for counts in files:
        if fault := _misordered(counts):
            wrong[counts] = fault
        elif counts.fit and counts.shots >= _FEWEST_SHOTS:
            doubtful[counts] = counts.fit.agreement.value
    worst_first = sorted(doubtful, key=doubtful.__getitem__)
    worst_first = [counts for counts in worst_first if doubtful[counts] < _OWN_SHARE]
    for search in range(_MOST_SEARCHES):
        some = worst_first[search * _SEARCHED_AT_ONCE : (search + 1) * _SEARCHED_AT_ONCE]
        owners = _owners(some, circuits)
        if not owners:
            break
        wrong |= owners
    return wrong


def _misordered(counts: Counts) -> Slip | UnwrittenBitsSet | None:
    """Tell whether a file by itself shows that its bits are out of order."""
    circuit, fit = counts.circuit, counts.fit
    ways = readings(circuit.width, circuit.unwritten)
    gains = fit.gains if fit else [Mean(0, 0, 1)] * len(ways)
    ranked = sorted(zip(gains, ways, strict=True), key=lambda pair: -pair[0].value)
    if counts.sets_unwritten:
        bits = counts.bits()
        slips = (way.slip for _, way in ranked if not way.of(bits)[:, : circuit.unwritten].any())
        return next(slips, UnwrittenBitsSet(circuit.unwritten))
    gain, way = ranked[0]
    if not fit or counts.shots < _FEWEST_SHOTS or fit.strength < _LEAST_STRENGTH:
        return None
    return way.slip if _explains_better(fit.agreement.value, gain) else None


def _explains_better(own: float, gain: Mean) -> bool:
    """Tell whether another order, or another circuit, fits well and clearly better."""
    fits_well = own + gain.value > max(_LEAST_AGREEMENT, own / _OWN_SHARE)
    return fits_well and gain.clearly_above(_MARGIN)


def _owners(files: list[Counts], circuits: Sequence[HandedOut]) -> dict[Counts, OtherCircuit]:
    """Try a few files against every circuit of their width."""
    by_width = defaultdict(list)
    for counts in files:
        by_width[counts.circuit.width].append(counts)
    found = {}
    for width, group in by_width.items():
        shots = [counts.bits(_SHOTS_SEARCHED) for counts in group]
        candidates = [circuit for circuit in circuits if circuit.width == width]
        owners = _best_circuits(shots, candidates)
        for counts, bits, owner in zip(group, shots, owners, strict=True):
            if _is_owner(owner, counts.circuit, bits, tries=len(files) * len(circuits)):
                found[counts] = OtherCircuit(owner.name)
    return found


def _best_circuits(files: list[Bits], circuits: list[HandedOut]) -> list[HandedOut]:
    """Return the circuit that each file agrees with best, as against what coin flips would."""
    lengths = np.array([len(bits) for bits in files])
    starts = np.cumsum(lengths) - lengths
    together = np.concatenate(files)
    scores = np.zeros((len(circuits), len(files)))
    for row, circuit in enumerate(circuits):
        if signature := circuit.signature():
            agreements = signature.agreement(signature.parities(together))
            scores[row] = np.add.reduceat(agreements, starts) * signature.strength
    return [circuits[best] for best in scores.argmax(axis=0)]


def _is_owner(other: HandedOut, own: HandedOut, bits: Bits, tries: int) -> bool:
    """Tell whether some shots are those of the circuit that was the best of so many tries.

    Among many circuits, one may have just a few checks, which the file's own circuit shares. So the
    other must also explain more of the shots, and not only agree better.
    """
    theirs, ours = other.signature(), own.signature()
    if theirs is None or ours is None:
        return False
    with_other = theirs.agreement(theirs.parities(bits))
    with_own = ours.agreement(ours.parities(bits))
    agreement = Mean.of(with_other)
    by_chance = _standard_errors(tries) * agreement.stderr
    explains_more = _OWN_SHARE * agreement.value * theirs.strength > with_own.mean() * ours.strength
    gain = Mean.of(with_other - with_own)
    fits_better = _explains_better(float(with_own.mean()), gain)
    return bool(agreement.value > by_chance and explains_more and fits_better)


def _standard_errors(tries: int) -> float:
    """Return how far the largest of so many normal variables seldom goes (Bonferroni's bound)."""
    return math.sqrt(2 * math.log(tries / _FALSE_ALARMS))


def common_slip(files: Iterable[Counts]) -> Slip | None:
    """Return the slip that some files show together, though each may have too few shots to tell."""
    gains = _pooled_gains(files)
    best = max(gains, key=lambda slip: gains[slip].value, default=None)
    return best if best and gains[best].clearly_above(_POOLED_MARGIN) else None


def rule_out(files: Iterable[Counts], slip: Slip) -> bool:
    """Tell whether some files fit well as they are, and clearly worse with a slip undone."""
    files = list(files)
    gain = _pooled_gains(files).get(slip)
    agreements = [counts.fit.agreement.value for counts in files if counts.fit]
    if gain is None or np.mean(agreements) < _LEAST_AGREEMENT:
        return False
    return gain._replace(value=-gain.value).clearly_above(_MARGIN)


def _pooled_gains(files: Iterable[Counts]) -> dict[Slip, Mean]:
    """Return the mean gain over files from undoing each slip, in the best of its forms."""
    by_register = defaultdict(list)
    for counts in files:
        if counts.fit:
            register = (counts.circuit.width, counts.circuit.unwritten)
            by_register[register].append([gain.value for gain in counts.fit.gains])
    pooled = defaultdict[Slip, list[float]](list)
    for register, rows in by_register.items():
        columns = zip(readings(*register), np.transpose(rows), strict=True)
        worst_first = sorted(columns, key=lambda pair: pair[1].mean())
        for slip, gains in {way.slip: gains for way, gains in worst_first}.items():
            pooled[slip].extend(gains)
    return {slip: Mean.of(gains) for slip, gains in pooled.items()}


def no_corrections(pairs: Iterable[tuple[Counts, Counts]]) -> list[Counts]:
    """Of pairs of stored and new counts, return the new ones that are clearly the worse.

    That is all of them, if they are so together.
    """
    fits = {
        new: (old.fit.agreement, new.fit.agreement) for old, new in pairs if old.fit and new.fit
    }
    losses = [before.value - after.value for before, after in fits.values()]
    if losses and Mean.of(losses).clearly_above(_MARGIN):
        return list(fits)
    return [
        new
        for new, (before, after) in fits.items()
        if before.value - after.value > max(_MARGIN, np.hypot(before.allowance, after.allowance))
    ]


def doubts(files: Sequence[Counts]) -> Iterator[DeliveryDoubt]:
    """Yield what speaks against some shots that are kept."""
    if slip := common_slip(files):
        yield StoredSlip(slip)
        return
    by_point = defaultdict[Parameters, dict[Counts, Fit]](dict)
    for counts in files:
        if counts.fit:
            by_point[counts.circuit.point][counts] = counts.fit
    poor = []
    odd: list[Counts] = []
    for fits in by_point.values():
        mean = Mean.of([fit.agreement.value for fit in fits.values()])
        if mean.value < _POOR:
            poor.append(mean.value)
        else:
            odd += _odd_ones(fits)
    if poor:
        yield PoorFit(len(poor), min(poor))
    if odd:
        yield OddFiles(tuple(sorted(counts.circuit.name for counts in odd)))


def _odd_ones(fits: dict[Counts, Fit]) -> list[Counts]:
    """Return the files of a point that fit far worse than its others, or contradict their circuit.

    A file's agreement varies with the noise of its shots, and with its circuit's number of faults.
    The second spreads the agreements by about a tenth of what noise takes from them.
    """
    values, variances, shots = np.transpose([fit.agreement for fit in fits.values()])
    repeats = (shots - 1).sum()
    of_a_shot = variances @ shots / repeats if repeats else values.var()
    level = min(float(np.median(values)), 1.0)
    of_a_circuit = (0.1 * (1 - level)) ** 2
    of_a_file = (np.maximum(variances, of_a_shot) + _LEAST_VARIANCE) / shots + of_a_circuit
    is_odd = level - values > np.maximum(_MARGIN, _standard_errors(len(fits)) * of_a_file**0.5)
    if _are_of_two_kinds(values, of_a_shot / shots + of_a_circuit):
        is_odd |= values < values.mean() - _POOLED_MARGIN
    return [
        counts
        for (counts, fit), odd in zip(fits.items(), is_odd, strict=True)
        if odd or fit.contradicts or _misordered(counts)
    ]


def _are_of_two_kinds(values: Floats, variances: Floats) -> bool:
    """Tell whether agreements scatter far more than their variances allow, by a chi-squared test.

    This sees many wrong files among right ones, where each has too few shots to stand out.
    """
    if values.var() - variances.mean() < _MOST_SCATTER**2:
        return False
    chi_squared = ((values - values.mean()) ** 2 / (variances + 0.01)).sum()
    return bool(chi_squared > chdtri(len(values) - 1, _FALSE_ALARMS))
