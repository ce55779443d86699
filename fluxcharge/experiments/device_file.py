"""A machine that fluxcharge cannot call, as its user or its vendor describes it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from fluxcharge.errors import InputError
from fluxcharge.experiments.device_figures import Errors, Figure, Place, Times, figures_of
from fluxcharge.experiments.vendor_devices import from_ibm, from_qiskit, ibm_part, is_qiskit_device
from fluxcharge.support.files.kinds import text_kind
from fluxcharge.support.files.text import PathLike, parse_json, read_text, readable
from fluxcharge.support.settings import Listed, Name, Settings, Whole, with_described_fields

_Qubit = Annotated[Whole, Field(ge=0, lt=10_000)]
_Title = Annotated[str, Field(max_length=200), AfterValidator(readable), AfterValidator(str.strip)]
_MOST_JSON_CHARACTERS = 30_000_000  # the properties of a Heron have under a million
_WAYS = (
    "Give a device file, a table of its settings, a Qiskit backend or Target, or IBM's "
    "configuration and properties."
)


@with_described_fields
class DeviceFile(Settings):
    """A machine that is reached through files, and that `aer` and `native` can rehearse on.

    Example:
        >>> DeviceFile(coupling_map=[[0, 1], [1, 2]], gates="rz sx cx reset").width
        3
        >>> trap = DeviceFile(qubits=12, gates="prx rz ms reset", times={"two_qubit": "200 us"})
        >>> trap.times.two_qubit.at(3, 7)
        0.0002
    """

    aliases: ClassVar[dict[str, str]] = {
        **dict.fromkeys(("basis_gates", "native_gates"), "gates"),
        **dict.fromkeys(("num_qubits", "n_qubits"), "qubits"),
        "durations": "times",
    }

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
        description="The gates, by Qiskit's names or the vendor's. Without reset, the circuits use "
        "none, and without delay they leave their timing to the machine.",
    )
    name: _Title | None = Field(default=None, description="The name of the machine.")
    parallel_operations: Annotated[Whole, Field(ge=1)] | None = Field(
        default=None,
        description="The number of two-qubit gates, readings and resets that can be under way at "
        "once. The default is no limit.",
    )
    errors: Errors | None = Field(
        default=None,
        description="The average infidelities: one_qubit, two_qubit, readout and reset. Each is "
        "one value, or one for each qubit or pair.",
    )
    times: Times | None = Field(
        default=None,
        description="The durations of the same four, t1 and t2, and the time between_shots and "
        "between_circuits.",
    )

    if TYPE_CHECKING:  # a setting takes more types than it holds

        def __init__(self, /, **settings: Any) -> None: ...

    @classmethod
    def read(cls, path: PathLike) -> Self:
        """Read a device file, in TOML or JSON, or IBM's configuration or properties of a device.

        Args:
            path: The file.
        """
        content = _json_in(path)
        if content is None:
            return super().read(path)
        try:
            return cls(**_settings_of(content))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def located(cls, settings: dict[str, Any], folder: Path) -> dict[str, Any]:
        """Return the settings of a file, which may stand under [device] as in an experiment."""
        table = settings.get("device")
        if not isinstance(table, dict):
            return settings
        beside = {name: value for name, value in settings.items() if name != "device"}
        if twice := beside.keys() & table.keys():
            raise InputError(f"{min(twice)} is set twice, once under [device]. Keep one.")
        return table | beside

    @property
    def width(self) -> int | None:
        """The number of qubits, if the file fixes it."""
        places: list[Place] = list(self.coupling_map)
        if not places:  # a figure with no default lists every qubit
            complete = (figure for _, figure in self._figures() if figure.default is None)
            places = [place for figure in complete for place, _ in figure.own]
        return self.qubits or max((max(place) + 1 for place in places), default=None)

    def _figures(self) -> Iterator[tuple[str, Figure]]:
        for heading, table in (("errors", self.errors), ("times", self.times)):
            for key, figure in figures_of(table).items() if table else ():
                yield f"{heading}.{key}", figure

    @field_validator("errors", "times", mode="before")
    @classmethod
    def _read_table(cls, table: Any, about: ValidationInfo) -> Any:
        """Both tables have the same keys, so a complaint must say which it is about."""
        kind = Errors if about.field_name == "errors" else Times
        if table is None or isinstance(table, kind):
            return table
        if not isinstance(table, Mapping):
            raise ValueError("must be a table, with keys such as two_qubit and readout")
        try:
            return kind(
                **_with_named_pairs(kind.spelled(table), about.data.get("coupling_map", ()))
            )
        except InputError as error:
            if str(error).startswith("'"):  # it quotes a key that is not known
                raise InputError(f"Under [{about.field_name}], {error}") from None
            raise InputError(f"{about.field_name}.{error}") from None

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        for pair in self.coupling_map:
            if pair[0] == pair[1] or max(pair) >= (self.width or 0):
                raise InputError(
                    f"coupling_map is not valid at {list(pair)}: a pair is two different qubits, "
                    f"from 0 to {(self.width or 0) - 1}."
                )
        return self

    @model_validator(mode="after")
    def _check_places(self) -> Self:
        """A qubit with no figure would look perfect, and the ring would be placed on it."""
        width = self.width
        coupled = {frozenset(pair) for pair in self.coupling_map}
        for key, figure in self._figures():
            if not figure.own:
                continue
            is_pair = len(figure.own[0][0]) == 2 if ".gates." in key else key.endswith("two_qubit")
            for place, _ in figure.own:
                fits = len(set(place)) == len(place) == (2 if is_pair else 1)
                beyond = width is not None and max(place) >= width
                if not fits or beyond or (is_pair and coupled and set(place) not in coupled):
                    kind = "coupled pair" if is_pair else "qubit"
                    raise InputError(
                        f"{key} has a value for {_named(place)}, which is no {kind} of the "
                        "machine. Qubits are numbered from 0."
                    )
            if figure.default is None:
                self._check_complete(key, figure, is_pair=is_pair)
        return self

    def _check_complete(self, key: str, figure: Figure, *, is_pair: bool) -> None:
        qubits = range(self.width or 0)
        pairs = self.coupling_map or combinations(qubits, 2)
        for place in pairs if is_pair else combinations(qubits, 1):
            if figure.at(*place) is None:
                raise InputError(
                    f"{key} has no value for {_named(place)}. Give one, or write a table with a "
                    "default for the rest."
                )

    @model_validator(mode="after")
    def _check_coherence(self) -> Self:
        t1, t2 = (self.times.t1, self.times.t2) if self.times else (None, None)
        if not (t1 and t2):
            return self
        named = [qubit for (qubit,), _ in (*t1.own, *t2.own)]
        for qubit in range(self.width or 2 + max(named, default=-1)):
            if t2.at(qubit) > 2 * t1.at(qubit):
                raise InputError(
                    f"t2 is {t2.at(qubit):g} s on qubit {qubit}, but cannot be above twice t1, "
                    f"which is {t1.at(qubit):g} s. Check the units, or lower t2."
                )
        return self


def _with_named_pairs(table: dict[str, Any], pairs: Sequence[Place]) -> dict[str, Any]:
    """Let a plain list under two_qubit follow the coupling map."""
    listed = table.get("two_qubit")
    if not isinstance(listed, list | tuple) or any(isinstance(v, list | tuple) for v in listed):
        return table
    if len(listed) != len(pairs):
        raise InputError(
            f"two_qubit is a list of {len(listed)}, but coupling_map has {len(pairs)} pairs. "
            'Give one for each, or a table such as {default = 0.002, "0-1" = 0.005}.'
        )
    return table | {"two_qubit": dict(zip(pairs, listed, strict=True))}


def _named(place: Place) -> str:
    return f"qubit {place[0]}" if len(place) == 1 else f"the pair {place[0]}-{place[1]}"


def as_device(given: Any) -> DeviceFile:
    """Return the device of whatever can stand for one.

    IBM's two parts come as a list, as two paths with a comma between, or as their folder.
    """
    if isinstance(given, DeviceFile):
        return given
    if isinstance(given, str | os.PathLike):
        paths = _paths(given)
        if len(paths) == 1:
            return DeviceFile.read(paths[0])
        given = paths
    if isinstance(given, list | tuple) and len(given) == 1:
        return as_device(given[0])
    return DeviceFile(**_settings_of(given))


def _paths(given: PathLike) -> list[PathLike]:
    text = os.fspath(given)
    if os.path.isdir(os.path.expanduser(text)):  # noqa: PTH111, PTH112
        files = sorted(Path(text).expanduser().glob("*.json"))
        if parts := [file for file in files if ibm_part(_json_in(file))]:
            return list(parts)
        raise InputError(f"{text} is a folder, with none of IBM's JSON files in it. {_WAYS}")
    if os.path.lexists(os.path.expanduser(text)):  # noqa: PTH111
        return [given]
    return [part.strip() for part in text.split(",") if part.strip()] or [given]


def _json_in(path: PathLike) -> Any:
    """Return the contents of a file, or None if it is not JSON."""
    text = read_text(path, _MOST_JSON_CHARACTERS)
    return parse_json(text, str(path)) if text_kind(text) == "JSON" else None


def _settings_of(given: Any) -> dict[str, Any]:
    if is_qiskit_device(given):
        return from_qiskit(given)
    if hasattr(given, "to_dict"):  # IBM's BackendConfiguration or BackendProperties
        given = given.to_dict()
    if isinstance(given, list | tuple) and given:
        return from_ibm(map(_ibm_content, given))
    if not isinstance(given, Mapping):
        raise InputError(f"device cannot be {given!r:.60}. {_WAYS}")
    if ibm_part(given):
        return from_ibm([given])
    if given and all(map(ibm_part, given.values())):  # both parts, under any keys
        return from_ibm(given.values())
    if {"instructions", "repetition_delay"} <= given.keys():
        raise InputError(f"This is the device.json of a run, which only records errors. {_WAYS}")
    if "braketSchemaHeader" in given:
        raise InputError(
            "These are Braket's properties of a device, which fluxcharge does not read. Copy its "
            "qubits, gates, errors and times into a device file: `fluxcharge init --example "
            "ion-trap` writes one."
        )
    return DeviceFile.located({str(key): value for key, value in given.items()}, Path())


def _ibm_content(given: Any) -> Mapping[str, Any]:
    content = given
    if isinstance(given, str | os.PathLike):
        content = _json_in(given)
    elif hasattr(given, "to_dict"):
        content = given.to_dict()
    if not ibm_part(content):
        raise InputError(
            f"device has several parts, but {given!s:.200} is neither IBM's configuration of a "
            "device nor its properties. A device file stands alone."
        )
    return dict(content)
