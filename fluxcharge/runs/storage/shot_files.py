"""The encoding of a shot file."""

import io
from typing import Any

import numpy as np

from fluxcharge.experiments.task import Samples
from fluxcharge.model.fault_list import FaultList
from fluxcharge.model.wiring import Wiring

_FAULTS = ("fault_rows", "fault_rates", "fault_ends")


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
    if faults := samples.faults:
        arrays |= dict(zip(_FAULTS, (faults.rows, faults.rates, faults.ends), strict=True))
    (np.savez_compressed if len(qubits) > 1 or faults else np.savez)(content, **arrays)
    return content.getvalue()


def decode_samples(content: bytes, *, faults: bool = True) -> Samples:
    """Read the bytes of a shot file. Its fault list is most of it, and may be left out."""
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        steps = arrays["steps"]
        shape = (len(steps), arrays["qubits"].shape[1])
        wiring = (np.broadcast_to(arrays[name], shape) for name in ("qubits", "previous", "flips"))
        bits = np.unpackbits(arrays["bits"], axis=1, count=shape[1], bitorder="little")
        listed = FaultList(*map(arrays.get, _FAULTS)) if faults and _FAULTS[0] in arrays else None
        return Samples(steps, bits, Wiring(*wiring), listed)
