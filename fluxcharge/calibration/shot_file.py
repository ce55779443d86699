"""The file that holds the raw shots of a calibration suite."""

import io
import json
from typing import Any

import numpy as np

from fluxcharge.calibration.estimates import (
    Results,
)
from fluxcharge.model.wiring import ProbeShots, Wiring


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
