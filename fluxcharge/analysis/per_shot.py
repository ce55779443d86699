"""Shot-by-shot results of a decoder."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fluxcharge.analysis.decoders.interface import Decoder
from fluxcharge.analysis.decoders.labeller import weights_under
from fluxcharge.analysis.options import Options
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.errors import InputError
from fluxcharge.model.records import ORDINARY, TWISTED, Batch, Records
from fluxcharge.model.symmetry import (
    Pair,
    charge,
)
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
    records: Records, options_for: Callable[[Batch], Options], pair: Pair, depth: int | None = None
) -> Decoded:
    """Decode the first `depth` measurements of each shot."""
    if not records.batches:
        raise InputError("There are no records to decode.")
    parts = []
    for batch in records.batches:
        decoder = options_for(batch).decoder_for(batch)
        parts.append(_decode_batch(batch, decoder, pair, depth))
    shots = _Shots(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    if (np.diff(shots.circuit) < 0).any():  # the lines of several points were interleaved
        file_order = np.argsort(shots.circuit, kind="stable")
        shots = _Shots._make(column[file_order] for column in shots)
    moment = moments(shots.weights, pair.readout)
    return Decoded(
        circuit=shots.circuit,
        shot=shots.shot,
        charge=shots.charge.astype(int),
        m_ordinary=moment[:, ORDINARY],
        m_twisted=moment[:, TWISTED],
        label=labels(moment[:, TWISTED]).astype(int),
        weights=shots.weights,
    )


class _Shots(NamedTuple):
    """The columns of `Decoded` from which the others follow."""

    circuit: Integers
    shot: Integers
    charge: Integers
    weights: Floats


def _decode_batch(batch: Batch, decoder: Decoder, pair: Pair, depth: int | None) -> _Shots:
    t = batch.trajectories
    if depth is None:
        depth = t.measurements
    elif not 1 <= depth <= t.measurements:
        raise InputError(f"depth is {depth}, but must be from 1 to {t.measurements} measurements.")
    weights = weights_under(decoder, t, np.array([depth]), pair.fluxes)[:, 0]  # at the only depth
    return _Shots(
        circuit=batch.numbers[t.circuit_of_shot],
        shot=np.arange(len(weights)) - t.starts[t.circuit_of_shot],
        charge=charge(batch.inputs, pair.readout),
        weights=weights,
    )
