"""Shot-by-shot results of a decoder."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fluxcharge.analysis.decoders.interface import Decoder
from fluxcharge.analysis.options import Options
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.errors import InputError
from fluxcharge.model.records import Batch, Records, charge
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.support.tables import data_frame

COLUMNS = ("circuit", "shot", "charge", "m_ordinary", "m_twisted", "label")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Decoded:
    """What the decoder made of each shot, in file order. Each attribute is an array.

    Attributes:
        circuit: The circuit's place in its file or run, from 0.
        shot: The shot's place in its circuit.
        charge: chi, the charge of the input.
        m_ordinary: The mean charge given the record, Tr[U E] / Tr E for the record's effect E.
        m_twisted: The same with a flux through the ring.
        label: D, the sign of `m_twisted`.
        weights: Shape (shots, 2, 2, 2), indexed [twist, a, b], for q_A = (-1)^a, q_B = (-1)^b.

    Example:
        >>> line = {"size": 4, "beta": 2, "steps": "K0 K2", "inputs": "0000", "outcomes": "00"}
        >>> decoded = fluxcharge.decode([line])
        >>> float((decoded.charge * decoded.label).mean())  # W
        -1.0
    """

    circuit: Integers
    shot: Integers
    charge: Integers
    m_ordinary: Floats
    m_twisted: Floats
    label: Integers
    weights: Floats

    def __len__(self) -> int:
        return len(self.shot)

    def __repr__(self) -> str:
        return f"<Decoded: {len(self)} shots>"

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each shot. It needs the extra `notebook`."""
        return data_frame({name: getattr(self, name) for name in COLUMNS})

    def csv_lines(self) -> Iterator[str]:
        """Yield a line of `COLUMNS` for each shot, at full precision."""
        for row in zip(*(getattr(self, name).tolist() for name in COLUMNS), strict=True):
            yield "{},{},{},{!r},{!r},{}\n".format(*row)


def decode_records(
    records: Records,
    options_for: Callable[[Batch], Options],
    *,
    readout: str = "A",
    depth: int | None = None,
) -> Decoded:
    """Decode the charge of sublattice `readout` from the first `depth` measurements."""
    if readout not in ("A", "B"):
        raise InputError(f'readout is {readout!r}, but must be "A" or "B".')
    if not records.batches:
        raise InputError("There are no records to decode.")
    sublattice = "AB".index(readout)
    parts = [_columns(b, options_for(b).decoder_for(b), sublattice, depth) for b in records.batches]
    circuit, shot, charges, weights = (np.concatenate(part) for part in zip(*parts, strict=True))
    if (np.diff(circuit) < 0).any():
        order = np.argsort(circuit, kind="stable")
        circuit, shot, charges, weights = (
            circuit[order],
            shot[order],
            charges[order],
            weights[order],
        )
    moment = moments(weights, sublattice)
    return Decoded(
        circuit=circuit,
        shot=shot,
        charge=charges.astype(int),
        m_ordinary=moment[:, 0],
        m_twisted=moment[:, 1],
        label=labels(moment[:, 1]).astype(int),
        weights=weights,
    )


def _columns(
    batch: Batch, decoder: Decoder, sublattice: int, depth: int | None
) -> tuple[Integers, Integers, Integers, Floats]:
    t = batch.trajectories
    if depth is not None and not 1 <= depth <= t.measurements:
        raise InputError(f"depth is {depth}, but must be from 1 to {t.measurements} measurements.")
    weights = decoder.weights(t, np.array([depth or t.measurements]))[:, 0]
    shot = np.arange(len(weights)) - t.starts[t.circuit_of_shot]
    return batch.numbers[t.circuit_of_shot], shot, charge(batch.inputs, sublattice), weights
