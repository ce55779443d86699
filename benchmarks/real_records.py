"""Test the noise model on the records of any Stim circuit, such as those of a real device.

With no noise, every product of detectors has the mean 1. The package's own fit learns the noise
from some products. Other, long ones are then divided by the mean that it predicts, and should give
1 again. Blocks of consecutive shots stand for the circuits of a run, so each block is predicted by
the rates of the other fold, and the rates follow any change.
"""

import argparse
import math
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np
import stim

from benchmarks.stim_program import detector_bits, program_of
from fluxcharge.analysis.denoising.learning.evidence import (
    CircuitChecks,
    Shape,
    evidence_of,
    measured_means,
)
from fluxcharge.analysis.denoising.learning.fault_rates import shot_variation, shows_leakage
from fluxcharge.analysis.denoising.learning.fit import FOLDS
from fluxcharge.analysis.denoising.learning.periods import LearnedNoise, Learner
from fluxcharge.errors import InputError
from fluxcharge.model.wiring import NONE
from fluxcharge.stats.intervals import Estimate, normal
from fluxcharge.support.arrays import Bits, Floats, Integers

SHARES = ((0.7, 1.0), (0.5, 0.7), (0.3, 0.5), (0.15, 0.3))  # of a parity's mean, left by the noise
_BLOCKS, _FEWEST_SHOTS = 200, 10  # in a block
_SHORT_SPANS, _LONG_SPANS = range(2, 4), range(4, 15)  # in rounds
_SHORT_DRAWS, _LONG_DRAWS = 3000, 1000
_SHORT_IN_A_BLOCK, _LONG_IN_A_BLOCK = 64, 32
_MOST_PLACES = 3  # in one product
_NO_SITES = np.zeros(0, np.int64)


class Products(NamedTuple):
    """Products of detectors, each as `[product, detector]`. No fitted one is among the `unseen`."""

    short: Bits
    long: Bits
    unseen: Bits


@dataclass(frozen=True, eq=False)
class Comparison:
    """The means of the unseen parities, as `[block, parity]`, and the `shots` of each block."""

    noise: LearnedNoise
    measured: Floats
    predicted: Floats
    shots: Integers

    def undone(self, low: float, high: float) -> Floats:
        """Return measured / predicted for the parities that keep between `low` and `high`.

        They are chosen by the prediction, since choosing by the measurement would bias the ratio.
        """
        left = self.predicted.mean(axis=0)
        chosen = (low < left) & (left <= high)
        return self.measured[:, chosen] / self.predicted[:, chosen]

    @property
    def chi_squared(self) -> float:
        """The mean of residual^2 / variance, for each parity over all shots of a fold.

        The folds are kept apart because the errors of their fits would cancel in a sum.
        """
        residuals = self.shots[:, None] * (self.measured - self.predicted)
        variances = self.shots[:, None] * (1 - self.predicted**2)
        each = [
            residuals[fold::FOLDS].sum(axis=0) ** 2 / variances[fold::FOLDS].sum(axis=0)
            for fold in range(FOLDS)
        ]
        return float(np.mean(each))


def mean_of(undone: Floats) -> Estimate:
    """Return the mean of `[block, parity]`. Parities share shots, so its error is from blocks."""
    of_blocks = undone.mean(axis=1)
    return normal(float(of_blocks.mean()), float(of_blocks.std(ddof=1)) / math.sqrt(len(undone)))


def draw_products(circuit: stim.Circuit, rng: np.random.Generator) -> Products:
    """Draw products over a few places and some consecutive rounds, and hold out half the long ones.

    A product takes all detectors of its patch, or a random half of them.
    """
    places, rounds = _places_and_rounds(circuit)
    place_count, round_count = places.max() + 1, rounds.max() + 1
    if round_count < _LONG_SPANS.start:
        raise InputError(
            f"Long parities need {_LONG_SPANS.start} rounds of detectors, "
            f"but the circuit has {round_count}."
        )

    def draw(spans: range, count: int) -> Bits:
        products = []
        for span in rng.choice([span for span in spans if span <= round_count], count):
            first = rng.integers(round_count - span + 1)
            chosen = rng.permutation(place_count)[: rng.integers(1, _MOST_PLACES + 1)]
            patch = np.isin(places, chosen) & (first <= rounds) & (rounds < first + span)
            share = rng.choice([0.5, 1.0])
            products.append(patch & (rng.random(len(patch)) < share))
        distinct = np.unique(products, axis=0).astype(np.uint8)
        return distinct[distinct.sum(axis=1) > 1]

    short = draw(_SHORT_SPANS, _SHORT_DRAWS)
    taken = {product.tobytes() for product in short}
    drawn = draw(_LONG_SPANS, _LONG_DRAWS)
    long = rng.permutation([product for product in drawn if product.tobytes() not in taken])
    if len(long) < 2:
        raise InputError("The circuit has too few detectors at each place to make long parities.")
    return Products(short, long=long[0::2], unseen=long[1::2])


