"""Streaming records from wherever they are held: a run, a file or memory."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

from fluxcharge.errors import InputError
from fluxcharge.formats.bit_order import reversal_of
from fluxcharge.formats.record_file import format_record, parse_records, stream_records
from fluxcharge.model.records import Batch, Record, Records
from fluxcharge.runs.storage.store import MANIFEST, Store
from fluxcharge.runs.stored_run import Run
from fluxcharge.support.files.text import PathLike

Source: TypeAlias = Run | PathLike | Iterable[Record] | Iterable[Mapping[str, Any] | str]


def stream(source: Source, bit_order: str = "plain", *, faults: bool = False) -> Iterator[Records]:
    """Yield the records in order, a few megabytes at a time, and a run's `faults` if asked."""
    store = store_of(source)
    check_bit_order(store, bit_order)
    if store:
        return (Records([batch]) for batch in store.batches(faults=faults))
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


def check_bit_order(store: Store | None, bit_order: str) -> None:
    """Refuse to reverse the bits of a run."""
    if any(reversal_of(bit_order)) and store:
        raise InputError(
            f"{store.path} is a run directory, which knows the order of its own bits. Leave out "
            "the bit order: it is for records from elsewhere."
        )


def batches_of(parts: Iterable[Records]) -> Iterator[Batch]:
    """Yield the batches of a stream of records."""
    return chain.from_iterable(part.batches for part in parts)


def with_warnings(parts: Iterable[Records]) -> Iterator[Records]:
    """Pass the parts on. With no `Result` to hold their warnings, Python shows each once."""
    shown = set()
    for part in parts:
        for warning in chain.from_iterable(batch.warnings for batch in part.batches):
            if warning not in shown:
                shown.add(warning)
                warnings.warn(warning, stacklevel=2)
        yield part


def store_of(source: Source) -> Store | None:
    """Return the run behind a source, if there is one."""
    if isinstance(source, Run):
        return Store.open(source.path)
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if path.is_dir() or path.name == MANIFEST:
            return Store.open(path)
    return None
