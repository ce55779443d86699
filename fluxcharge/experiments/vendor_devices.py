"""The settings of a device file, from a Qiskit backend or Target, or from IBM's JSON.

Only what a circuit file can name is kept, so IBM's measure_2 and its relatives are left out.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from statistics import median
from typing import Any, NamedTuple

from fluxcharge.errors import InputError
from fluxcharge.experiments.device_figures import DEAD, Figure, Place
from fluxcharge.experiments.gate_names import FIXED_RZZ, is_known
from fluxcharge.support.quantities import seconds

_EVERYWHERE: Place = ()
_TURNS_ABOUT_Z = ("rz", "p", "u1")  # they are free, unless the file says otherwise
_DELAY_GRIDS = ("granularity", "pulse_alignment", "acquire_alignment")
_WIDEST = 10_000


class _Reported(NamedTuple):
    """An instruction on one qubit or pair."""

    error: float | None = None
    seconds: float | None = None


@dataclass
class _DataSheet:
    """What a vendor reports, in one form whatever its source.

    Attributes:
        tilts: For each qubit, P10 / (P10 + P01).
        times: The entries of [times] that are one number for the whole machine.
    """

    name: str | None = None
    qubits: int | None = None
    instructions: dict[str, dict[Place, _Reported]] = field(default_factory=dict)
    t1: dict[int, float] = field(default_factory=dict)
    t2: dict[int, float] = field(default_factory=dict)
    tilts: dict[int, float] = field(default_factory=dict)
    times: dict[str, Any] = field(default_factory=dict)
    takes_delays: bool = False

    def settings(self) -> dict[str, Any]:
        """Return the settings of a device file that says the same."""
        usable = {name: on for name, on in self.instructions.items() if _works_somewhere(on)}
        singles = [(qubit,) for qubit in range(self.qubits or 0)]
        pairs = sorted({place for on in usable.values() for place in on if len(place) == 2})
        errors: dict[str, Any] = {"gates": {}}
        times: dict[str, Any] = {"gates": {}, **self.times, **self._coherence_times()}
        for name, on in sorted(usable.items()):
            is_pair = any(len(place) == 2 for place in on)
            places = pairs if is_pair else singles
            self._enter(name, on, places, errors, times)

        all_coupled = len(pairs) == len(singles) * (len(singles) - 1)
        gates = [name for name in sorted(usable) if name != "measure"]
        return {
            "name": self.name,
            "qubits": self.qubits,
            "coupling_map": [] if all_coupled else pairs,
            "gates": [*gates, "delay"] if self.takes_delays else gates,
            "errors": errors,
            "times": times,
        }

    def _enter(
        self,
        name: str,
        on: Mapping[Place, _Reported],
        places: Iterable[Place],
        errors: dict[str, Any],
        times: dict[str, Any],
    ) -> None:
        """Enter an instruction's figures. Where it is not offered, its error is 1."""
        own_errors = {place: each.error for place, each in on.items() if each.error is not None}
        own_times = {place: each.seconds for place, each in on.items() if each.seconds is not None}
        lacking = [] if _EVERYWHERE in on else [p for p in places if {p, p[::-1]}.isdisjoint(on)]
        if name == "measure" and self.t1:  # a qubit with no T1 has failed its calibration
            lacking += [(qubit,) for qubit in range(self.qubits or 0) if qubit not in self.t1]
        if name == "reset" and not own_errors:  # it then fails as often as a reading
            lacking = []
        error = _figure(own_errors, dead=lacking)
        if name == "measure" and error:
            error = self._confusions(error)

        for table, figure in ((errors, error), (times, _figure(own_times))):
            if figure is None or (name in _TURNS_ABOUT_Z and not any(figure.values)):
                continue
            if name in ("measure", "reset"):
                table["readout" if name == "measure" else name] = figure
            else:
                table["gates"][name] = figure

    def _confusions(self, error: Figure) -> Figure:
        def confusion(value: float, tilt: float = 0.5) -> tuple[float, float]:
            if value >= DEAD:
                return value, value
            return 2 * value * tilt, 2 * value * (1 - tilt)

        places = sorted({place for place, _ in error.own} | {(qubit,) for qubit in self.tilts})
        own = [(at, confusion(error.at(*at), self.tilts.get(at[0], 0.5))) for at in places]
        return Figure(confusion(error.default), tuple(own))

    def _coherence_times(self) -> dict[str, Figure | None]:
        """A measured T2 can be above twice T1 by chance, which no noise allows."""
        t1 = _figure({(qubit,): time for qubit, time in self.t1.items()})
        t2 = _figure({(qubit,): time for qubit, time in self.t2.items()})
        if t1 and t2:
            singles = [(qubit,) for qubit in range(self.qubits or 0)]
            t2 = _figure({at: min(t2.at(*at), 2 * t1.at(*at)) for at in singles})
        return {"t1": t1, "t2": t2}


