"""A machine that fluxcharge cannot call, as its user describes it."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from fluxcharge.errors import InputError
from fluxcharge.support.settings import Listed, Name, Settings, Whole, with_described_fields

_Qubit = Annotated[Whole, Field(ge=0, lt=10_000)]


@with_described_fields
class DeviceFile(Settings):
    """The contents of a device file, for the backend "files".

    Example:
        >>> DeviceFile(coupling_map=[[0, 1], [1, 2]], gates="rz sx cx reset").width
        3
    """

    aliases: ClassVar[dict[str, str]] = {"basis_gates": "gates", "num_qubits": "qubits"}

    qubits: Annotated[Whole, Field(ge=5, le=10_000)] | None = Field(
        default=None, description="The number of qubits. The default is as many as are needed."
    )
    coupling_map: tuple[tuple[_Qubit, _Qubit], ...] = Field(
        default=(),
        description="The pairs of qubits that have a two-qubit gate, with the control first. "
        "With none, every pair has one.",
    )
    gates: Listed[Name[str]] = Field(
        default=("rz", "sx", "x", "cz", "reset"),
        description="The gates, by Qiskit's names. Without reset, the circuits use none.",
    )

    if TYPE_CHECKING:  # a setting takes more types than it holds

        def __init__(self, /, **settings: Any) -> None: ...

    @property
    def width(self) -> int | None:
        """The number of qubits, if the file fixes it."""
        return self.qubits or max((max(pair) + 1 for pair in self.coupling_map), default=None)

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        for pair in self.coupling_map:
            if pair[0] == pair[1] or max(pair) >= (self.width or 0):
                raise InputError(
                    f"coupling_map is not valid at {list(pair)}: a pair is two different qubits, "
                    f"from 0 to {(self.width or 0) - 1}."
                )
        return self
