"""The arrays of bits in IBM's JSON, as `rows[shot, bit]`.

IBM's own decoders import whatever class a file names, and unpack data of any size. These do
neither, and need no Qiskit.
"""

import base64
import io
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib import format as npy

from fluxcharge.errors import InputError
from fluxcharge.formats.counts import MAX_BITS
from fluxcharge.support.arrays import Bits

_MOST_BYTES = MAX_BITS // 8
_FLIPS = "measurement_flips."  # before a register's name: the bits that a twirl inverted


def check_size(bits: int) -> None:
    """Refuse to unpack more bits than one circuit may have."""
    if bits > MAX_BITS:
        raise InputError(f"it has over {MAX_BITS:,} bits. Is it the right file?")


def bit_array_rows(encoded: str, width: int) -> Bits:
    """Read a `BitArray` of RuntimeEncoder: an NPY file, with a big-endian number for each shot."""
    stream = io.BytesIO(_inflated(base64.b64decode(encoded)))
    npy.read_magic(stream)
    shape, by_columns, dtype = npy.read_array_header_1_0(stream)
    if dtype != np.uint8 or len(shape) < 2 or shape[-1] != math.ceil(width / 8):
        raise ValueError(f"an array of {dtype} with the shape {shape} does not hold {width} bits")
    if math.prod(shape[:-2]) != 1:
        raise InputError("it holds a sweep of parameters. Run the circuit once, as it is.")
    packed = np.frombuffer(stream.read(), np.uint8).reshape(shape, order="F" if by_columns else "C")
    packed = packed.reshape(-1, shape[-1])
    return np.unpackbits(packed[:, ::-1], axis=1, count=width, bitorder="little")


def executor_registers(tensors: Mapping[str, Any], *, compressed: bool) -> dict[str, Bits]:
    """Read the tensors of one circuit in the service's own answer, and undo their twirls."""
    sizes = [abs(math.prod(tensor["shape"])) for tensor in tensors.values()]
    check_size(sum(sizes) // 2)  # half of them may be flips
    arrays = {name: _tensor(tensor, compressed) for name, tensor in tensors.items()}
    for name in list(arrays):
        register = name.removeprefix(_FLIPS)
        if register != name:
            arrays[register] ^= arrays.pop(name)
    return {name: bits.reshape(-1, bits.shape[-1]) for name, bits in arrays.items()}


def _tensor(tensor: Mapping[str, Any], compressed: bool) -> Bits:
    if tensor["dtype"] != "bool":
        raise InputError('it holds analog readings. Run the circuit with meas_type="classified".')
    data = base64.b64decode(tensor["data"])
    if compressed:
        data = _inflated(data)
    size = math.prod(tensor["shape"])
    if len(data) != math.ceil(size / 8):
        raise ValueError(f"{len(data)} bytes do not hold {size} bits")
    bits = np.unpackbits(np.frombuffer(data, np.uint8), count=size, bitorder="little")
    return bits.reshape(tensor["shape"])


def _inflated(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    try:
        inflated = inflater.decompress(data, _MOST_BYTES + 1)
    except zlib.error as error:
        raise ValueError(error) from None
    check_size(8 * len(inflated))
    if not inflater.eof:
        raise ValueError("its compressed data is cut short")
    return inflated
