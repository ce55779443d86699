"""What the compiler and the device models need to know of a device."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple, Self, TypeAlias

from qiskit.circuit import Gate, ParameterExpression
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from fluxcharge.errors import InputError
from fluxcharge.experiments.device_figures import DEAD
from fluxcharge.noise.settings.learned import Leak, LeakingStep, LearnedRates

OPTIONAL_INSTRUCTIONS = ("rzz", "measure_2", "reset_2")  # each changes how circuits are compiled
MEASURE_RESETS = ("measure_reset", "measure_reset_2")  # IBM's, each a reading and a reset in one
_REPETITION_DELAY = 250e-6
# A Heron advertises delays from 0. But IBM's changelog gives 20 microseconds as the least, and a
# user's jobs at 0 hung until their time ran out.
_SHORTEST_SAFE_DELAY = {"Heron": 20e-6}
_PREFERRED_GATES = ("cz", "cx", "ecr")
_WIDE = 64  # qubits; listing the pairs of many more takes too long

Coupler: TypeAlias = tuple[str, tuple[int, int]]  # an entangling gate, and its qubits in order


class Overheads(NamedTuple):
    """The seconds that are charged beside the repetition delay and the circuit itself.

    The defaults are fitted to users' public logs of IBM's charges.
    """

    job: float = 3.0
    circuit: float = 5e-3
    shot: float = 6.5e-6


def processor_family(configuration: Any) -> str:
    """Return the family of an IBM device, such as "Heron", and nothing for any other."""
    return str((getattr(configuration, "processor_type", None) or {}).get("family", ""))


def delay_hazard(family: str, seconds: float | None) -> str | None:
    """Return why a repetition delay must not be sent to a device of this family, if so."""
    shortest = _SHORTEST_SAFE_DELAY.get(family, 0.0)
    if seconds is None or seconds >= shortest or math.isclose(seconds, shortest):
        return None
    return (
        f"rep_delay is {seconds:g} s. Below {1e6 * shortest:g} microseconds, a job on a real "
        f"{family} device can hang until its time runs out, and is charged."
    )


@dataclass(frozen=True, eq=False)
class Device:
    """A target, with the facts that a target does not hold.

    Attributes:
        without: Instructions that the user ruled out.
        asymmetry: For each qubit, P10 / (P10 + P01) of its readout.
        coordinates: Where each qubit is drawn.
        limit: How many qubits are used, if not all that the target has.
        preferred: The gate to use on a pair, in place of the usual one.
        factor: By kind and qubits, how many times as large an error is as the target says.
        leakage: How each qubit leaks, if that was learned.
        repetition_range: The shortest and the longest repetition delay, if that can be set.
        family: The kind of processor, for an IBM device or its model.
        takes_delays: False for a machine that times its circuits itself. The delays of a compiled
            circuit then only say how long its qubits are expected to wait, and are not sent.
        delay_unit: That in which delays are written. It is "ns" only if dt is a nanosecond.
        parallel_operations: How many two-qubit gates, readings and resets can be under way at once.
        rxx_is_fractional: Whether an RXX is used with any angle, and not just in place of a CZ.
        reports_resets: Whether a reset's error of 0 means just that, and not that none is known.
        left_out: The keys that a device file does not give, and that are taken to be 0.
    """

    name: str
    target: Target
    without: tuple[str, ...] = ()
    repetition_delay: float = _REPETITION_DELAY
    max_shots: int | None = None
    max_circuits: int | None = None
    calibrated: str | None = None
    asymmetry: dict[int, float] = field(default_factory=dict)
    coordinates: list[list[float]] | None = None
    limit: int | None = None
    preferred: dict[tuple[int, int], Coupler] = field(default_factory=dict)
    factor: Callable[[str, tuple[int, ...]], float] | None = None
    repetition_range: tuple[float, ...] = ()
    family: str = ""
    leakage: Callable[[int, LeakingStep], Leak] | None = None
    takes_delays: bool = True
    delay_unit: str = "dt"
    parallel_operations: int | None = None
    rxx_is_fractional: bool = False
    reports_resets: bool = False
    left_out: tuple[str, ...] = ()
    overheads: Overheads = field(default_factory=Overheads)

    @classmethod
    def of(
        cls, backend: BackendV2, name: str, without: tuple[str, ...] = (), *, needed: int = _WIDE
    ) -> Self:
        """Describe a backend. One with no fixed width is given the qubits that are `needed`."""
        # IBM's backends say more of themselves than a BackendV2 must.
        extras = (getattr(backend, part, None) for part in ("configuration", "properties"))
        configuration, properties = (extra() if callable(extra) else None for extra in extras)
        asymmetry = {}
        for qubit, entries in enumerate(getattr(properties, "qubits", ())):
            values = {entry.name: entry.value for entry in entries}
            up, down = values.get("prob_meas1_prep0", 0), values.get("prob_meas0_prep1", 0)
            if up + down:
                asymmetry[qubit] = up / (up + down)
        updated = getattr(properties, "last_update_date", None)
        device = cls(
            name,
            backend.target,
            without,
            getattr(configuration, "default_rep_delay", None) or _REPETITION_DELAY,
            getattr(configuration, "max_shots", None),
            backend.max_circuits,
            updated and str(updated),
            asymmetry,
            getattr(configuration, "coords", None),
            repetition_range=tuple(getattr(configuration, "rep_delay_range", None) or ()),
            family=processor_family(configuration),
        )
        if device.target.num_qubits is None:
            return replace(device, limit=needed)
        alike = device.all_to_all and not device._properties
        return replace(device, limit=min(device.width, max(_WIDE, 2 * needed))) if alike else device

    def with_repetition_delay(self, seconds: float) -> Self:
        """Return the device with another wait between shots, or refuse one that it cannot have."""
        if not self.repetition_range:
            raise InputError(f"{self.name} has no repetition delay to set. Leave rep_delay out.")
        low, high = self.repetition_range
        if not low <= seconds <= high:
            raise InputError(
                f"rep_delay is {seconds:g} s, but {self.name} takes {low:g} to {high:g} s. For 100 "
                "microseconds, write 100e-6."
            )
        return replace(self, repetition_delay=seconds)

    def with_rates(self, rates: LearnedRates) -> Self:
        """Return the device with the errors and the leakage that a run has learned."""
        return replace(self, factor=rates.factor, leakage=rates.leak if rates.leakage else None)

    def leak(self, qubit: int, per: LeakingStep) -> Leak:
        """Return how a qubit leaks at a reading or a reset, or at a gate. No vendor reports it."""
        return self.leakage(qubit, per) if self.leakage else Leak()

    @property
    def reports_timing(self) -> bool:
        """Whether its service can tell when each operation ran. Only IBM's does."""
        return bool(self.family)

    @property
    def shortest_delay(self) -> float:
        """The shortest delay that can be sent, in units of dt. It is infinite if none can."""
        return self.target.min_length if self.takes_delays else math.inf

    @property
    def optional_instructions(self) -> tuple[str, ...]:
        """The instructions that circuits may use here, of those that some devices lack."""
        return tuple(name for name in OPTIONAL_INSTRUCTIONS if self.has(name))

    @cached_property
    def fractional(self) -> str | None:
        """The gate by which it does an RZZ of any angle at once, if it has one."""
        if self.has("rzz"):
            (angle,) = self.target.operation_from_name("rzz").params
            return "rzz" if isinstance(angle, ParameterExpression) else None
        if self.rxx_is_fractional and self.has("rxx") and "rzz" not in self.without:
            return "rxx"
        return None

    @cached_property
    def longest_seconds(self) -> float:
        """The duration of its slowest instruction, or 0 if it reports none."""
        return max((seconds for _, seconds in self._properties.values()), default=0.0)

    @cached_property
    def has_errors(self) -> bool:
        """Whether it reports any noise that a circuit would meet."""
        if any(0 < error < DEAD for error, _ in self._properties.values()):
            return True
        return bool(self.longest_seconds) and any(map(self.idle_rate, range(self.width)))

    def gaps(self, subject: str) -> list[str]:
        """Return a warning that names what its file leaves out, if anything."""
        if not self.left_out:
            return []
        missing = ", ".join(self.left_out) if self.has_errors else "errors"
        return [f"The device file gives no {missing}. {subject} has no loss from them."]

    @property
    def width(self) -> int:
        """The number of qubits."""
        return self.limit or int(self.target.num_qubits)

    @cached_property
    def all_to_all(self) -> bool:
        """Whether the target puts no limit on which qubits are coupled."""
        return not any(map(self.target.qargs_for_operation_name, self.gates(2)))

    def has(self, name: str, *qubits: int) -> bool:
        """Tell whether an instruction may be used: on these qubits, or else anywhere."""
        if name in self.without or name not in self.target:
            return False
        return not qubits or (
            self.target.instruction_supported(name, qubits) and self.error(name, *qubits) < DEAD
        )

    def error(self, name: str, *qubits: int) -> float:
        """Return the reported error of an instruction, or 0 if none is reported."""
        error, _ = self._properties.get((name, qubits), (0.0, 0.0))
        if not error and name in MEASURE_RESETS:  # IBM reports no error for a reset
            return self.error(self.mid_circuit("measure", *qubits), *qubits)
        return error

    def seconds(self, name: str, *qubits: int) -> float:
        """Return the duration of an instruction, or 0 if none is reported."""
        return self._properties.get((name, qubits), (0.0, 0.0))[1]

    def mid_circuit(self, name: str, qubit: int) -> str:
        """Return the best instruction for a "measure" or a "reset" in mid-circuit."""
        return f"{name}_2" if self.has(f"{name}_2", qubit) else name

    def readout(self, name: str, qubit: int) -> tuple[float, float]:
        """Return (P10, P01). Only the terminal reading reports both, so others share its tilt."""
        total, tilt = 2 * self.error(name, qubit), self.asymmetry.get(qubit, 0.5)
        return min(total * tilt, 1.0), min(total * (1 - tilt), 1.0)

    def reset_error(self, name: str, qubit: int) -> float:
        """Return the chance that a reset leaves |1>: if not reported, that of its own reading."""
        if self.reports_resets or name in MEASURE_RESETS:
            return self.error(name, qubit)
        return self.error(name, qubit) or self.error(name.replace("reset", "measure"), qubit)

    def coherence(self, qubit: int) -> tuple[float, float]:
        """Return (T1, T2) in seconds, infinite where unknown."""
        return self._coherences[qubit]

    @cached_property
    def _coherences(self) -> list[tuple[float, float]]:
        known = self.target.qubit_properties or [None] * self.width
        times = [[getattr(each, name, None) or math.inf for name in ("t1", "t2")] for each in known]
        return [self._scaled_times(q, t1, min(t2, 2 * t1)) for q, (t1, t2) in enumerate(times)]

    def _scaled_times(self, qubit: int, t1: float, t2: float) -> tuple[float, float]:
        if self.factor is None or t2 == math.inf:
            return t1, t2
        decay = self.factor("bit_flip", (qubit,)) / t1
        dephasing = self.factor("dephasing", (qubit,)) * (1 / t2 - 0.5 / t1)
        return 1 / max(decay, 1e-9), 1 / max(dephasing + decay / 2, 1e-9)

    def _scaled_error(self, name: str, qubits: tuple[int, ...], error: float) -> float:
        if self.factor is None or error >= DEAD:
            return error
        kind = {"measure": "readout", "reset": "reset"}.get(name.partition("_")[0], "gate")
        return min(error * self.factor(kind, tuple(sorted(qubits))), 0.99 * DEAD)

    def idle_rate(self, qubit: int) -> float:
        """Return the Pauli errors a second of an idle qubit."""
        t1, t2 = self.coherence(qubit)
        return 1 / (4 * t1) + 1 / (2 * t2)

    @cached_property
    def _properties(self) -> dict[tuple[str, tuple[int, ...]], tuple[float, float]]:
        return {
            (name, qubits): (
                self._scaled_error(name, qubits, entry.error or 0.0),
                entry.duration or 0.0,
            )
            for name in self.target.operation_names
            for qubits, entry in self.target[name].items()
            if qubits is not None and entry is not None
        }

    def gates(self, width: int) -> list[str]:
        """Return the names of the gates on `width` qubits."""
        found = [(name, self.target.operation_from_name(name)) for name in sorted(self.target)]
        return [
            name
            for name, gate in found
            if isinstance(gate, Gate) and gate.num_qubits == width and self.has(name)
        ]

    @cached_property
    def healthy(self) -> list[int]:
        """The qubits that can be driven and read, and whose coherence is known if any is."""
        gates = self.gates(1)
        # A data sheet may give T2 alone.
        unknown = [self.coherence(q).count(math.inf) for q in range(self.width)]
        fewest_unknown = min(unknown, default=0)
        return [
            q
            for q in range(self.width)
            if self.has("measure", q)
            and all(self.error(name, q) < DEAD for name in gates)
            and unknown[q] == fewest_unknown
        ]

    @cached_property
    def couplers(self) -> dict[tuple[int, int], Coupler]:
        """For each working pair, in either order: its entangling gate and that gate's qubits."""
        names, healthy = self.gates(2), set(self.healthy)
        if not names:
            raise InputError(f"{self.name} has no two-qubit gate. Choose another backend.")
        found: dict[tuple[int, int], Coupler] = {}
        for name in [name for name in _PREFERRED_GATES if name in names] or names:
            for a, b in self.target.qargs_for_operation_name(name) or combinations(healthy, 2):
                if {a, b} <= healthy and self.has(name, a, b):
                    found[a, b] = name, (a, b)
                    found.setdefault((b, a), found[a, b])
            if found:
                break
        return dict(sorted((found | self.preferred).items()))

    @cached_property
    def neighbours(self) -> dict[int, dict[int, float]]:
        """The working couplers of each healthy qubit, with their errors."""
        found: dict[int, dict[int, float]] = {qubit: {} for qubit in self.healthy}
        for (a, b), (name, qubits) in self.couplers.items():
            found[a][b] = self.error(name, *qubits)
        return found

    def snapshot(self) -> dict[str, Any]:
        """Return the device's own calibration as plain data."""
        qubits = [
            {"t1": t1 if t1 < math.inf else None, "t2": t2 if t2 < math.inf else None}
            | {"readout_error": self.readout("measure", qubit)}
            for qubit, (t1, t2) in enumerate(map(self.coherence, range(self.width)))
        ]
        instructions = [
            {"name": name, "qubits": on, "error": error, "seconds": seconds}
            for (name, on), (error, seconds) in sorted(self._properties.items())
        ]
        about = {"name": self.name, "calibrated": self.calibrated, "dt": self.target.dt}
        about["repetition_delay"] = self.repetition_delay
        return about | {"qubits": qubits, "instructions": instructions}