def _works_somewhere(on: Mapping[Place, _Reported]) -> bool:
    return any((each.error or 0) < DEAD and len(place) <= 2 for place, each in on.items())


def _figure(values: Mapping[Place, float], dead: Iterable[Place] = ()) -> Figure | None:
    """Return values as a figure. Where none was reported, the median stands in."""
    own = {**values, **dict.fromkeys(dead, 1.0)}
    if not own:
        return None
    default = own.pop(_EVERYWHERE, median(values.values()) if values else 0.0)
    differing = [
        (place, value)
        for place, value in sorted(own.items())
        if (value, own.get(place[::-1], value)) != (default, default)
    ]
    # A pair that is the same both ways is given once.
    once = [(at, value) for at, value in differing if at <= at[::-1] or own.get(at[::-1]) != value]
    return Figure(default, tuple(once))


def is_qiskit_device(given: object) -> bool:
    """Tell whether something is a backend or a Target, without loading Qiskit."""
    return hasattr(getattr(given, "target", given), "operation_names")


def from_qiskit(device: Any) -> dict[str, Any]:
    """Return the settings of a BackendV2 or a Target."""
    target = getattr(device, "target", device)
    sheet = _DataSheet(name=getattr(device, "name", None), takes_delays="delay" in target)
    sheet.qubits = min(target.num_qubits or 0, _WIDEST) or None
    for name in target.operation_names:
        if name == "measure" or is_known(name.lower()):
            sheet.instructions[_listed_name(target, name)] = {
                place or _EVERYWHERE: _Reported(each.error, each.duration) if each else _Reported()
                for place, each in target[name].items()
            }
    for qubit, each in enumerate(target.qubit_properties or ()):
        for times, value in ((sheet.t1, each and each.t1), (sheet.t2, each and each.t2)):
            if value and value < math.inf:
                times[qubit] = value
    if target.dt:
        sheet.times["dt"] = target.dt
        sheet.times["granularity"] = math.lcm(*(getattr(target, grid) for grid in _DELAY_GRIDS))

    # IBM's backends say more of themselves than a BackendV2 must.
    extras = (getattr(device, part, None) for part in ("configuration", "properties"))
    configuration, properties = (extra() if callable(extra) else None for extra in extras)
    if delay := getattr(configuration, "default_rep_delay", None):
        sheet.times["between_shots"] = delay
    if properties:
        sheet.tilts = _tilts(properties.to_dict())
    return sheet.settings()


def _listed_name(target: Any, name: str) -> str:
    if name == "rzz" and target.operation_from_name(name).params == [math.pi / 2]:
        return FIXED_RZZ
    return name.lower()


def ibm_part(content: object) -> str | None:
    """Return "configuration" or "properties", if that is what some JSON is."""
    if not isinstance(content, Mapping) or "backend_name" not in content:
        return None
    if "n_qubits" in content:
        return "configuration"
    return "properties" if isinstance(content.get("qubits"), list) else None


