"""The protocol as a list of gates, with no Qiskit: what circuits and exact instruments share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from fluxcharge.model.schedule import Betas, Step

Gadget: TypeAlias = Literal["one-gate", "paper"]
STATES = {"X": 0, "Y": 2, "Z": 4}


class Op(NamedTuple):
    """A gate under its Qiskit name, with its angle or the bit that it writes.

    Attributes:
        step: For an interaction, its index among the steps of the schedule.
        clifford: For a merged one-qubit gate, which of the 24 it is.
        final: Whether a measurement ends its qubit's part in the circuit.
        resting: Whether a delay is on a qubit in |0>, where no error can come.
        early: Whether a gate is to run as soon as it can, and not just before it is needed.
        instruction: For a reading that also resets its qubit, the device's name for it.
    """

    name: str
    qubits: tuple[int, ...]
    angle: float = 0.0
    bit: int = -1
    step: int | None = None
    clifford: int = 0
    final: bool = False
    resting: bool = False
    early: bool = False
    instruction: str = ""


@dataclass(frozen=True, kw_only=True)
class Compilation:
    """What a run's settings came to on a device, which may lack resets, RZZ gates or delays.

    Attributes:
        fractional: Whether the circuits could use a two-qubit rotation by any angle.
        decoupled: Whether long waits got X pulses.
    """

    gadget: Gadget
    reset_free: bool
    fractional: bool
    decoupled: bool


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How the steps of a circuit are done. `fractional` allows RZZ gates."""

    beta: float
    coupling: float
    gadget: Gadget = "one-gate"
    reset_free: bool = False
    fractional: bool = False
    beta_x: float | None = None

    @property
    def betas(self) -> Betas:
        """The strengths of X and of K."""
        return Betas.of(self.beta, self.beta_x)


def ancilla_angle(beta: float) -> float:
    """Return theta, with tan(theta) = tanh(beta / 2), for a measurement of strength beta.

    >>> round(ancilla_angle(20.0) / math.pi, 6)  # projective
    0.25
    """
    return math.atan(math.tanh(beta / 2))


def coupling_ops(pauli: Mapping[int, str], ancilla: int, beta: float, gadget: Gadget) -> list[Op]:
    """Return gates after which reading a fresh ancilla applies M_r(P), with bit 0 for r = +1.

    Both gadgets make cos(theta) |0> + sin(theta) P |1>, and then turn to the X basis. The paper's
    is the rotation exp(-i theta P Y); on |0>, its first controlled-P does nothing and can go.
    """
    controlled = [Op(f"c{letter.lower()}", (ancilla, qubit)) for qubit, letter in pauli.items()]
    rotation = Op("ry", (ancilla,), 2 * ancilla_angle(beta))
    before = controlled if gadget == "paper" else []
    return [*before, rotation, *controlled, Op("h", (ancilla,))]


def step_ops(step: Step, size: int, recipe: Recipe, bit: int = -1) -> list[Op]:
    """Return one step of the protocol. The ancilla is qubit `size`."""
    pauli = step.pauli(size)
    if step.kind == "J":
        return [Op("rxx", tuple(pauli), 2 * recipe.coupling)]
    beta = recipe.betas.of_kind(step.kind)
    ops = [*coupling_ops(pauli, size, beta, recipe.gadget), Op("measure", (size,), bit=bit)]
    return ops if recipe.reset_free else [*ops, Op("reset", (size,))]


def input_ops(qubit: int, value: int | None, bit: int) -> list[Op]:
    """Prepare |+> (value 0) or |-> (1), or with None draw one by a measurement into `bit`.

    Calibration also prepares the eigenstates of Y and Z, whose values start at `STATES[axis]`.
    """
    h = Op("h", (qubit,))
    if value is None:
        return [h, Op("measure", (qubit,), bit=bit), h]
    axis, is_negative = divmod(value, 2)
    flip = [Op("x", (qubit,))] if is_negative else []
    to_x, to_y, to_z = [h], [h, Op("s", (qubit,))], list[Op]()
    return flip + (to_x, to_y, to_z)[axis]


def final_ops(qubit: int, bit: int) -> list[Op]:
    """Read a data qubit in the X basis."""
    return [Op("h", (qubit,)), Op("measure", (qubit,), bit=bit, final=True)]
