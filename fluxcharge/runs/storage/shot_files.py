"""The encoding of a shot file, and of the shots of a calibration.

A compiled run adds its Pauli programs. `fault_rows` has seven columns: the opcode, the qubit, two
that depend on the opcode, the source and the two places. `fault_rates` has the starting and the
reported rate, and `fault_ends` the row at which each circuit ends.
"""

import io
import json
from typing import Any

import numpy as np

from fluxcharge.calibration.estimates import (
    Results,
)
from fluxcharge.experiments.task import Samples
from fluxcharge.model.wiring import ProbeShots, Wiring
from fluxcharge.noise.pauli.program import ABSENT, NEXT, ROW, Opcode, Program


def encode_samples(samples: Samples) -> bytes:
    """Return the bytes of a shot file."""
    wiring, content = samples.wiring, io.BytesIO()
    # A simulator wires every circuit alike, and one row then stands for all.
    qubits, previous, flips = (
        array[:1] if (array == array[:1]).all() else array
        for array in (wiring.qubits, wiring.previous, wiring.flips)
    )
    bits = np.packbits(samples.bits, axis=1, bitorder="little")
    arrays: dict[str, Any] = {"steps": samples.steps, "bits": bits}
    arrays |= {"qubits": qubits, "previous": previous, "flips": flips}
    if samples.shots is not None:
        arrays["shots"] = samples.shots
    if faults := samples.faults:
        arrays |= _program_arrays(faults)
    (np.savez_compressed if len(qubits) > 1 or faults else np.savez)(content, **arrays)
    return content.getvalue()


def decode_samples(content: bytes, *, faults: bool = True) -> Samples:
    """Read the bytes of a shot file. Its fault list is most of it, and may be left out."""
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        steps = arrays["steps"]
        shape = (len(steps), arrays["qubits"].shape[1])
        wiring = (np.broadcast_to(arrays[name], shape) for name in ("qubits", "previous", "flips"))
        bits = np.unpackbits(arrays["bits"], axis=1, count=shape[1], bitorder="little")
        listed = _read_program(arrays) if faults and "fault_rows" in arrays else None
        return Samples(steps, bits, Wiring(*wiring), listed, arrays.get("shots"))


def _program_arrays(program: Program) -> dict[str, Any]:
    rows, opcode = program.rows, program.rows["opcode"]
    is_clifford, is_measure = opcode == Opcode.CLIFFORD, opcode == Opcode.MEASURE
    has_bit = is_measure | (opcode == Opcode.MISREAD)
    third = np.select([is_clifford, is_measure], [rows["x_image"], 0], rows["other"])
    fourth = np.select([is_clifford, has_bit], [rows["z_image"], rows["number"]], rows["paulis"])
    group = rows["source"], rows["place"], rows["second_place"]
    return {
        "fault_rows": np.column_stack((opcode, rows["qubit"], third, fourth, *group)).astype("i4"),
        "fault_rates": np.column_stack((rows["rate"], rows["reported"])),
        "fault_ends": program.ends,
    }


def _read_program(arrays: Any) -> Program:
    opcode, qubit, third, fourth, source, place, second_place = arrays["fault_rows"].T
    is_clifford, is_measure = opcode == Opcode.CLIFFORD, opcode == Opcode.MEASURE
    rows = np.zeros(len(opcode), ROW)
    rows["opcode"], rows["qubit"] = opcode, qubit
    rows["other"] = np.where(is_clifford | is_measure, ABSENT, third)
    rows["number"] = np.where(is_measure | (opcode == Opcode.MISREAD), fourth, NEXT)
    rows["x_image"] = np.where(is_clifford, third, 0)
    rows["z_image"] = np.where(is_clifford, fourth, 0)
    rows["paulis"] = np.where(opcode == Opcode.FAULT, fourth, 0)
    rows["source"], rows["place"], rows["second_place"] = source, place, second_place
    rows["rate"], rows["reported"] = arrays["fault_rates"].T
    return Program(rows, arrays["fault_ends"])


def encode_results(results: Results) -> bytes:
    """Return the bytes of a suite's file."""
    arrays: dict[str, Any] = {"labels": np.array([json.dumps(label) for label in results])}
    for index, (bits, wiring) in enumerate(results.values()):
        arrays[f"bits{index}"] = bits
        arrays[f"wiring{index}"] = np.concatenate((wiring.qubits, wiring.previous, wiring.flips))
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    return content.getvalue()


def decode_results(content: bytes) -> Results:
    """Read the bytes of a suite's file."""
    found = {}
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        for index, label in enumerate(arrays["labels"]):
            qubits, previous, flips = arrays[f"wiring{index}"][:, None]
            wiring = Wiring(qubits, previous, flips.astype(np.uint8))
            found[tuple(json.loads(label))] = ProbeShots(arrays[f"bits{index}"], wiring)
    return found