def _places_and_rounds(circuit: stim.Circuit) -> tuple[Integers, Integers]:
    """Number each detector's place and round, from its coordinates (x, t) or (x, y, t, ...).

    Without those, its place is the qubit of its first reading, and rounds are counted there.
    """
    coordinates = [each[:3] for _, each in sorted(circuit.get_detector_coordinates().items())]
    if {len(each) for each in coordinates} not in ({2}, {3}):
        readings = (step for step in circuit.flattened() if step.num_measurements)
        qubits = np.array([target.value for step in readings for target in step.targets_copy()])
        coordinates, so_far = [], Counter[int]()
        for qubit in qubits[detector_bits(circuit).argmax(axis=1)].tolist():
            coordinates.append([qubit, so_far[qubit]])
            so_far[qubit] += 1
    table = np.array(coordinates)
    _, places = np.unique(table[:, :-1], axis=0, return_inverse=True)
    _, rounds = np.unique(table[:, -1], return_inverse=True)
    return places.ravel(), rounds


def compare(
    circuit: stim.Circuit, detectors: Bits, *, blocks: int = _BLOCKS, seed: int = 0
) -> Comparison:
    """Learn the noise from `detectors[shot, detector]`, and predict the unseen parities."""
    if len(detectors) < blocks * _FEWEST_SHOTS:
        least = blocks * _FEWEST_SHOTS
        raise InputError(f"The fit needs at least {least} shots, but has {len(detectors)}.")
    rng = np.random.default_rng(seed)
    program, bits = program_of(circuit), detector_bits(circuit)
    products = draw_products(circuit, rng)
    singles = np.eye(circuit.num_detectors, dtype=np.uint8)

    def checks_of(shots: Bits, chosen: Bits, shapes: Integers) -> CircuitChecks:
        return CircuitChecks(
            program=program,
            previous=np.full(circuit.num_measurements, NONE),
            bits=chosen @ bits % 2,
            shapes=shapes,
            noiseless=np.ones(len(chosen)),
            seen=measured_means(shots, chosen),
            shots=len(shots),
            decoded_bits=circuit.num_measurements,
            added_errors=np.zeros(circuit.num_measurements),
        )

    parts = np.array_split(np.ascontiguousarray(detectors, np.uint8), blocks)
    learner = Learner(blocks)
    for number, shots in enumerate(parts):
        # Each block has random products of its own, as each circuit of a run has.
        short = rng.permutation(products.short)[:_SHORT_IN_A_BLOCK]
        long = rng.permutation(products.long)[:_LONG_IN_A_BLOCK]
        shapes = np.repeat([Shape.SHORT, Shape.LOCAL], [len(singles), len(short) + len(long)])
        fitted = checks_of(shots, np.vstack((singles, short, long)), shapes)
        learner.add(evidence_of([fitted], number, _NO_SITES))
    noise = learner.result()

    # All blocks have one program, so the first one's design serves for all.
    spanning = np.full(len(products.unseen), Shape.SPANNING)
    unseen = evidence_of([checks_of(parts[0], products.unseen, spanning)], 0, _NO_SITES).checks
    return Comparison(
        noise=noise,
        measured=np.array([measured_means(shots, products.unseen) for shots in parts]),
        predicted=np.array([unseen.predicted(s).means for s in noise.scales_for(range(blocks))]),
        shots=np.array([len(shots) for shots in parts]),
    )


def report(comparison: Comparison, first_shot: int = 0) -> str:
    """Return the table of undone parities, and what the fit found."""
    lines = [
        "| Share left | Unseen parities | Measured / predicted | RMS error of one |",
        "| --- | --- | --- | --- |",
    ]
    for low, high in SHARES:
        undone = comparison.undone(low, high)
        if undone.size:
            mean, count = mean_of(undone), undone.shape[1]
            rms = math.sqrt(np.mean((undone.mean(axis=0) - 1) ** 2))
            ratio = f"{mean.value:.4f} +- {mean.stderr:.4f}"
            lines.append(f"| {low} to {high} | {count} | {ratio} | {rms:.3f} |")

    noise = comparison.noise
    starts = first_shot + np.cumsum(comparison.shots) - comparison.shots
    periods = ", ".join(str(starts[period.circuits.start]) for period in noise.periods)
    stretches = ", ".join(str(starts[block]) for block in sorted(noise.levels))
    spread = shot_variation(noise.average)
    leakage = "yes" if shows_leakage(noise.totals, noise.average) else "no"
    lines += [
        "",
        f"Shots: {comparison.shots.sum()}, in {len(comparison.shots)} blocks",
        f"Chi-squared for each unseen parity: {comparison.chi_squared:.2f}",
        f"Shot variation: {spread.value:.2f} (95%: {spread.low:.2f} to {spread.high:.2f})",
        f"Periods with rates of their own: {len(noise.periods)}, from shots {periods}",
        f"Stretches with a level of their own: {len(noise.levels)}, from shots {stretches}",
        f"Leakage reported: {leakage}",
    ]
    return "\n".join(lines)


