"""Files that are whole or absent, and the encoding of a shot file."""

import io
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from fluxcharge.errors import RunError
from fluxcharge.model.task import Samples
from fluxcharge.model.wiring import Wiring


def write_whole(path: Path, content: bytes | str) -> None:
    """Write a file beside its place, flush it to disk, and rename it into place."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
        _flush_directory(path.parent)
    except OSError as error:
        raise RunError(
            f"Could not write {path}: {error.strerror}. What was already written is safe. "
            "Free some space or fix the permissions, then resume."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def _flush_directory(path: Path) -> None:
    with suppress(OSError):  # Windows cannot open a directory, and does not need to
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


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
