"""Finding the result that a user means."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import fluxcharge
from fluxcharge.analysis.results.result import Result
from fluxcharge.api.analyze import analyze
from fluxcharge.errors import InputError
from fluxcharge.model.symmetry import Pair
from fluxcharge.runs.facts import is_run_of
from fluxcharge.runs.reporting import RESULTS, read_result
from fluxcharge.runs.sources import Source
from fluxcharge.runs.storage.store import MANIFEST, Store
from fluxcharge.runs.stored_run import Run, reported_result

Analysed: TypeAlias = Result | Source


def result_of(source: Analysed, readout: str | None = None, flux: str | None = None) -> Result:
    """Return a result that is at hand or stored, since denoising can be slow. Else work it out.

    One of another readout or flux is worked out again from its run, with its other options.
    """
    found = _at_hand(source)
    if found is None:
        assert not isinstance(source, Result)
        found = analyze(source, readout=readout, flux=flux)
    if not found.points:
        raise InputError(f"{found.directory or 'The result'} has no measured point yet.")
    own = found.points[0]
    wanted = Pair.named(readout or own.readout, flux or own.flux)
    if wanted == Pair.named(own.readout, own.flux):
        return found
    return _for_another_pair(found, wanted)


def _at_hand(source: Analysed) -> Result | None:
    if isinstance(source, Result):
        return source
    if isinstance(source, Run):
        return source.result
    return _stored(Path(source).expanduser()) if isinstance(source, str | os.PathLike) else None


def _for_another_pair(result: Result, pair: Pair) -> Result:
    provenance = result.provenance
    records = result.directory or provenance.files.get("records")
    if not records or provenance.own_decoder:
        raise InputError(
            "This result is of another readout or flux, and cannot be worked out again by itself. "
            f"Analyse its records with --readout {pair.readout.name} --flux {pair.flux.name} first."
        )
    options = provenance.options.keywords() if provenance.options else {}
    options |= {"readout": pair.readout.name, "flux": pair.flux.name, "budget": False}
    return analyze(records, **options)


def _stored(path: Path) -> Result | None:
    if (path / MANIFEST).is_file() or path.name == MANIFEST:
        found: Result | None = reported_result(Store.open(path))
    else:
        file = path / RESULTS if path.is_dir() else path
        found = read_result(file) if file.suffix == ".json" and file.is_file() else None
    if found and found.provenance.version != fluxcharge.__version__:
        caution = (
            f"The result in {path} is from another version of fluxcharge, and is used as it "
            "stands. To work it out again, use `resume` or `analyze --report`."
        )
        return replace(found, warnings=(*found.warnings, caution))
    return found


def run_behind(result: Result, source: Analysed) -> Store | None:
    """Return the run that a result is of, if it can be found and has not changed since.

    A report names its run as seen from where it was made, so the run is looked for beside it too.
    """
    if result.directory is None:
        return None
    named = Path(result.directory)
    places = [named]
    if isinstance(source, str | os.PathLike):
        for folder in Path(source).expanduser().resolve().parents[:3]:
            places += [folder, folder / named, folder / named.name]
    for place in places:
        with suppress(InputError, OSError):
            store = Store.open(place)
            if is_run_of(result, store):
                return store
    return None


def named_results(
    sources: Sequence[Analysed] | Mapping[str, Analysed],
    readout: str | None = None,
    flux: str | None = None,
) -> dict[str, Result]:
    """Return each source's result, under the name that it was given or that of its directory."""
    if not isinstance(sources, Mapping):
        sources = dict(zip(_names(sources), sources, strict=True))
    return {str(name): result_of(source, readout, flux) for name, source in sources.items()}


def _names(sources: Sequence[Analysed]) -> list[str]:
    """Name each source after its directory or file, with its number if that name is shared."""
    plain = []
    for source in sources:
        place = source.path if isinstance(source, Run) else source
        if isinstance(place, str | os.PathLike):
            plain.append(Path(place).resolve().name)
        else:
            plain.append("run")
    return [
        name if plain.count(name) == 1 else f"{name} {number}"
        for number, name in enumerate(plain, 1)
    ]
