"""Finding the result that a user means."""

import os
from pathlib import Path
from typing import TypeAlias

from fluxcharge.analysis.results.result import Result
from fluxcharge.api.analyze import analyze
from fluxcharge.errors import InputError
from fluxcharge.runs.reporting import RESULTS, read_result
from fluxcharge.runs.sources import Source
from fluxcharge.runs.storage.store import MANIFEST, Store
from fluxcharge.runs.stored_run import Run

Analysed: TypeAlias = Result | Source


def result_of(source: Analysed) -> Result:
    """Return a result that is at hand or stored, since denoising can be slow. Else work it out."""
    if isinstance(source, Result | Run):
        found = source if isinstance(source, Result) else source.result
    else:
        stored = (
            _stored(Path(source).expanduser()) if isinstance(source, str | os.PathLike) else None
        )
        found = stored or analyze(source)
    if not found.points:
        raise InputError(f"{found.directory or 'The result'} has no measured point yet.")
    return found


def _stored(path: Path) -> Result | None:
    file = path / RESULTS if path.is_dir() else path
    found = read_result(file) if file.suffix == ".json" and file.is_file() else None
    if found and (path / MANIFEST).exists():
        held = sum(part.count for part in Store.open(path).manifest.parts)
        return found if held == sum(point.circuits for point in found.points) else None
    return found
