"""What the compiler and the device models need to know of a device."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any, Self

from qiskit.circuit import Gate
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from fluxcharge.errors import InputError

_DEAD = 0.3  # a gate or a reading this unreliable is never used
_REPETITION_DELAY = 250e-6
_PREFERRED_GATES = ("cz", "cx", "ecr")


@dataclass(frozen=True, eq=False)
class Device:
    """A target, with the facts that a target does not hold.

    Attributes:
        without: Instructions that the user ruled out.
        asymmetry: For each qubit, P10 / (P10 + P01) of its readout.
        coordinates: Where each qubit is drawn.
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

    @classmethod
    def of(cls, backend: BackendV2, name: str, without: tuple[str, ...] = ()) -> Self:
        """Describe a backend. IBM's say more of themselves than a BackendV2 must."""
        configuration, properties = (
            getattr(backend, part, lambda: None)() for part in ("configuration", "properties")
        )
        asymmetry = {}
        for qubit, entries in enumerate(getattr(properties, "qubits", ())):
            values = {entry.name: entry.value for entry in entries}
            up, down = values.get("prob_meas1_prep0", 0), values.get("prob_meas0_prep1", 0)
            if up + down:
                asymmetry[qubit] = up / (up + down)
        updated = getattr(properties, "last_update_date", None)
        return cls(
            name,
            backend.target,
            without,
            getattr(configuration, "default_rep_delay", None) or _REPETITION_DELAY,
            getattr(configuration, "max_shots", None),
            backend.max_circuits,
            updated and str(updated),
            asymmetry,
            getattr(configuration, "coords", None),
        )

    @property
    def width(self) -> int:
        """The number of qubits."""
        return int(self.target.num_qubits)

    def has(self, name: str, *qubits: int) -> bool:
        """Tell whether an instruction may be used: on these qubits, or else anywhere."""
        if name in self.without or name not in self.target:
            return False
        return not qubits or (
            self.target.instruction_supported(name, qubits) and self.error(name, *qubits) < _DEAD
        )

    def error(self, name: str, *qubits: int) -> float:
        """Return the reported error of an instruction, or 0 if none is reported."""
        return self._properties.get((name, qubits), (0.0, 0.0))[0]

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
        return self.error(name, qubit) or self.error(name.replace("reset", "measure"), qubit)

    def coherence(self, qubit: int) -> tuple[float, float]:
        """Return (T1, T2) in seconds, infinite where unknown."""
        return self._coherences[qubit]

    @cached_property
    def _coherences(self) -> list[tuple[float, float]]:
        known = self.target.qubit_properties or [None] * self.width
        times = [[getattr(each, name, None) or math.inf for name in ("t1", "t2")] for each in known]
        return [(t1, min(t2, 2 * t1)) for t1, t2 in times]

    def idle_rate(self, qubit: int) -> float:
        """Return the Pauli errors a second of an idle qubit."""
        t1, t2 = self.coherence(qubit)
        return 1 / (4 * t1) + 1 / (2 * t2)

    @cached_property
    def _properties(self) -> dict[tuple[str, tuple[int, ...]], tuple[float, float]]:
        return {
            (name, qubits): (entry.error or 0.0, entry.duration or 0.0)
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
        gates, rated = self.gates(1), any(map(self.idle_rate, range(self.width)))
        return [
            q
            for q in range(self.width)
            if self.has("measure", q)
            and all(self.error(name, q) < _DEAD for name in gates)
            and not (rated and math.inf in self.coherence(q))
        ]

    @cached_property
    def couplers(self) -> dict[tuple[int, int], tuple[str, tuple[int, int]]]:
        """For each working pair, in either order: its entangling gate and that gate's qubits."""
        names, healthy = self.gates(2), set(self.healthy)
        if not names:
            raise InputError(f"{self.name} has no two-qubit gate. Choose another backend.")
        found: dict[tuple[int, int], tuple[str, tuple[int, int]]] = {}
        for name in [name for name in _PREFERRED_GATES if name in names] or names:
            for a, b in self.target.qargs_for_operation_name(name) or combinations(healthy, 2):
                if {a, b} <= healthy and self.has(name, a, b):
                    found[a, b] = name, (a, b)
                    found.setdefault((b, a), found[a, b])
            if found:
                break
        return dict(sorted(found.items()))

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
