"""What calibration circuits measured, and the readout rates that it gives each raw bit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, Self

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.model.gates import ancilla_angle
from fluxcharge.model.wiring import NONE
from fluxcharge.noise.settings.noise_file import Confusion, Strengths
from fluxcharge.stats.intervals import Estimate
from fluxcharge.support.arrays import Floats, Integers

ANY_QUBIT = -1
_STALE = timedelta(hours=24)


@dataclass(frozen=True)
class Reading:
    """A qubit's confusion matrix. P10 is P(read 1 | true 0)."""

    p10: Estimate
    p01: Estimate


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
        known = {ANY_QUBIT: Reading(*(Estimate(p, 0.0, p, p) for p in confusion))}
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
        final = np.arange(qubits.shape[1]) >= qubits.shape[1] - size
        codes, places = np.unique(
            np.where(qubits == NONE, -1, 2 * qubits + final), return_inverse=True
        )
        table, sources = np.zeros((len(codes), 2, 2)), np.zeros(len(codes), np.int64)
        complete = True
        for row, code in enumerate(codes.tolist()):
            if code < 0:
                continue
            qubit, is_final = divmod(code, 2)
            tables = (self.mid_circuit, self.terminal)[:: -1 if is_final else 1]
            found = [known[q] for known in tables for q in (qubit, ANY_QUBIT) if q in known]
            if found:
                table[row] = [[e.value, e.stderr] for e in (found[0].p10, found[0].p01)]
                sources[row] = code
                if sum(table[row, :, 0]) > 0.98:
                    raise InputError(
                        f"The calibration of qubit {qubit} is singular: its reading says nothing "
                        "of its state. Calibrate again, or avoid that qubit."
                    )
            elif is_final:
                complete = False
            else:
                held = ", ".join(map(str, sorted(self.readings)[:20]))
                raise InputError(
                    f"The calibration is incomplete, or for other qubits: it has {held}, but the "
                    f"records were read from qubit {qubit}. Calibrate the qubits in use."
                )
        places = places.reshape(qubits.shape)
        return Rates(table[places, :, 0], table[places, :, 1], sources[places], complete)

    def worst_levels(self, beta: float) -> Strengths:
        """Return a noise file with the worst error of each kind that any ancilla has.

        Args:
            beta: The strength that the gadgets were meant to have.
        """
        readings = (self.mid_circuit or self.terminal).values()
        worst = max(r.p10.value for r in readings), max(r.p01.value for r in readings)
        turns = [ancilla_angle(e.value) / ancilla_angle(beta) - 1 for e in self.strength.values()]
        return Strengths(
            readout_error=worst,
            reset_error=max([0.0, *(e.value for e in self.reset.values())]),
            readout_crosstalk=max([0.0, *(e.value for e in self.crosstalk.values())]),
            over_rotation=max(sorted(turns), key=abs, default=0.0),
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


def _device(name: str) -> str:
    short = name.strip().lower().replace(":", "_").replace("ibm_ibm_", "ibm_")
    return short.removesuffix("_simulator")


def _moment(text: str | None) -> datetime | None:
    try:
        moment = datetime.fromisoformat((text or "").strip())
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
