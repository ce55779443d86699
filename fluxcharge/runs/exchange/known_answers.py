"""The circuits of an outbox whose answers are known, and so show how their bits were handled.

One has the widest register of the run, and reads a pattern into it. The readout calibration reads a
pattern and its complement. All zeros and all ones would do to calibrate, but would look the same in
any order, and each qubit could be given another's errors. Many orders keep a short pattern
too. So the qubits are read again to lengthen it, but only the first readings calibrate.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fluxcharge.analysis.results.delivery_findings import Slip, WrongAnswer
from fluxcharge.analysis.screening.slips import (
    Reading,
    answer_fault,
    misses_answer,
    readings,
    readings_by_time,
    telling_pattern,
)
from fluxcharge.calibration.estimates import Results
from fluxcharge.calibration.suites import Label, Probe
from fluxcharge.circuits.compiler.compiled import Compiled
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.model.gates import Op
from fluxcharge.model.parameters import Parameters
from fluxcharge.model.wiring import NONE, ProbeShots, Wiring
from fluxcharge.noise.noisy_circuit import Trial
from fluxcharge.runs.storage.entries import KnownAnswer
from fluxcharge.support.arrays import Bits

_READOUTS = ("mid", "terminal")
_CHECK_BITS = 16  # at least; a random order keeps ten ones in 20 bits once in 184,756 times
_WHOLE = "whole"  # starts the label under which a file is stored with its check bits


def new_known_answer(experiment: Experiment, tag: str) -> KnownAnswer:
    """Choose the pattern of a run."""
    points = [condition.point for condition in experiment.conditions]
    widest = max(points, key=lambda point: point.measurements + 2 * point.size)
    width = widest.measurements + 2 * widest.size
    unwritten = widest.size if experiment.inputs == "drawn" else 0
    pattern = telling_pattern(tag, width, unwritten, _ways(width, unwritten))
    return KnownAnswer(tag=tag, answer="-" * unwritten + "".join(map(str, pattern[unwritten:])))


def _sequence(width: int, unwritten: int) -> list[int]:
    """The bits are not measured in the order of their numbers, as those of a ring are not."""
    return [*range(unwritten + 1, width, 2), *range(unwritten, width, 2)]


def _ways(width: int, unwritten: int) -> tuple[Reading, ...]:
    return (*readings(width, unwritten), *readings_by_time(_sequence(width, unwritten), width))


def known_answer_circuit(known: KnownAnswer, compiler: Compiler) -> Compiled:
    """Return the circuit that reads the pattern, on the qubits of the largest ring in turn."""
    placement = compiler.placements[max(compiler.placements)]
    qubits = (*placement.ancillas, *placement.data)
    sequence = _sequence(len(known.answer), known.answer.count("-"))
    measurements = [
        Op("measure", (qubits[turn % len(qubits)],), bit=bit) for turn, bit in enumerate(sequence)
    ]
    return _reading(_answer_bits(known), measurements, compiler)


def _reading(answer: Bits, measurements: Iterable[Op], compiler: Compiler) -> Compiled:
    """Return the circuit in which these measurements give the answer."""
    ops = []
    states: dict[int, int] = {}
    for measurement in measurements:
        (qubit,) = measurement.qubits
        if qubit in states and not compiler.reset_free:
            ops.append(Op("reset", (qubit,)))
            del states[qubit]
        value = int(answer[measurement.bit])
        if states.get(qubit, 0) != value:
            ops.append(Op("x", (qubit,)))
        ops.append(measurement)
        states[qubit] = value
    return compiler.lower(ops)


def _answer_bits(known: KnownAnswer) -> Bits:
    return np.array([digit == "1" for digit in known.answer], np.uint8)


def known_answer_fault(known: KnownAnswer, given: Bits) -> Slip | WrongAnswer | None:
    """Tell how the bits of its shots were mishandled, if they clearly were."""
    ways = _ways(len(known.answer), known.answer.count("-"))
    return answer_fault(given, _answer_bits(known), ways)


def misses_known_answer(known: KnownAnswer, given: Bits) -> bool:
    """Tell whether its shots are far from the pattern, for whatever reason."""
    written = slice(known.answer.count("-"), None)
    return misses_answer(given[:, written], _answer_bits(known)[written])


def compiled_probes(
    probes: Mapping[Label, Probe], point: Parameters, compiler: Compiler, *, patterned: bool
) -> Iterator[Compiled]:
    """Compile a suite. A pattern is the `flips` of its circuit. Release 0.2.0 used none."""
    patterns: dict[str | int, Bits] = {}
    for label, probe in probes.items():
        if isinstance(probe, Trial) or label[0] not in _READOUTS or not patterned:
            yield compiler.compile_probe(probe, point)
            continue
        instruction, state = label
        measurements = _with_check_bits(_measurements(probe))
        if instruction not in patterns:
            patterns[instruction] = _readout_pattern(len(measurements), list(patterns.values()))
        pattern = patterns[instruction]
        yield replace(_reading(pattern ^ np.uint8(state), measurements, compiler), flips=pattern)


def _measurements(ops: Iterable[Op]) -> list[Op]:
    return [op for op in ops if op.name == "measure"]


def _with_check_bits(measurements: list[Op]) -> list[Op]:
    """Repeat a round of measurements, into further bits."""
    if len(measurements) == 1:  # there is no other qubit to mistake it for
        return measurements
    rounds = 1 + math.ceil(_CHECK_BITS / len(measurements))
    return [op._replace(bit=bit) for bit, op in enumerate(measurements * rounds)]


def results_to_store(files: Results, probes: Mapping[Label, Probe]) -> Results:
    """Take the check bits off a suite's shots. The whole files are kept too, to be judged again."""
    results = dict(files)
    for label, (bits, wiring) in files.items():
        probe = probes[label] if label[0] in _READOUTS else None
        if isinstance(probe, list) and (width := len(_measurements(probe))) < bits.shape[1]:
            first = np.s_[:, :width]
            first_wiring = Wiring(wiring.qubits[first], wiring.previous[first], wiring.flips[first])
            results[label] = ProbeShots(bits[first], first_wiring)
            results[_WHOLE, *label] = files[label]
    return results


