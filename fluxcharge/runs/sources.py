"""Analysing, decoding and exporting records, wherever they are held."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from fluxcharge.analysis.decoders import Decoder, find_decoder
from fluxcharge.analysis.decoding import COLUMNS, Decoded, decode_records
from fluxcharge.analysis.pipeline import RepeatWatch, analyze_batches
from fluxcharge.analysis.result import Result
from fluxcharge.errors import InputError
from fluxcharge.model.record_file import format_record, stream_records
from fluxcharge.model.records import Record, Records
from fluxcharge.model.textfile import PathLike
from fluxcharge.runs.run import Run, analyze_store
from fluxcharge.runs.store import MANIFEST, Store

Source: TypeAlias = Run | PathLike | Iterable[Record]


def read_records(path: PathLike) -> Records:
    """Read a records file, or the records of a run directory, into memory."""
    return _gather(path)


def analyze(source: Source, *, decoder: str | Decoder = "gaussian") -> Result:
    """Estimate W and W0 at each point. Files are read a part at a time, and never changed.

    Args:
        source: A `Run`, a run directory, a records file, or what `read_records` returns.
        decoder: A name, or an object with the `Decoder` protocol.
    """
    chosen = find_decoder(decoder)
    if store := _store_of(source):
        return analyze_store(store, chosen)
    repeats = RepeatWatch()
    batches = (batch for part in stream(source) for batch in part.batches)
    result = analyze_batches(repeats.watch(batches), chosen)
    if not result.points:
        raise InputError("There are no records to analyse.")
    return replace(result, warnings=repeats.warnings)


def decode(
    records: Source,
    *,
    decoder: str | Decoder = "gaussian",
    readout: str = "A",
    depth: int | None = None,
) -> Decoded:
    """Return each shot's input charge, ordinary and twisted moments, label and sector weights.

    Args:
        records: What `read_records` returns, or any other source that `analyze` takes.
        readout: The sublattice, "A" or "B", whose charge is decoded. The flux is always U_B.
        depth: How many measurements of each record to use. The default is all.
    """
    return decode_records(_gather(records), find_decoder(decoder), readout=readout, depth=depth)


def decode_csv(source: Source, decoder: str) -> Iterator[str]:
    """Yield the lines that the `decode` command prints, decoding a part at a time."""
    chosen, header = find_decoder(decoder), [",".join(COLUMNS) + "\n"]
    for part in stream(source):
        decoded = decode_records(part, chosen)
        yield from header  # only now, so that a refused file prints nothing
        yield from decoded.csv_lines()
        header = []
    yield from header


def export(source: Source) -> Iterator[str]:
    """Yield the lines of a records file, with their line ends."""
    for part in stream(source):
        for record in part:
            yield format_record(record) + "\n"


def stream(source: Source) -> Iterator[Records]:
    """Yield the records in order, a few megabytes at a time."""
    if store := _store_of(source):
        return (Records([batch]) for batch in store.batches())
    if isinstance(source, str | os.PathLike):
        return stream_records(source)
    if isinstance(source, Iterable):
        return iter([Records.of(source)])
    raise InputError(
        f"Records cannot be read from a {type(source).__name__}. Give a path or a run."
    )


def _gather(source: Source) -> Records:
    return Records(batch for part in stream(source) for batch in part.batches)


def _store_of(source: Source) -> Store | None:
    if isinstance(source, Run):
        return Store.open(source.path)
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if path.is_dir() or path.name == MANIFEST:
            return Store.open(path)
    return None
