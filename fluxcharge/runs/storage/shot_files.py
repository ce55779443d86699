"""The encoding of a shot file."""

import io

import numpy as np

from fluxcharge.experiments.task import Samples
from fluxcharge.model.wiring import Wiring


def encode_samples(samples: Samples) -> bytes:
    """Return the bytes of a shot file."""
    wiring, content = samples.wiring, io.BytesIO()
    # A simulator wires every circuit alike, and one row then stands for all.
    qubits, previous, flips = (
        array[:1] if (array == array[:1]).all() else array
        for array in (wiring.qubits, wiring.previous, wiring.flips)
    )
    save = np.savez_compressed if len(qubits) > 1 else np.savez
    bits = np.packbits(samples.bits, axis=1, bitorder="little")
    save(content, steps=samples.steps, bits=bits, qubits=qubits, previous=previous, flips=flips)
    return content.getvalue()


def decode_samples(content: bytes) -> Samples:
    """Read the bytes of a shot file."""
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        steps = arrays["steps"]
        shape = (len(steps), arrays["qubits"].shape[1])
        wiring = (np.broadcast_to(arrays[name], shape) for name in ("qubits", "previous", "flips"))
        bits = np.unpackbits(arrays["bits"], axis=1, count=shape[1], bitorder="little")
        return Samples(steps, bits, Wiring(*wiring))