def whole_files(stored: Results) -> Results:
    """Invert `results_to_store`."""
    labels = [label for label in stored if label[0] != _WHOLE]
    return {label: stored.get((_WHOLE, *label), stored[label]) for label in labels}


def _readout_pattern(width: int, earlier: Sequence[Bits]) -> Bits:
    alike = [pattern for pattern in earlier if len(pattern) == width]
    unlike = [*alike, *(1 - pattern for pattern in alike)]
    return telling_pattern("readout", width, 0, readings(width, 0), unlike)


def _probe_answer(label: Label, probe: ProbeShots) -> Bits | None:
    """Return what a circuit of the readout suite reads with no noise."""
    answer = probe.wiring.flips[0].copy()
    match label:
        case ("mid" | "terminal", int(state)):
            answer ^= state
        case ("reset", int(state)):
            answer[: len(answer) // 2] = state
        case ("crosstalk",):
            pass
        case _:
            return None
    return answer


def probe_fault(label: Label, given: Bits, suite: Results) -> Slip | WrongAnswer | None:
    """Tell whether the shots of a calibration circuit are clearly out of order, or another's."""
    probe = suite[label]
    answer = _probe_answer(label, probe)
    if answer is None:  # a circuit of the protocol, whose prepared inputs must stay 0
        unwritten = probe.wiring.qubits[0] == NONE
        if not given[:, unwritten].any():
            return None
        return WrongAnswer() if given[:, ::-1][:, unwritten].any() else Slip(reversed=True)
    others = [_probe_answer(other, suite[other]) for other in suite if other != label]
    # An inverted file is more likely that of the complement.
    ways = [way for way in readings(len(answer), 0) if not way.slip.inverted]
    return answer_fault(given, answer, ways, [other for other in others if other is not None])


def probe_misses(label: Label, probe: ProbeShots) -> bool:
    """Tell whether the shots of a calibration circuit are far from what is known of its answer."""
    answer = _probe_answer(label, probe)
    if answer is not None:
        return misses_answer(probe.bits, answer)
    match label:
        case ("X" | "K", int(site), int(bit)):  # the site is in an eigenstate of X, and stays so
            size = probe.bits.shape[1] // 2
            return misses_answer(probe.record[:, [size + 1 + site]], np.array([bit], np.uint8))
    return False
