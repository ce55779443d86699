"""Analysing, decoding and exporting records, wherever they are held."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

from fluxcharge.analysis.bit_order_check import BitOrderCheck
from fluxcharge.analysis.decoders import Decoder
from fluxcharge.analysis.decoding import COLUMNS, Decoded, decode_records
from fluxcharge.analysis.pipeline import analyze_batches
from fluxcharge.analysis.repeats import Grouping, ScatteredRepeats
from fluxcharge.analysis.result import PointResult, Result
from fluxcharge.errors import InputError
from fluxcharge.model.bit_order import reversal_of
from fluxcharge.model.record_file import format_record, parse_records, stream_records
from fluxcharge.model.records import Batch, PointKey, Record, Records
from fluxcharge.model.textfile import PathLike
from fluxcharge.runs.methods import Methods
from fluxcharge.runs.run import Run, analyze_store
from fluxcharge.runs.store import MANIFEST, Store
from fluxcharge.runs.workers import Workers, cluster

Source: TypeAlias = Run | PathLike | Iterable[Record] | Iterable[Mapping[str, Any] | str]


def read_records(path: PathLike, *, bit_order: str = "plain") -> Records:
    """Read a records file, or the records of a run directory, into memory.

    Each line gives one record, in file order, with its counts written out as shots.

    Args:
        path: A records file or a run directory.
        bit_order: How the file writes its strings, as in `analyze`.
    """
    return Records(_batches(_with_warnings(stream(path, bit_order))))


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
    bit_order: str = "plain",
) -> Result:
    """Estimate W and W0 at each point. Files are read a part at a time, and never changed.

    A run knows its own noise and calibration; the options below replace them. In other records,
    consecutive lines that repeat a circuit are grouped into one.

    Args:
        source: A `Run`, a run directory, a records file, what `read_records` returns, or a list
            of dictionaries with the keys of a records line.
        decoder: "gaussian", "exact", "noise-aware", or an object with the `Decoder` protocol.
        readout_error: (P10, P01) of every reading, taken as exact, to mitigate with.
        calibration: A calibration file or run directory, or an mthree `M3Mitigation`.
        noise: A `Noise` or its file, for the bound and the noise-aware decoder.
        truncate: Cut the readout inverse at this order, for less variance and a bounded bias.
        delta: Your own bound on half the diamond distance of each measurement step.
        sdp: Tighten the bound by a semidefinite program. It needs the extra `sdp`.
        budget: Add the paper's error budget, from the full effect of every shot.
        scheduler: The address of a Dask scheduler to decode on. It needs the extra `dask`.
        bit_order: "plain" if the leftmost bit of a string is site 0 or the first measurement, and
            "qiskit" if the rightmost is. "reversed-outcomes" reverses only outcomes and finals,
            and "reversed-inputs" only inputs. A run knows its own order, and takes no other.
    """
    store = _store_of(source)
    _check_bit_order(store, bit_order)
    known = {"readout_error": readout_error, "calibration": calibration, "noise": noise}
    methods = Methods(store, decoder=decoder, truncate=truncate, delta=delta, sdp=sdp, **known)
    if not store and not isinstance(source, str | os.PathLike):
        source = Records(_batches(stream(source)))  # it is read twice for a budget
    with cluster(scheduler) as workers:
        if store:
            result = analyze_store(store, methods, workers)
        else:
            result = _analyze(source, bit_order, methods, workers)
    if not budget:
        return result
    from fluxcharge.theory.budget import error_budgets

    batches = _batches(stream(source, bit_order))
    if store:
        budgets = list(error_budgets(batches).values())
    else:
        grouping = Grouping()
        by_point = error_budgets(grouping.group(batches))
        budgets = [by_point[key] for key in grouping.keys]
    points = (replace(p, budget=b) for p, b in zip(result.points, budgets, strict=True))
    return replace(result, points=tuple(points))


def _analyze(source: Source, bit_order: str, methods: Methods, workers: Workers) -> Result:
    """Analyse records that no run vouches for, with the checks that they need."""
    notes: dict[str, None] = {}
    grouping, repeats = Grouping(), ScatteredRepeats()
    order = BitOrderCheck(reversal_of(bit_order))
    batches = _noting(_batches(stream(source, bit_order)), notes)
    batches = order.watch(repeats.watch(grouping.group(batches)))
    found = analyze_batches(batches, methods, workers.map)
    if not found:
        raise InputError("There are no records to analyse.")
    points: dict[PointKey, PointResult] = dict(zip(repeats.keys, found, strict=True))
    misordered = order.findings({key: point.control.value for key, point in points.items()})
    few_repeats, repeated = repeats.findings()
    for key, reason in (*repeated.items(), *misordered.items()):
        points[key] = _withhold_verdict(points[key], reason)
        notes[reason] = None
    return Result(
        points=tuple(points[key] for key in grouping.keys),
        decoder=methods.base.name,
        warnings=(*notes, *grouping.warnings, *few_repeats, *methods.warnings),
    )


def _withhold_verdict(point: PointResult, reason: str) -> PointResult:
    """Take away all that names a phase. `reason` also replaces a diagnosis that would mislead."""
    undecided = replace(point, verdict="inconclusive", withheld=reason, limit=reason)
    return replace(undecided, cohomology_class=None, ratio=None, gap=None)


def decode(
    records: Source,
    *,
    decoder: str | Decoder = "gaussian",
    readout: str = "A",
    depth: int | None = None,
    readout_error: Any = None,
    calibration: Any = None,
    noise: Any = None,
    bit_order: str = "plain",
) -> Decoded:
    """Return each shot's input charge, ordinary and twisted moments, label and sector weights.

    Args:
        records: What `read_records` returns, or any other source that `analyze` takes.
        readout: The sublattice, "A" or "B", whose charge is decoded. The flux is always U_B.
        depth: How many measurements of each record to use. The default is all.
        readout_error: With `calibration` and `noise`, as in `analyze`, for the noise-aware decoder.
        bit_order: How the records write their strings, as in `analyze`.
    """
    known = {"readout_error": readout_error, "calibration": calibration, "noise": noise}
    methods = Methods(_store_of(records), decoder=decoder, **known)
    held = Records(_batches(_with_warnings(stream(records, bit_order))))
    return decode_records(held, methods, readout=readout, depth=depth)


def decode_csv(source: Source, *, bit_order: str = "plain", **options: Any) -> Iterator[str]:
    """Yield the lines that the `decode` command prints, decoding a part at a time."""
    methods, header = Methods(_store_of(source), **options), [",".join(COLUMNS) + "\n"]
    for part in _with_warnings(stream(source, bit_order)):
        decoded = decode_records(part, methods)
        yield from header  # only now, so that a refused file prints nothing
        yield from decoded.csv_lines()
        header = []
    yield from header


def export(source: Source) -> Iterator[str]:
    """Yield the lines of a records file, with their line ends."""
    for part in _with_warnings(stream(source)):
        for record in part:
            yield format_record(record) + "\n"


def stream(source: Source, bit_order: str = "plain") -> Iterator[Records]:
    """Yield the records in order, a few megabytes at a time."""
    store = _store_of(source)
    _check_bit_order(store, bit_order)
    if store:
        return (Records([batch]) for batch in store.batches())
    parts = stream_records(source) if isinstance(source, str | os.PathLike) else _in_memory(source)
    reversal = reversal_of(bit_order)
    return (Records(map(reversal.apply, part.batches)) for part in parts)


def _in_memory(source: Any) -> Iterator[Records]:
    if isinstance(source, Records):
        return iter([source])
    if isinstance(source, Record | Mapping):
        source = [source]
    if not isinstance(source, Iterable):
        raise InputError(
            f"Records cannot be read from a {type(source).__name__}. Give a path or a run."
        )
    items = list(source)
    if all(isinstance(item, Record) for item in items):
        return iter([Records.of(items)])
    return parse_records(format_record(i) if isinstance(i, Record) else i for i in items)


def _check_bit_order(store: Store | None, bit_order: str) -> None:
    if any(reversal_of(bit_order)) and store:
        raise InputError(
            f"{store.path} is a run directory, which knows the order of its own bits. Leave out "
            "the bit order: it is for records from elsewhere."
        )


def _batches(parts: Iterable[Records]) -> Iterator[Batch]:
    return chain.from_iterable(part.batches for part in parts)


def _noting(batches: Iterable[Batch], notes: dict[str, None]) -> Iterator[Batch]:
    """Pass the batches on, and add their warnings to `notes`."""
    for batch in batches:
        notes |= dict.fromkeys(batch.warnings)
        yield batch


def _with_warnings(parts: Iterable[Records]) -> Iterator[Records]:
    """Pass the parts on. With no `Result` to hold their warnings, Python shows each once."""
    shown = set()
    for part in parts:
        for warning in chain.from_iterable(batch.warnings for batch in part.batches):
            if warning not in shown:
                shown.add(warning)
                warnings.warn(warning, stacklevel=2)
        yield part


def _store_of(source: Source) -> Store | None:
    if isinstance(source, Run):
        return Store.open(source.path)
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if path.is_dir() or path.name == MANIFEST:
            return Store.open(path)
    return None
