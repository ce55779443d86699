"""What calibration circuits measured, and the readout rates that it gives each raw bit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, Self

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.model.gates import ancilla_angle
from fluxcharge.model.schedule import Betas
from fluxcharge.model.wiring import NONE
from fluxcharge.noise.settings.noise_file import Confusion, Strengths
from fluxcharge.stats.intervals import Estimate
from fluxcharge.support.arrays import Floats, Integers

ANY_QUBIT = -1
_STALE = timedelta(hours=24)
_SINGULAR = 0.98  # of P10 + P01: above it, mitigation would scale one bit's noise over 50 times


@dataclass(frozen=True)
class Reading:
    """A qubit's confusion matrix. P10 is P(read 1 | true 0)."""

    p10: Estimate
    p01: Estimate

    @classmethod
    def exact(cls, p10: float, p01: float) -> Self:
        """Return errors that have no uncertainty."""
        return cls(Estimate(p10, 0.0, p10, p10), Estimate(p01, 0.0, p01, p01))


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """Errors by physical qubit, each with its 95% interval.

    Attributes:
        backend: Where it was taken.
        timestamp: When it was taken, as an ISO date.
        shots: The shots of each calibration circuit. None means that the errors are exact.
        mid_circuit: Confusion under the instruction that reads ancillas.
        terminal: Confusion under the instruction of the final readout.
        reset: The probability that a reset leaves an ancilla in |1>.
        crosstalk: The probability that an ancilla flips when the data qubits are in |1>.
        strength: The realised beta of the "X" and the "K" gadget.
        symmetry_proxy: A lower bound on eps_sym, from inputs that superpose the charges.
        symmetry_leakage: The exact eps_sym of the noise file, on a ring of 4.

    Example:
        >>> Calibration.uniform((0.01, 0.03)).worst_levels(beta=2.0).readout_error
        (0.01, 0.03)
    """

    backend: str | None = None
    timestamp: str | None = None
    shots: int | None = None
    mid_circuit: dict[int, Reading] = field(default_factory=dict)
    terminal: dict[int, Reading] = field(default_factory=dict)
    reset: dict[int, Estimate] = field(default_factory=dict)
    crosstalk: dict[int, Estimate] = field(default_factory=dict)
    strength: dict[str, Estimate] = field(default_factory=dict)
    symmetry_proxy: Estimate | None = None
    symmetry_leakage: float | None = None

    @classmethod
    def uniform(cls, confusion: Confusion) -> Self:
        """Return one confusion matrix for every qubit, taken as exact.

        Args:
            confusion: P(read 1 | true 0) and P(read 0 | true 1).
        """
        known = {ANY_QUBIT: Reading.exact(*confusion)}
        return cls(mid_circuit=known, terminal=known)

    @property
    def readings(self) -> dict[int, Reading]:
        """Each qubit's confusion: the mid-circuit one, if it has both."""
        return self.terminal | self.mid_circuit

    def rates(self, qubits: Integers, size: int) -> "Rates":
        """Return the confusion of each raw bit.

        Args:
            qubits: The qubit behind each bit, by circuit and column.
            size: The number of sites L. The last L columns are the final readout.
        """
        is_final = np.arange(qubits.shape[1]) >= qubits.shape[1] - size
        # Each qubit has a number for its mid-circuit readings, and the next for its final ones.
        numbers = np.where(qubits == NONE, NONE, 2 * qubits + is_final)
        distinct, places = np.unique(numbers, return_inverse=True)
        errors = np.zeros((len(distinct), 2))
        stderrs = np.zeros((len(distinct), 2))
        sources = np.zeros(len(distinct), np.int64)
        covers_finals = True
        for row, number in enumerate(distinct.tolist()):
            if number == NONE:
                continue
            qubit, final = divmod(number, 2)
            reading = self._reading(qubit, final=bool(final))
            if reading is None:
                covers_finals = False
                continue
            errors[row] = reading.p10.value, reading.p01.value
            stderrs[row] = reading.p10.stderr, reading.p01.stderr
            sources[row] = number
        places = places.reshape(qubits.shape)
        return Rates(errors[places], stderrs[places], sources[places], covers_finals)

    def _reading(self, qubit: int, *, final: bool) -> Reading | None:
        """Return a qubit's confusion, under the other instruction if its own was not calibrated.

        Only the final readout may go without, since W does not need it.
        """
        tables = [self.terminal, self.mid_circuit] if final else [self.mid_circuit, self.terminal]
        for table in tables:
            reading = table.get(qubit) or table.get(ANY_QUBIT)
            if reading is None:
                continue
            if reading.p10.value + reading.p01.value > _SINGULAR:
                raise InputError(
                    f"The calibration of qubit {qubit} is singular: its reading says nothing "
                    "of its state. Calibrate again, or avoid that qubit."
                )
            return reading
        if final:
            return None
        held = ", ".join(map(str, sorted(self.readings)[:20]))
        raise InputError(
            f"The calibration is incomplete, or for other qubits: it has {held}, but the "
            f"records were read from qubit {qubit}. Calibrate the qubits in use."
        )

    def worst_levels(self, beta: float, beta_x: float | None = None) -> Strengths:
        """Return a noise file with the worst error of each kind that any ancilla has.

        Args:
            beta: The strength that the gadgets were meant to have.
            beta_x: That of the X gadget, if it is not `beta`.
        """
        readings = (self.mid_circuit or self.terminal).values()
        p10 = max(reading.p10.value for reading in readings)
        p01 = max(reading.p01.value for reading in readings)
        meant = Betas.of(beta, beta_x)
        over_rotations = [
            ancilla_angle(realised.value) / ancilla_angle(meant.of_kind(kind)) - 1
            for kind, realised in self.strength.items()
        ]
        return Strengths(
            readout_error=(p10, p01),
            reset_error=_largest(self.reset.values()),
            readout_crosstalk=_largest(self.crosstalk.values()),
            over_rotation=max(sorted(over_rotations), key=abs, default=0.0),
        )

    def doubts(self, backend: str, times: Iterable[str], ancillas: Iterable[int]) -> list[str]:
        """Return warnings against using this calibration on a run.

        Args:
            backend: The run's backend.
            times: When its shots were taken, as ISO dates.
            ancillas: The qubits that it read in mid-circuit.
        """
        found = []
        if self.backend and _device(self.backend) != _device(backend):
            found.append(f"The calibration is for another device: {self.backend}, not {backend}.")
        if others := sorted(set(ancillas) - set(self.mid_circuit)):
            found.append(
                f"The calibration is for other qubits or another instruction: {others} were "
                "calibrated only under the terminal measurement, whose error can differ twofold."
            )
        taken = _moment(self.timestamp)
        if self.timestamp and not taken:
            found.append(f"The calibration may be stale: {self.timestamp!r} is not an ISO date.")
        gaps = [abs(taken - moment) for moment in map(_moment, times) if taken and moment]
        if gaps and max(gaps) > _STALE:
            hours = math.floor(max(gaps) / timedelta(hours=1))
            found.append(f"The calibration is stale: it was taken {hours} hours from the data.")
        return found


class Rates(NamedTuple):
    """`errors[circuit, column]` holds (P10, P01), and `stderrs` their standard errors.

    Bits with the same number in `sources` share a matrix, and so the error of its estimate.
    """

    errors: Floats
    stderrs: Floats
    sources: Integers
    covers_finals: bool


def _largest(chances: Iterable[Estimate]) -> float:
    """Return the largest, or 0: correcting for readout can make an estimate negative."""
    return max([0.0, *(chance.value for chance in chances)])


def _device(name: str) -> str:
    """Return a backend's name in a form that our spelling and mthree's share."""
    short = name.strip().lower().replace(":", "_").replace("ibm_ibm_", "ibm_")
    return short.removesuffix("_simulator")


def _moment(text: str | None) -> datetime | None:
    try:
        moment = datetime.fromisoformat((text or "").strip())
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