def with_independent_faults(circuit: stim.Circuit, chance: float) -> stim.Circuit:
    """Return the circuit with Stim's own noise channels, in place of any that it had.

    Two-qubit gates, readings and resets fail with the `chance`, and other gates a tenth as often.
    At each layer of readings, every qubit is depolarized with it too.
    """
    if not 0 < chance < 0.5:
        raise InputError(f"--control is {chance}, but must be a chance between 0 and 0.5.")
    noisy = stim.Circuit()
    for step in circuit.without_noise().flattened():
        gate, targets = stim.gate_data(step.name), step.targets_copy()
        if gate.produces_measurements:
            noisy.append(step.name, targets, chance)
            noisy.append("DEPOLARIZE1", range(circuit.num_qubits), chance)
        else:
            noisy.append(step)
        if gate.is_reset:
            noisy.append("Z_ERROR" if step.name.endswith("X") else "X_ERROR", targets, chance)
        if gate.is_unitary and gate.is_single_qubit_gate:
            noisy.append("DEPOLARIZE1", targets, chance / 10)
        if gate.is_unitary and gate.is_two_qubit_gate:
            for pair in step.target_groups():
                if all(target.is_qubit_target for target in pair):
                    noisy.append("DEPOLARIZE2", pair, chance)
    return noisy


def read_circuit(path: Path) -> stim.Circuit:
    """Return the circuit of a file, if its detectors are certain where there is no noise."""
    try:
        circuit = stim.Circuit(path.read_text(encoding="utf-8"))
        circuit.without_noise().detector_error_model()
    except (OSError, ValueError, IndexError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path} cannot be used as a Stim circuit: {cause}") from error
    if not circuit.num_detectors:
        raise InputError(f"{path} has no DETECTOR, so no parity has a known mean. Declare them.")
    return circuit


def read_detectors(path: Path, count: int) -> Bits:
    """Return `detectors[shot, detector]` from a file, for a circuit with `count` detectors."""
    advice = "Save it with numpy.savez(path, detectors=bits), with a row of 0 and 1 for each shot."
    try:
        with path.open("rb") as file:
            detectors = np.lib.npyio.NpzFile(file)["detectors"]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except (BadZipFile, KeyError, ValueError) as error:
        raise InputError(f'{path} is no .npz file with an array "detectors". {advice}') from error
    if detectors.ndim != 2 or detectors.shape[1] != count:
        raise InputError(
            f'{path}: "detectors" has the shape {detectors.shape}, but the circuit needs '
            f"(shots, {count}). Is it of another circuit, or packed into bytes?"
        )
    if not np.isin(detectors, (0, 1)).all():
        raise InputError(f'{path}: "detectors" has other values than 0 and 1. {advice}')
    return detectors.astype(np.uint8)


def _shot_range(text: str, total: int) -> slice:
    first, colon, last = text.partition(":")
    first, last = first or "0", last or str(total)
    if not (colon and first.isdecimal() and last.isdecimal() and int(first) < int(last) <= total):
        raise InputError(f"--shots is {text!r}, but must be FIRST:LAST, within 0:{total}.")
    return slice(int(first), int(last))


def main(words: list[str]) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.real_records", description=__doc__)
    parser.add_argument("circuit", type=Path, help="a .stim file")
    parser.add_argument("records", type=Path, help="a .npz file with detectors[shot, detector]")
    parser.add_argument(
        "--shots", default=":", metavar="FIRST:LAST", help="use these only; LAST is left out"
    )
    parser.add_argument(
        "--control",
        type=float,
        metavar="CHANCE",
        help="replace the records by as many of Stim's samples, with independent faults",
    )
    given = parser.parse_args(words)
    try:
        circuit = read_circuit(given.circuit)
        program_of(circuit)  # an unsupported gate is told before any other work
        detectors = read_detectors(given.records, circuit.num_detectors)
        shots = _shot_range(given.shots, len(detectors))
        detectors = detectors[shots]
        if given.control is not None:
            noisy = with_independent_faults(circuit, given.control)
            detectors = noisy.compile_detector_sampler(seed=0).sample(len(detectors))
            print("Simulated by Stim, with independent faults.\n")
        print(report(compare(circuit, detectors), shots.start))
    except InputError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(sys.argv[1:])
