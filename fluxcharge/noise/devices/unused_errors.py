"""Naming the parts of an Aer noise model that circuits never meet, which Aer skips in silence."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from fluxcharge.noise.devices.aer_model import AerNoise, Qubits, Use
from fluxcharge.noise.devices.steering import chip_qubits

_LISTED = 8


def unused_error_warnings(
    noise: AerNoise, used: Mapping[int, Collection[Use]], *, routed: bool = False
) -> tuple[str, ...]:
    """Return the warnings, given the instructions that each size of ring uses."""
    found = []
    if not noise.sees_passes:
        found.append(
            "This version of Aer does not show a noise model's passes, such as relaxation during "
            "delays. If the model has any, the simulation and the bound may leave them out. "
            "Install the qiskit-aer that fluxcharge asks for."
        )
    if not routed and (joined := chip_qubits(noise, list(used))) > 2:
        found.append(
            f"The noise model's pairs join {joined} qubits, and the ring is not routed onto them, "
            "so its two-qubit gates on other pairs have no error. A new run is routed if they "
            "join more than L qubits."
        )
    for size, each in used.items():
        where = f" at L = {size}" if len(used) > 1 else ""
        if parts := "; ".join(_unused(noise, each)):
            found.append(f"These parts of the noise model have no effect{where}: {parts}.")
        noisy = noise.noisy_gates(2)
        if noisy and (clean := {name for name, on in each if len(on) == 2} - noisy):
            found.append(
                f"The circuits{where} also use {_listed(sorted(clean))}, on which the noise model "
                "has no error. Add one, or leave that gate out of the model's basis_gates."
            )
    return tuple(found)


def _unused(noise: AerNoise, used: Collection[Use]) -> Iterator[str]:
    names, qubits = {name for name, _ in used}, {qubit for _, on in used for qubit in on}
    felt = {noise.key(name, on) for name, on in used}
    missed = [key for key in sorted(noise.errors) if key not in felt]
    if gates := sorted({name for name, _ in missed} - names - {"delay"}):
        yield f"errors on {_listed(gates)}, which the circuits do not use"
    places = [on for _, on in noise.errors] + list(noise.readouts)
    if outside := sorted({(qubit,) for on in places for qubit in on if qubit not in qubits}):
        yield f"errors on {_places(outside)}, which the circuits do not use"
    for name in sorted({name for name, _ in missed} & names):
        inside = [on for each, on in missed if each == name and on and set(on) <= qubits]
        if inside := [on for on in inside if not _mirrored(noise, name, on, felt)]:
            yield f"errors of {name} on {_places(inside)}, where the circuits have no {name}"
    if joint := sorted(on for on in noise.readouts if on[1:]):
        yield f"the multi-qubit readout error on qubits {_listed(joint)}, as each is read alone"
    if "delay" not in names and (noise.passes or "delay" in noise.noisy_gates(1)):
        passes = " and every custom noise pass" if noise.passes else ""
        yield (
            f"idle (delay) noise{passes}, as these circuits have no delays (those of fake:NAME "
            "and AerSimulator.from_backend do)"
        )


def _mirrored(noise: AerNoise, name: str, on: Qubits, felt: Collection[object]) -> bool:
    """Tell whether the gate is used the other way round, with much the same error."""
    return (name, on[::-1]) in felt and math.isclose(
        noise.infidelity(name, on), noise.infidelity(name, on[::-1]), rel_tol=0.2
    )


def _places(places: Sequence[Qubits]) -> str:
    word = "pair" if len(places[0]) == 2 else "qubit"
    if len(places) > 1:
        word += "s"
    return f"{word} {_listed(on if on[1:] else on[0] for on in places)}"


def _listed(items: Iterable[object]) -> str:
    words = list(map(str, items))
    more = f" and {len(words) - _LISTED} more" if len(words) > _LISTED else ""
    return ", ".join(words[:_LISTED]) + more