def from_ibm(parts: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Return the settings of IBM's configuration of a device, of its properties, or of both."""
    found: dict[str | None, Mapping[str, Any]] = {}
    for part in parts:
        if found.setdefault(ibm_part(part), part) is not part:
            raise InputError(f"device has IBM's {ibm_part(part)} twice. Give one of each.")
    names = {str(part["backend_name"]).rpartition("_")[2] for part in found.values()}
    if len(names) > 1:
        raise InputError(
            f"The configuration and the properties are of two devices: {', '.join(sorted(names))}."
        )

    sheet = _DataSheet()
    for kind, read in (("properties", _read_properties), ("configuration", _read_configuration)):
        try:
            if kind in found:
                sheet.name = str(found[kind]["backend_name"])
                read(found[kind], sheet)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"The {kind} of {sheet.name} is not as IBM writes it ({error!r:.80}). Save it "
                f"again, as json.dumps(backend.{kind}().to_dict(), default=str)."
            ) from None
    return sheet.settings()


def _values(entries: Iterable[Mapping[str, Any]]) -> dict[str, float]:
    """Return IBM's list of named values as a table, with times in seconds."""
    found = {}
    for entry in entries:
        if entry["value"] is None:
            continue
        is_time = str(entry.get("unit")).endswith("s")
        value = seconds(f"{entry['value']} {entry['unit']}") if is_time else entry["value"]
        found[entry["name"]] = float(value)
    return found


def _tilts(properties: Mapping[str, Any]) -> dict[int, float]:
    tilts = {}
    for qubit, values in enumerate(map(_values, properties["qubits"])):
        up, down = values.get("prob_meas1_prep0", 0), values.get("prob_meas0_prep1", 0)
        if up + down:
            tilts[qubit] = up / (up + down)
    return tilts


def _read_properties(properties: Mapping[str, Any], sheet: _DataSheet) -> None:
    instructions: dict[str, dict[Place, _Reported]] = defaultdict(dict)
    for gate in properties["gates"]:
        values = _values(gate["parameters"])
        error = values.get("gate_error") if values.get("operational", 1) else 1.0
        instructions[gate["gate"]][tuple(gate["qubits"])] = _Reported(
            error, values.get("gate_length")
        )
    sheet.instructions = {name: on for name, on in instructions.items() if is_known(name)}

    readings = sheet.instructions["measure"] = {}
    for qubit, values in enumerate(map(_values, properties["qubits"])):
        if values.get("operational", 1):
            readings[qubit,] = _Reported(values.get("readout_error"), values.get("readout_length"))
        for times, key in ((sheet.t1, "T1"), (sheet.t2, "T2")):
            if values.get(key):
                times[qubit] = values[key]
    sheet.qubits = len(properties["qubits"])
    sheet.tilts = _tilts(properties)


def _read_configuration(configuration: Mapping[str, Any], sheet: _DataSheet) -> None:
    """Keep the instructions that are offered. Properties also list some that are not."""
    sheet.qubits = int(configuration["n_qubits"])
    supported = configuration.get("supported_instructions") or ["reset"]
    offered = [name for name in configuration["basis_gates"] if is_known(name)]
    offered += ["measure", "reset"] if "reset" in supported else ["measure"]
    places = {gate["name"]: gate.get("coupling_map") for gate in configuration["gates"]}
    reported = sheet.instructions
    sheet.instructions = {
        name: reported.get(name)
        or dict.fromkeys(map(tuple, places.get(name) or [_EVERYWHERE]), _Reported())
        for name in offered
    }

    sheet.takes_delays = "delay" in supported
    if configuration.get("dt"):
        limits = configuration.get("timing_constraints") or {}
        sheet.times["dt"] = 1e-9 * configuration["dt"]
        sheet.times["granularity"] = math.lcm(*(limits.get(grid, 1) for grid in _DELAY_GRIDS))
    if configuration.get("default_rep_delay"):
        sheet.times["between_shots"] = 1e-6 * configuration["default_rep_delay"]
