"""Analysing, decoding and exporting records, wherever they are held."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from fluxcharge.analysis.decoders import Decoder
from fluxcharge.analysis.decoding import COLUMNS, Decoded, decode_records
from fluxcharge.analysis.pipeline import RepeatWatch, analyze_batches
from fluxcharge.analysis.result import Result
from fluxcharge.errors import InputError
from fluxcharge.model.record_file import format_record, stream_records
from fluxcharge.model.records import Batch, Record, Records
from fluxcharge.model.textfile import PathLike
from fluxcharge.runs.methods import Methods
from fluxcharge.runs.run import Run, analyze_store
from fluxcharge.runs.store import MANIFEST, Store
from fluxcharge.runs.workers import Workers, cluster

Source: TypeAlias = Run | PathLike | Iterable[Record]


def read_records(path: PathLike) -> Records:
    """Read a records file, or the records of a run directory, into memory."""
    return Records(_batches(path))


def analyze(
    source: Source,
    *,
    decoder: str | Decoder = "gaussian",
    readout_error: Any = None,
    calibration: Any = None,
    noise: Any = None,
    truncate: int | None = None,
    delta: float | None = None,
    sdp: bool = False,
    budget: bool = False,
    scheduler: str | None = None,
) -> Result:
    """Estimate W and W0 at each point. Files are read a part at a time, and never changed.

    A run knows its own noise and calibration; the options below replace them.

    Args:
        source: A `Run`, a run directory, a records file, or what `read_records` returns.
        decoder: "gaussian", "exact", "noise-aware", or an object with the `Decoder` protocol.
        readout_error: (P10, P01) of every reading, taken as exact, to mitigate with.
        calibration: A calibration file or run directory, or an mthree `M3Mitigation`.
        noise: A `Noise` or its file, for the bound and the noise-aware decoder.
        truncate: Cut the readout inverse at this order, for less variance and a bounded bias.
        delta: Your own bound on half the diamond distance of each measurement step.
        sdp: Tighten the bound by a semidefinite program. It needs the extra `sdp`.
        budget: Add the paper's error budget, from the full effect of every shot.
        scheduler: The address of a Dask scheduler to decode on. It needs the extra `dask`.
    """
    store = _store_of(source)
    known = {"readout_error": readout_error, "calibration": calibration, "noise": noise}
    methods = Methods(store, decoder=decoder, truncate=truncate, delta=delta, sdp=sdp, **known)
    if not store and not isinstance(source, str | os.PathLike):
        source = next(stream(source))  # it is read twice for a budget
    with cluster(scheduler) as workers:
        result = (
            analyze_store(store, methods, workers) if store else _analyze(source, methods, workers)
        )
    if not budget:
        return result
    from fluxcharge.theory.budget import error_budgets

    budgets = error_budgets(_batches(source)).values()
    points = (replace(p, budget=b) for p, b in zip(result.points, budgets, strict=True))
    return replace(result, points=tuple(points))


def _analyze(source: Source, methods: Methods, workers: Workers) -> Result:
    repeats = RepeatWatch()
    points = analyze_batches(repeats.watch(_batches(source)), methods, workers.map)
    if not points:
        raise InputError("There are no records to analyse.")
    warnings = (*repeats.warnings, *methods.warnings)
    return Result(points=points, decoder=methods.base.name, warnings=warnings)


def decode(
    records: Source,
    *,
    decoder: str | Decoder = "gaussian",
    readout: str = "A",
    depth: int | None = None,
    readout_error: Any = None,
    calibration: Any = None,
    noise: Any = None,
) -> Decoded:
    """Return each shot's input charge, ordinary and twisted moments, label and sector weights.

    Args:
        records: What `read_records` returns, or any other source that `analyze` takes.
        readout: The sublattice, "A" or "B", whose charge is decoded. The flux is always U_B.
        depth: How many measurements of each record to use. The default is all.
        readout_error: With `calibration` and `noise`, as in `analyze`, for the noise-aware decoder.
    """
    known = {"readout_error": readout_error, "calibration": calibration, "noise": noise}
    methods = Methods(_store_of(records), decoder=decoder, **known)
    return decode_records(Records(_batches(records)), methods, readout=readout, depth=depth)


def decode_csv(source: Source, **options: Any) -> Iterator[str]:
    """Yield the lines that the `decode` command prints, decoding a part at a time."""
    methods, header = Methods(_store_of(source), **options), [",".join(COLUMNS) + "\n"]
    for part in stream(source):
        decoded = decode_records(part, methods)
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


def _batches(source: Source) -> Iterator[Batch]:
    return (batch for part in stream(source) for batch in part.batches)


def _store_of(source: Source) -> Store | None:
    if isinstance(source, Run):
        return Store.open(source.path)
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if path.is_dir() or path.name == MANIFEST:
            return Store.open(path)
    return None
