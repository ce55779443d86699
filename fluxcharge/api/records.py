"""`load`, `read_records`, `decode` and `export`: the records themselves, shot by shot."""

from collections.abc import Iterator
from typing import Any

from fluxcharge.analysis.decoders.interface import Decoder
from fluxcharge.analysis.per_shot import COLUMNS, Decoded, decode_records
from fluxcharge.formats.record_file import format_record
from fluxcharge.model.records import Records
from fluxcharge.runs.point_options import OptionsByPoint
from fluxcharge.runs.sources import Source, batches_of, store_of, stream, with_warnings
from fluxcharge.runs.storage.store import Store
from fluxcharge.runs.stored_run import Run
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.workers import Workers


def read_records(path: PathLike, *, bit_order: str = "plain") -> Records:
    """Read a records file, or the records of a run directory, into memory.

    Each line gives one record, in file order, with its counts written out as shots.

    Args:
        path: A records file or a run directory.
        bit_order: How the file writes its strings, as in `analyze`.

    Returns:
        A sequence of circuits, each with its shots.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> read_records(run.path)
        <Records: 1 circuits, 4 shots>
    """
    return Records(batches_of(with_warnings(stream(path, bit_order))))


def decode(
    records: Source,
    *,
    decoder: str | Decoder = "gaussian",
    readout: str = "A",
    flux: str = "B",
    depth: int | None = None,
    readout_error: Any = None,
    calibration: Any = None,
    noise: Any = None,
    beam_width: int | None = None,
    rates: Any = None,
    bit_order: str = "plain",
) -> Decoded:
    """Return each shot's input charge, ordinary and twisted moments, label and sector weights.

    Args:
        records: What `read_records` returns, or any other source that `analyze` takes.
        decoder: As in `analyze`.
        readout: The charge that is decoded: "A", "B" or "AB".
        flux: The flux that twists the record: "A", "B" or "AB".
        depth: How many measurements of each record to use. The default is all.
        readout_error: (P10, P01) of every reading, for the noise-aware decoder.
        calibration: A calibration file or run directory, for the noise-aware decoder.
        noise: A `Noise` or its file, for the noise-aware decoder.
        beam_width: As in `analyze`.
        rates: As in `analyze`.
        bit_order: How the records write their strings, as in `analyze`.

    Returns:
        An array of each, with an entry for each shot.

    Example:
        >>> line = {"size": 4, "beta": 2, "steps": "K0 K2", "inputs": "0000", "outcomes": "00"}
        >>> decoded = decode([line])
        >>> decoded.m_ordinary.round(3).tolist(), decoded.m_twisted.round(3).tolist()
        ([0.929], [-0.929])
    """
    options = OptionsByPoint(
        store_of(records),
        decoder=decoder,
        readout=readout,
        flux=flux,
        readout_error=readout_error,
        calibration=calibration,
        noise=noise,
        beam_width=beam_width,
        rates=rates,
    )
    parts = with_warnings(stream(records, bit_order, faults=options.needs_faults))
    held = Records(batches_of(parts))
    if options.learns:
        options.learn(held.batches, Workers())
    return decode_records(held, options, options.base.pair, depth)


def decode_csv(source: Source, *, bit_order: str = "plain", **choices: Any) -> Iterator[str]:
    """Yield the lines that the `decode` command prints, decoding a part at a time."""
    options = OptionsByPoint(store_of(source), **choices)
    header = [",".join(COLUMNS) + "\n"]
    if options.learns:
        batches = batches_of(stream(source, bit_order, faults=True))
        options.learn(batches, Workers())
    for part in with_warnings(stream(source, bit_order, faults=options.needs_faults)):
        decoded = decode_records(part, options, options.base.pair)
        yield from header  # only now, so that a refused file prints nothing
        yield from decoded.csv_lines()
        header = []
    yield from header


def export(source: Source) -> Iterator[str]:
    """Write records in the open format, which other programs can read.

    Args:
        source: A run, or anything else that `analyze` takes.

    Returns:
        The lines of a records file, one at a time, with their line ends.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> next(export(run))[:24]
        '{"size": 4, "beta": 2.0,'
    """
    for part in with_warnings(stream(source)):
        for record in part:
            yield format_record(record) + "\n"


def load(directory: PathLike) -> Run:
    """Open a run directory. Nothing in it is changed, and no account is needed.

    Args:
        directory: What `run` wrote.

    Returns:
        The run. Its result is that of its report, and is read when it is first asked for.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> load(run.path).experiment.size
        (4,)
    """
    return Run(Store.open(directory))
