"""A result's files: the report, its figures, and the result as JSON and CSV."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from fluxcharge.analysis.results.result import Result
from fluxcharge.errors import InputError
from fluxcharge.noise.devices.learned_rates import learned_rates
from fluxcharge.noise.settings.learned import RATES_FILE
from fluxcharge.report.plain import GENERATOR, REPORT, drawn_or_plain, plain_page
from fluxcharge.runs.storage.store import MANIFEST, Store
from fluxcharge.support.files.text import PathLike, parse_json, read_text
from fluxcharge.support.files.writing import write_whole
from fluxcharge.support.tables import Tabular

RESULTS = "results.json"
_UNFINISHED = "This report was not finished. Give the same command again, or resume the run."


def report_place(given: PathLike, source: Store | None = None, *, replace: bool = True) -> Path:
    """Return a page or a directory that a report may go to.

    It may hold an unfinished report, or with `replace` a finished one, but nothing else.
    """
    path = Path(given).expanduser()
    page = path if path.suffix.lower() == ".html" else path / REPORT
    if (path / MANIFEST).exists():
        free = source is not None and path.samefile(source.path)
    elif page.is_file():
        content = page.read_bytes()
        free = GENERATOR.encode() in content[:500] and (replace or _UNFINISHED.encode() in content)
    else:
        free = not path.exists() or (path != page and path.is_dir() and _is_empty(path))
    if not free:
        raise InputError(f"{path} holds something other than this report. Choose another name.")
    return path


def _is_empty(folder: Path) -> bool:
    """A process that is killed while it writes the first file leaves that file's draft."""
    return all(file.match(f".{REPORT}.*.tmp") for file in folder.iterdir())


def write_files(place: Path, files: Mapping[str, bytes | str]) -> Path:
    """Write a report to a directory, or its page alone to an .html file. Return the page."""
    _begin(place)
    return _finish(place, files)


def write_drawn(
    place: Path,
    shown: Tabular,
    numbers: Mapping[str, str],
    draw: Callable[[], Mapping[str, bytes]],
) -> Path:
    """Write the files of numbers, and only then draw and write the report. Return the page."""
    _begin(place, numbers)
    return _finish(place, drawn_or_plain(shown, draw))


def _begin(place: Path, numbers: Mapping[str, str] | None = None) -> None:
    """Write a notice in place of the page, and then the numbers.

    If a later write fails, the notice marks the directory as a report's, and no old page stands
    beside new numbers.
    """
    if place.suffix.lower() != ".html":
        write_whole(place / REPORT, plain_page(_UNFINISHED))
        for name, content in (numbers or {}).items():
            write_whole(place / name, content)


def _finish(place: Path, files: Mapping[str, bytes | str]) -> Path:
    page = place
    if place.suffix.lower() != ".html":
        page = place / REPORT
        for name, content in files.items():
            if name != REPORT:
                write_whole(place / name, content)
    write_whole(page, files[REPORT])
    return page


def result_json(result: Result) -> str:
    """Return the text of results.json."""
    return json.dumps(result.to_dict(), indent=1) + "\n"


def write_result(place: Path, result: Result, store: Store | None) -> Path:
    """Write a result and its report."""
    numbers = {RESULTS: result_json(result), "results.csv": result.to_csv()}
    if rates := learned_rates(result):
        numbers[RATES_FILE] = rates.model_dump_json(indent=1) + "\n"
    return write_drawn(place, result, numbers, lambda: _page_files(result, store))


def _page_files(result: Result, store: Store | None) -> dict[str, bytes]:
    from fluxcharge.report.page import Background, result_page

    background = Background()
    if store:
        manifest = store.manifest
        snapshot: dict[str, Any] = {}
        with suppress(InputError):  # a damaged snapshot costs only its pictures
            snapshot = json.loads(store.get(manifest.device)) if manifest.device else {}
        background = Background(manifest.experiment, manifest.placements, snapshot, _facts(store))
    return result_page(result, background).files()


def _facts(store: Store) -> dict[str, str]:
    manifest = store.manifest
    facts = {"started": manifest.created, **manifest.versions}
    for size, placement in manifest.placements.items():
        facts[f"placement, L = {size}"] = str(placement)
    if manifest.sources:
        facts["seed"] = ", ".join(map(str, sorted({part.seed for part in manifest.parts})))
    if manifest.jobs:
        facts["jobs"] = ", ".join(name for job in manifest.jobs for name in job.ids)
    return facts


def read_result(path: Path) -> Result | None:
    """Return the result in a results.json, unless it is missing, damaged or of release 0.1.0."""
    with suppress(InputError, ValueError):
        content = parse_json(read_text(path, 500_000_000), str(path))
        if isinstance(content, dict) and "leakage_rate" in content:
            return TypeAdapter(Result).validate_python(content)
    return None
